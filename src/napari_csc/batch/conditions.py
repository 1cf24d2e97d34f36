"""Join a plate map to a batch's tables, and sum up the wells by condition."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import PurePosixPath

import pandas as pd

from napari_csc.batch.entries import Entry
from napari_csc.batch.heat_map import figures
from napari_csc.batch.plate_map import PlateMap
from napari_csc.batch.tables import Tables, in_one_unit, some_of
from napari_csc.batch.wells import padded
from napari_csc.io.spreadsheets import is_number

# The columns of conditions.csv that follow the conditions.
_STATISTICS = ["figure", "wells", "mean", "sd", "sem", "doubtful", "unit"]
# A plot has at most this many series, each in a colour of its own.
MOST_SERIES = 8
# Columns of a map that tell replicates apart, and so must not divide them into groups.
_NO_TREATMENT = re.compile(
    r"((bio|tech)\w*?[\W_]*)?(rep|replicate|repeat|note|comment|remark)s?([\W_].*)?", re.IGNORECASE
)


def with_conditions(tables: Tables, plate_map: PlateMap, entries: Mapping[str, Entry]) -> Tables:
    """The tables with the map's columns at their ends, and with notes on what did not match."""
    images, given = tables.images, _as_table(plate_map, tables)
    in_wells = images[images["well"] != ""]
    folders = {plate: entries[stem].plate for stem, plate in in_wells["plate"].items()}
    plates = _plates_in_map(folders, set(plate_map.plates) - {""})
    rows = {key: n for n, key in enumerate(zip(plate_map.plates, plate_map.wells, strict=True))}

    def rows_of(table: pd.DataFrame) -> list[int]:
        places = zip(table["plate"], map(padded, table["well"]), strict=True)
        return [rows.get((plates.get(p, ""), w), rows.get(("", w), -1)) for p, w in places]

    def joined(table: pd.DataFrame) -> pd.DataFrame:
        return (
            table.join(given.reindex(rows_of(table)).set_axis(table.index)) if len(table) else table
        )

    found, wells = pd.Series(rows_of(tables.wells), dtype=int), joined(tables.wells)
    # In the order of the map, which is the one that its author thinks in.
    mapped = wells.iloc[found[found >= 0].sort_values(kind="stable").index]
    return tables._replace(
        images=joined(images),
        wells=wells,
        frames=joined(tables.frames),
        conditions=tuple(given),
        by_condition=_by_condition(mapped, [*given], tables.unit),
        notes=[*tables.notes, *_notes(plate_map, tables.wells, found, [*given])],
    )


def _as_table(plate_map: PlateMap, tables: Tables) -> pd.DataFrame:
    """The map's columns, under names that no table has. A `Decimal` keeps all that was typed."""
    taken = {"by", "t", *_STATISTICS, *tables.images, *tables.wells, *tables.frames}
    taken.update(*(record["columns"] for record in tables.records.values()))
    columns = {}
    for own, texts in plate_map.columns.items():
        name, kind = own, Decimal if own in plate_map.numeric else str
        while name in taken or (name != own and name in plate_map.columns):
            name = f"map_{name}"
        columns[name] = [kind(text) if text else None for text in texts]
    return pd.DataFrame(columns, dtype=object)


def _plates_in_map(folders: Mapping[str, str], in_map: set[str]) -> dict[str, str]:
    """The map's name for each of the batch's plates: one that its name or its folder has."""
    if len(folders) == len(in_map) == 1:
        return dict(zip(folders, in_map, strict=True))
    matched = {}
    for plate, folder in folders.items():
        texts = [_words(text) for text in (plate, *PurePosixPath(folder).parts[-2:])]
        same = [name for name in in_map if _words(name) in texts]
        # A bare number is too easily a part of something else, such as "day 1".
        inside = {n: _words(f"plate {n}" if n.isdecimal() else n) for n in in_map}
        names = same or [n for n in in_map if any(inside[n] in text for text in texts)]
        if len(names) == 1:
            matched[plate] = names[0]
    return matched


def _words(name: str) -> str:
    """Such as " plate 2 a " for "Plate02_a", so that a search finds only whole words."""
    words = re.findall(r"\d+|[^\W\d_]+", name.casefold())
    return f" {' '.join(word.lstrip('0') or '0' for word in words)} "


