"""A batch's tables, with a row for each object, each image and each well."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.batch.names import in_order
from napari_csc.io.records import layout_of, read_record
from napari_csc.io.results import RECORD, exported
from napari_csc.io.saving import alone_with
from napari_csc.io.tables import legible, to_csv

OBJECTS, IMAGES, WELLS = "objects.csv", "images.csv", "wells.csv"
_ABOUT = ["file", "stem", "well", "position", "site", "plate"]
# The first columns of each table are those of the first release's.
_OF_AN_IMAGE = [*_ABOUT[:4], "count", "median_diameter", "unit", "hint", *_ABOUT[4:]]
_OF_AN_IMAGE += ["frames", "doubtful", "corrected"]
# These say where and which an object is, or repeat another column, so they have no use as means.
_NO_MEASUREMENT = r"(label|sign|weight|scale|angle|tilt|[tzyx]|track|parent|time|intensity(_\d+)?)$"
_SAMPLED = 50_000
# Smaller records are kept in memory, since a review makes the tables anew after each image.
_REMEMBERED_BYTES = 2**17


class Tables(NamedTuple):
    """``images`` and ``records`` go by the stems. A record has the recipe that was ``asked`` and
    the one that was ``used``, and the names of its ``columns`` and ``prototypes``.
    """

    images: pd.DataFrame
    wells: pd.DataFrame
    records: dict[str, dict[str, Any]]


def summary(entries: dict[str, dict[str, str]], out: Path) -> Tables:
    """Of the results in ``out``, with a ledger's ``entries`` on them."""
    rows, known, records = dict[str, dict[str, Any]](), {}, dict[str, dict[str, Any]]()
    for (stem, entry), plate in zip(entries.items(), _plates(entries), strict=True):
        about = entry | {"stem": stem, "plate": plate}
        row: dict[str, Any] = {name: legible(about.get(name, "")) for name in _ABOUT}
        # A result whose image has since failed is out of date.
        if entry.get("error"):
            rows[stem] = row | {"hint": legible(f"Failed: {entry['error']}")}
        elif (found := _result(out, stem)) is not None:
            table, record = found
            measured = measurements(table)
            rows[stem] = row | _of_an_image(table, record) | measured.mean().to_dict()
            known[row["stem"]], records[stem] = measured.count(), _without_bulk(record, table)
    images = pd.DataFrame([*rows.values()], index=pd.Index([*rows], dtype=object))
    order = [*_OF_AN_IMAGE, *images.columns.intersection(["gate", "positive", "positive_fraction"])]
    images = images.reindex(columns=[*order, *images.columns.difference(order, sort=False)])
    counts = dict.fromkeys(images.columns.intersection(["count", "frames", "positive"]), "Int64")
    return Tables(images.astype(counts), _wells(images, pd.DataFrame(known).T), records)


def write_tables(tables: Tables, out: Path, folder: Path) -> pd.DataFrame:
    """Into ``folder``. It gives the measurements of all objects, or of an even share of them."""
    images, records = tables.images, tables.records
    (folder / IMAGES).write_text(to_csv(images), "utf-8", newline="")
    if len(tables.wells):
        (folder / WELLS).write_text(to_csv(tables.wells), "utf-8", newline="")
    own = dict.fromkeys(n for record in records.values() for n in record["columns"] if n != "t")
    order = ["file", "stem", *own, "well", "position", "t", "site", "plate"]
    names = (name for record in records.values() for name in record["prototypes"])
    is_plain = "".join([to_csv(images[[*_ABOUT, "unit"]]), *names, *order]).isascii()
    step, sample = int(images["count"].sum()) // _SAMPLED + 1, []
    with (folder / OBJECTS).open("w", encoding="utf-8", newline="") as file:
        file.write("\ufeff" * (not is_plain) + to_csv(pd.DataFrame(columns=order)).lstrip("\ufeff"))
        for stem in records:
            if (found := _result(out, stem)) is not None and len(table := found[0]):
                sample.append(measurements(table)[::step])
                about = images.loc[stem, _ABOUT].to_dict() | {"t": table.get("t", 0)}
                file.write(
                    to_csv(table.assign(**about).reindex(columns=order)).partition("\r\n")[2]
                )
    return pd.concat(sample) if sample else pd.DataFrame()


