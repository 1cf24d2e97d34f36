"""A batch's tables, with a row for each object, each image, each well and each frame."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.batch.comparing import doubts_between
from napari_csc.batch.entries import Entry, absolute_path
from napari_csc.batch.outputs import CONDITIONS, FRAMES, IMAGES, OBJECTS, WELLS
from napari_csc.batch.pooling import in_unit, is_a_size, measurements, pooled, tally
from napari_csc.batch.saved import Saved, saved
from napari_csc.batch.sequences import in_order
from napari_csc.batch.wells import padded, place_of
from napari_csc.io.records import layout_of
from napari_csc.io.tables import legible, to_csv
from napari_csc.recipe.gates import gate_columns
from napari_csc.recipe.units import conversion, is_length

_ABOUT = ["file", "stem", "well", "position", "site", "plate"]
# The first columns of images.csv. Scripts may rely on their order.
_IMAGE_COLUMNS = [*_ABOUT[:4], "count", "median_diameter", "unit", "hint", *_ABOUT[4:]]
_IMAGE_COLUMNS += ["frames", "doubtful", "corrected"]
_SAMPLED = 50_000
_FATES = {
    "changed": "Its files have changed since it was segmented. Run on them again.",
    "gone": "Its files are gone, though others of its folder are not. Run on that folder again.",
}
_ARCHIVED = "Its files are no longer where they were."
_OUT_OF_DATE = "It was made from other files or settings than were last given. Run again."


class Tables(NamedTuple):
    """``images`` and ``records`` are indexed by stem. A record has the recipe that was "asked", the
    one that was "used", and the names of the result's "columns" and "prototypes"; and
    whether it "is_given" by another tool.

    All lengths are in one ``unit``, except in images that have no pixel size. A plate map adds
    the columns ``conditions``, and the wells' figures by those. The ``notes`` are what the user
    should know of the batch as a whole.
    """

    images: pd.DataFrame
    wells: pd.DataFrame
    frames: pd.DataFrame
    records: dict[str, dict[str, Any]]
    unit: str
    conditions: tuple[str, ...] = ()
    by_condition: pd.DataFrame = pd.DataFrame()
    notes: Sequence[str] = ()

    @property
    def files(self) -> dict[str, pd.DataFrame]:
        """A batch that has no wells, no movies or no plate map gets no such table."""
        optional = {WELLS: self.wells, FRAMES: self.frames, CONDITIONS: self.by_condition}
        return {IMAGES: self.images} | {name: own for name, own in optional.items() if len(own)}


def summary(entries: Mapping[str, Entry], out: Path) -> Tables:
    """The tables of the results in ``out``, with a row for each of a ledger's ``entries``."""
    rows, tallies, records = dict[str, dict[str, Any]](), {}, dict[str, dict[str, Any]]()
    wells = _wells_spelled_alike(entries)
    for stem, plate in _plates(entries, out.resolve()).items():
        about = vars(entry := entries[stem]) | {"stem": stem, "plate": plate, "well": wells[stem]}
        rows[stem] = {name: legible(about[name]) for name in _ABOUT}
        try:
            # A result whose image has since failed is out of date.
            if entry.error:
                raise InputError(entry.error)
            found = saved(out, stem)
        except InputError as error:
            rows[stem]["hint"] = legible(f"Failed: {error}")
            continue
        rows[stem] |= _image_row(found, entry)
        tallies[stem] = tally(found.table, rows[stem]["frames"])
        records[stem] = _without_bulk(found)
    images = _images(rows, tallies)
    odd = doubts_between(images, records)
    for stem, doubts in odd.items():
        hint = " ".join([images.loc[stem, "hint"], *doubts]).strip()
        images.loc[stem, ["doubtful", "hint"]] = True, hint

    unit = _usual_unit(images["unit"].dropna())
    for stem, own in images["unit"].dropna().items():
        if own != unit and is_length(own):
            tallies[stem]["sum"] = in_unit(tallies[stem]["sum"], conversion(own, unit))
            images.loc[[stem]] = in_unit(images.loc[[stem]], conversion(own, unit)).assign(
                unit=unit
            )
    tables = Tables(images, _wells(images, tallies), _frames(images, tallies), records, unit)
    note = f"Unlike the rest of their plate or well, and so doubtful: {some_of([*odd])}."
    return tables._replace(notes=[f"{note} {IMAGES} says why."] if odd else ())