def _notes(
    plate_map: PlateMap, wells: pd.DataFrame, rows: pd.Series, names: list[str]
) -> list[str]:
    """``rows`` has each well's row of the map, or −1."""
    notes = [f"The conditions are from {plate_map.name}: {', '.join(names)}."]
    notes += _on_spelling(plate_map)
    if wells.empty:
        return [*notes, "No image is in a well, so none has a condition. Give --pattern."]
    several = wells["plate"].nunique() > 1
    places = wells["plate"] + " " + wells["well"] if several else wells["well"]
    if len(lacking := places[rows.to_numpy() < 0]):
        notes.append(f"Wells that the plate map lacks have no condition: {some_of(lacking)}.")
    has_plates = any(plate_map.plates)
    if has_plates and not (rows >= 0).groupby(wells["plate"].to_numpy()).any().all():
        theirs, ours = some_of(filter(None, plate_map.plates)), some_of(wells["plate"])
        notes.append(f"The map's plates are {theirs}, and the batch's are {ours}. Name them alike.")
    if several and not has_plates:
        notes.append('The map has no column "plate", so it holds for every plate.')
    unused = sorted(set(range(len(plate_map.wells))) - set(rows))
    if idle := [f"{plate_map.plates[n]} {plate_map.wells[n]}".strip() for n in unused]:
        notes.append(f"Wells of the plate map that have no image: {some_of(idle)}.")
    return notes


def _on_spelling(plate_map: PlateMap) -> Iterator[str]:
    """Point out likely slips. They are not mended, since the text may be meant as it is."""
    for name, texts in plate_map.columns.items():
        levels = [] if name in plate_map.numeric else [*dict.fromkeys(filter(None, texts))]
        if 0 < 2 * len(words := [t for t in levels if not is_number(t)]) < len(levels):
            yield f'"{name}" is taken as text, and not as numbers, since it has "{words[0]}".'
        first = dict[str, str]()
        for text in levels:
            if (other := first.setdefault(re.sub(r"\s|\.$", "", text.casefold()), text)) != text:
                yield f'"{name}" has both "{other}" and "{text}", which are counted apart.'
                break


def varied(wells: pd.DataFrame, conditions: Iterable[str]) -> list[str]:
    """The conditions that are treatments, and that differ between these wells."""
    treatments = (name for name in conditions if not _NO_TREATMENT.fullmatch(name))
    names = [name for name in treatments if wells[name].nunique(dropna=False) > 1]
    # Text that differs in every well, such as a sample's ID, would leave no replicates.
    are_ids = [n for n in names if wells[n].is_unique and isinstance(wells[n].iat[0], str)]
    return [name for name in names if name not in are_ids] or names


def plotted(wells: pd.DataFrame, conditions: list[str]) -> list[str]:
    """The conditions to plot against: those that differ between these wells, if any does."""
    known = [name for name in conditions if wells[name].notna().any()]
    return [name for name in known if wells[name].nunique(dropna=False) > 1] or known


def grouping_for(name: str, wells: pd.DataFrame, conditions: list[str]) -> list[str]:
    """The conditions by which wells are grouped in a plot against the one with this ``name``.

    Those are that one and, as far as the series stay few, each other that varies within it.
    """
    wells, series = wells[wells[name].notna()], list[str]()

    def groups(names: list[str]) -> int:
        return len(wells[names].drop_duplicates())

    for other in varied(wells, conditions):
        more = [*series, other]
        divides = other != name and groups([name, *more]) > groups([name, *series])
        if divides and groups(more) <= MOST_SERIES:
            series = more
    return [each for each in conditions if each in (name, *series)]


def _by_condition(wells: pd.DataFrame, conditions: list[str], unit: str) -> pd.DataFrame:
    """The table conditions.csv: a row for each group of wells and each figure."""
    names = figures(wells.drop(columns=["images", "failed", "doubtful"])) if len(wells) else []
    if not names:
        return pd.DataFrame()
    values = in_one_unit(wells, unit)[names].astype(float)
    is_doubtful = values.notna().mul(wells["doubtful"] + wells["failed"] > 0, axis=0)
    groupings = [
        varied(wells, conditions),
        *(grouping_for(n, wells, conditions) for n in plotted(wells, conditions)),
    ]
    parts = []
    for keys in map(list, dict.fromkeys(tuple(keys) for keys in groupings if keys)):
        groups = wells.groupby(keys, dropna=False, sort=False).ngroup()
        each, levels = values.groupby(groups), wells[keys].set_axis(groups)
        found = each.count(), each.mean(), each.std(), each.sem(), is_doubtful.groupby(groups).sum()
        columns = dict(zip(_STATISTICS[1:-1], (own.unstack() for own in found), strict=True))
        part = pd.DataFrame(columns).reset_index(level=0, names=["figure", None])
        parts.append(part.join(levels[~levels.index.duplicated()]).assign(by=", ".join(keys)))
    table = pd.concat(parts, ignore_index=True).assign(unit=unit)
    return table.reindex(columns=["by", *conditions, *_STATISTICS])