def measurements(table: pd.DataFrame) -> pd.DataFrame:
    """Of a table of atoms, the objects' rows and the columns that measure them."""
    numbers = table[table["sign"] > 0].select_dtypes("number")
    return numbers.loc[:, ~numbers.columns.str.match(_NO_MEASUREMENT)]


def _result(out: Path, stem: str) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """The table, and the rest of the record."""
    try:
        with alone_with(path := out / f"{stem}{RECORD}", to_write=False):
            status = path.stat()
            read = _read if status.st_size < _REMEMBERED_BYTES else _read.__wrapped__
            return read(path.absolute(), (status.st_ino, status.st_mtime_ns, status.st_size))
    except (InputError, OSError):
        return None


@lru_cache(maxsize=1024)
def _read(path: Path, version: tuple[int, ...]) -> tuple[pd.DataFrame, dict[str, Any]]:
    record, table, _ = read_record(path)
    return exported(table, record["recipe"]["unit"]).copy(), record


def _of_an_image(table: pd.DataFrame, record: dict[str, Any]) -> dict[str, Any]:
    objects, is_corrected = table[table["sign"] > 0], bool(record.get("corrected"))
    row = {
        "count": len(objects),
        "median_diameter": objects["diameter"].median(),
        "unit": (record["recipe"]["unit"] or "").replace("µ", "u"),
        "hint": record["hint"],
        "frames": layout_of(record).frames,
        "doubtful": (objects.empty or "probably" in record["hint"]) and not is_corrected,
        "corrected": is_corrected,
    }
    if "positive" in objects:
        row |= {"gate": record["recipe"]["gate"], "positive": objects["positive"].sum()}
        row["positive_fraction"] = objects["positive"].mean()
    return row


def _without_bulk(record: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    asked = (record.get("provenance") or {}).get("asked") or record["recipe"]
    return {
        name: recipe | {"lesson": bool(recipe.get("lesson")), "region": bool(recipe["region"])}
        for name, recipe in (("asked", asked), ("used", record["recipe"]))
    } | {"columns": [*table], "prototypes": {*table["prototype"]}}


def _plates(entries: dict[str, dict[str, str]]) -> list[str]:
    """Each image's plate: the part of its path in which they differ. If no well is in two of them,
    they are one plate, whose files were only named or sorted by their treatment.
    """
    places = {(e.get("plate", "").rstrip("/"), e["well"]) for e in entries.values() if e["well"]}
    paths = {plate: plate.split("/") for plate, _ in places}
    common = os.path.commonprefix([*paths.values()])  # noqa: RUF071
    if len({well for _, well in places}) == len(places):
        names = dict.fromkeys(paths, "".join(common[-1:]))
    else:
        names = {plate: "/".join(path[len(common) :] or path[-1:]) for plate, path in paths.items()}
    return [names[e.get("plate", "").rstrip("/")] if e["well"] else "" for e in entries.values()]


def _wells(images: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Each mean is over all of a well's objects. ``known`` has how many of each image's count."""
    own = images[images["well"] != ""].set_index("stem").astype({"count": "Int64"})
    keys, weights = [own["plate"], own["well"]], known.reindex(own.index).fillna(0)
    counts = {
        "images": own["count"].notna(),
        "failed": own["count"].isna(),
        "doubtful": own["doubtful"].eq(True),
        "count": own["count"],
    }
    wells = pd.DataFrame(counts).groupby(keys).sum(min_count=1)
    if "positive" in own:
        gated = own["count"].where(own["positive"].notna()).groupby(keys).sum().astype(float)
        wells["positive"] = own["positive"].groupby(keys).sum(min_count=1).astype("Int64")
        wells["positive_fraction"] = wells["positive"].astype(float) / gated
    wells["unit"] = own["unit"].groupby(keys).first()
    means = (own[weights.columns] * weights).groupby(keys).sum() / weights.groupby(keys).sum()
    order = sorted(wells.index, key=lambda key: [*map(in_order, key)])
    return wells.join(means).reindex(order).copy().reset_index()