def some_of(names: Iterable[str]) -> str:
    """The first few names, for a note."""
    every = [*dict.fromkeys(names)]
    return ", ".join(every[:8]) + (f" and {len(every) - 8:,} more" if len(every) > 8 else "")


def write_tables(tables: Tables, out: Path, folder: Path) -> pd.DataFrame:
    """Write the tables into ``folder``. Returns an even sample of the objects' measurements."""
    images, records = tables.images, tables.records
    for name, table in tables.files.items():
        (folder / name).write_text(to_csv(table), "utf-8", newline="")
    own = dict.fromkeys(n for record in records.values() for n in record["columns"] if n != "t")
    order = ["file", "stem", *own, "well", "position", "t", "site", "plate", *tables.conditions]
    of_image = images[[*_ABOUT, "unit", *tables.conditions]]
    names = (name for record in records.values() for name in record["prototypes"])
    is_plain = "".join([to_csv(of_image), *names, *order]).isascii()
    step, sample = int(images["count"].sum()) // _SAMPLED + 1, []
    with (folder / OBJECTS).open("w", encoding="utf-8", newline="") as file:
        file.write(
            ("" if is_plain else "\ufeff") + to_csv(pd.DataFrame(columns=order)).lstrip("\ufeff")
        )
        for stem in records:
            if (table := saved(out, stem).table).empty:
                continue
            about = of_image.loc[stem].to_dict() | {"t": table.get("t", 0)}
            table = in_unit(table, conversion(table["unit"].iat[0], about["unit"]))
            share = measurements(table)[::step]
            is_comparable = about["unit"] == tables.unit or not is_length(tables.unit)
            sample.append(share if is_comparable else share.loc[:, ~is_a_size(share.columns)])
            table = pd.DataFrame(dict(table.items()) | about, columns=order)
            file.write(to_csv(table).partition("\r\n")[2])
    return pd.concat(sample) if sample else pd.DataFrame()


def in_one_unit(wells: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Blank the sizes that are in pixels, so that they are not compared with those in µm."""
    if not is_length(unit) or "unit" not in wells:
        return wells
    sizes = wells.columns[is_a_size(wells.columns)]
    return wells.assign(**{name: wells[name].where(wells["unit"] == unit) for name in sizes})


def _image_row(found: Saved, entry: Entry) -> dict[str, Any]:
    objects, record = found.table[found.table["sign"] > 0], found.record
    is_corrected = bool(record.get("corrected"))
    is_stale = entry.source and record["source"] not in (None, entry.source)
    doubts = [entry.doubt, _FATES.get(entry.fate, ""), _OUT_OF_DATE if is_stale else ""]
    said = [record["hint"], *map(legible, doubts), _ARCHIVED if entry.fate == "archived" else ""]
    row = {
        "median_diameter": objects["diameter"].median(),
        "unit": (record["recipe"]["unit"] or "").replace("µ", "u"),
        "hint": " ".join(filter(None, said)),
        "frames": layout_of(record).frames,
        "doubtful": any([*doubts, *record.get("doubts", ())])
        or ((objects.empty or "probably" in record["hint"]) and not is_corrected),
        "corrected": is_corrected,
    }
    return row | ({"gate": record["recipe"]["gate"]} if gate_columns(objects) else {})


def _without_bulk(found: Saved) -> dict[str, Any]:
    used = found.record["recipe"] | {"ndim": len(layout_of(found.record).space)}
    asked = (found.record.get("provenance") or {}).get("asked") or found.record["recipe"]
    return {
        name: recipe | {"lesson": bool(recipe.get("lesson")), "region": bool(recipe["region"])}
        for name, recipe in (("asked", asked), ("used", used))
    } | {
        "columns": [*found.table],
        "prototypes": {*found.table["prototype"]},
        "is_given": "given_doubts" in found.record,
    }


def _images(rows: dict[str, dict[str, Any]], tallies: dict[str, pd.DataFrame]) -> pd.DataFrame:
    images = pd.DataFrame([*rows.values()], index=pd.Index([*rows], dtype=object))
    if tallies:
        each = pd.DataFrame({"image": range(len(tallies))}, pd.Index([*tallies], dtype=object))
        own = pooled(tallies, each, False).drop(columns="images")
        images = images.join(own.set_axis(each.index))
    order = [
        *_IMAGE_COLUMNS,
        *images.columns.intersection(["gate", "positive", "positive_fraction"]),
    ]
    images = images.reindex(columns=[*order, *images.columns.difference(order, sort=False)])
    return images.astype({"count": "Int64", "frames": "Int64"})


def _usual_unit(units: pd.Series) -> str:
    """The commonest unit. A unit of length is preferred to pixels, and µm to other lengths."""
    counts = Counter(units)
    return max(counts, key=lambda u: (is_length(u), u == "um", counts[u]), default="")


def _wells_spelled_alike(entries: Mapping[str, Entry]) -> dict[str, str]:
    """Each image's well, padded like B03 if any well of the batch is, and otherwise as it is."""
    wells = {stem: entry.well for stem, entry in entries.items()}
    has_zeros = any(place_of(well) and well[-2] == "0" for well in wells.values())
    return {stem: padded(well) for stem, well in wells.items()} if has_zeros else wells


def _plates(entries: Mapping[str, Entry], out: Path) -> dict[str, str]:
    """The name of each image's plate: the part of the path in which the plates differ.

    If no well occurs twice, they are one plate whose files were named or sorted by treatment.
    """
    places = {(entry.plate, padded(entry.well)) for entry in entries.values() if entry.well}
    paths = {plate: absolute_path(plate, out).parts if plate else () for plate, _ in places}
    common = os.path.commonprefix([*paths.values()])  # noqa: RUF071
    if len({well for _, well in places}) == len(places):
        names = dict.fromkeys(paths, "".join(common[-1:]))
    else:
        names = {plate: "/".join(path[len(common) :] or path[-1:]) for plate, path in paths.items()}
    return {stem: names[entry.plate] if entry.well else "" for stem, entry in entries.items()}


def _wells(images: pd.DataFrame, tallies: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each well. Each mean is over all the well's objects, not over its images."""
    own, keys = images[images["well"] != ""], ["plate", "well"]
    has_result, about = own["count"].notna(), _about_groups(own, keys)
    wells = about[["images", "failed", "doubtful"]]
    if has_result.any():
        figures = pooled(tallies, own.loc[has_result, keys], False).drop(columns="images")
        wells = _without_mixed_sizes(wells.join(figures).join(about["unit"]))
    wells = wells.reindex(columns=wells.columns.union(["count"], sort=False))
    if own["frames"].fillna(0).gt(1).any():
        wells = wells.join(own.groupby(keys)["frames"].max())
    return _in_order(wells.join(about["hint"]))


def _frames(images: pd.DataFrame, tallies: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each frame of each well's movies together, and of each movie outside a well."""
    is_movie, keys = images["frames"].fillna(0) > 1, ["plate", "well", "stem"]
    if not is_movie.any():
        return pd.DataFrame()
    groups = images.assign(stem=images["stem"].where(images["well"] == "", ""))
    about = _about_groups(groups, keys)
    frames = pooled(tallies, groups.loc[is_movie, keys], True).join(about.drop(columns="images"))
    frames = _in_order(_without_mixed_sizes(frames))
    return frames[[*keys, "unit", *frames.columns.difference([*keys, "unit"], sort=False)]]


def _about_groups(images: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """How many of each group's images have a result, failed or are doubtful, and why; and their
    unit, which is "mixed" if some have a pixel size and some have not.
    """
    has_result, is_doubtful = images["count"].notna(), images["doubtful"].eq(True)
    flags = {"images": has_result, "failed": ~has_result, "doubtful": is_doubtful}
    is_told = is_doubtful | ~has_result | images["hint"].str.endswith(_ARCHIVED)
    words = {"unit": images["unit"], "hint": images["hint"].where(is_told)}
    groups = images[keys].assign(**flags, **words).groupby(keys)
    return groups.agg(
        dict.fromkeys(flags, "sum")
        | {"unit": _one_unit, "hint": lambda hints: " ".join(hints.dropna().unique())}
    )


def _one_unit(units: pd.Series) -> str:
    known = units.dropna()
    return "mixed" if known.replace("", "px").nunique() > 1 else max(known, default="")


def _without_mixed_sizes(table: pd.DataFrame) -> pd.DataFrame:
    table.loc[table["unit"] == "mixed", is_a_size(table.columns)] = float("nan")
    return table


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    order = sorted(table.index, key=lambda key: [in_order(str(part)) for part in key])
    return table.reindex(order).copy().reset_index()
