"""A batch's tables, with a row for each object, each image, each well and each frame."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.batch.names import in_order
from napari_csc.batch.pooling import measurements, pooled, tally
from napari_csc.io.records import layout_of, read_record
from napari_csc.io.results import RECORD, exported
from napari_csc.io.saving import alone_with
from napari_csc.io.tables import legible, to_csv

OBJECTS, IMAGES, WELLS, FRAMES = "objects.csv", "images.csv", "wells.csv", "frames.csv"
_ABOUT = ["file", "stem", "well", "position", "site", "plate"]
# The first columns of each table are those of the first release's.
_OF_AN_IMAGE = [*_ABOUT[:4], "count", "median_diameter", "unit", "hint", *_ABOUT[4:]]
_OF_AN_IMAGE += ["frames", "doubtful", "corrected"]
_SAMPLED = 50_000
# Smaller records are kept in memory, since a review makes the tables anew after each image.
_REMEMBERED_BYTES = 2**17


class Tables(NamedTuple):
    """``images`` and ``records`` go by the stems. A record has the recipe that was ``asked`` and
    the one that was ``used``, and the names of its ``columns`` and ``prototypes``.
    """

    images: pd.DataFrame
    wells: pd.DataFrame
    frames: pd.DataFrame
    records: dict[str, dict[str, Any]]

    @property
    def files(self) -> dict[str, pd.DataFrame]:
        """A batch that has no wells, or no movies, gets no such table."""
        optional = {WELLS: self.wells, FRAMES: self.frames}
        return {IMAGES: self.images} | {name: own for name, own in optional.items() if len(own)}


def summary(entries: dict[str, dict[str, str]], out: Path) -> Tables:
    """Of the results in ``out``, with a ledger's ``entries`` on them."""
    rows, tallies, records = dict[str, dict[str, Any]](), {}, dict[str, dict[str, Any]]()
    for (stem, entry), plate in zip(entries.items(), _plates(entries), strict=True):
        about = entry | {"stem": stem, "plate": plate}
        row: dict[str, Any] = {name: legible(about.get(name, "")) for name in _ABOUT}
        # A result whose image has since failed is out of date.
        if entry.get("error"):
            rows[stem] = row | {"hint": legible(f"Failed: {entry['error']}")}
        elif (found := _result(out, stem)) is not None:
            table, record = found
            rows[stem] = row | _of_an_image(table, record)
            tallies[stem] = tally(table, rows[stem]["frames"])
            records[stem] = _without_bulk(record, table)
    images = pd.DataFrame([*rows.values()], index=pd.Index([*rows], dtype=object))
    if tallies:
        each = pd.DataFrame({"image": range(len(tallies))}, pd.Index([*tallies], dtype=object))
        own = pooled(tallies, each, False).drop(columns="images")
        images = images.join(own.set_axis(each.index))
    order = [*_OF_AN_IMAGE, *images.columns.intersection(["gate", "positive", "positive_fraction"])]
    images = images.reindex(columns=[*order, *images.columns.difference(order, sort=False)])
    images = images.astype({"count": "Int64", "frames": "Int64"})
    return Tables(images, _wells(images, tallies), _frames(images, tallies), records)


def write_tables(tables: Tables, out: Path, folder: Path) -> pd.DataFrame:
    """Into ``folder``. It gives the measurements of all objects, or of an even share of them."""
    images, records = tables.images, tables.records
    for name, table in tables.files.items():
        (folder / name).write_text(to_csv(table), "utf-8", newline="")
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
        "median_diameter": objects["diameter"].median(),
        "unit": (record["recipe"]["unit"] or "").replace("µ", "u"),
        "hint": record["hint"],
        "frames": layout_of(record).frames,
        "doubtful": bool(record.get("doubts"))
        or ((objects.empty or "probably" in record["hint"]) and not is_corrected),
        "corrected": is_corrected,
    }
    return row | ({"gate": record["recipe"]["gate"]} if "positive" in objects else {})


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


def _wells(images: pd.DataFrame, tallies: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each mean is over all of a well's objects."""
    own, keys = images[images["well"] != ""], ["plate", "well"]
    has_result = own["count"].notna()
    flags = {"images": has_result, "failed": ~has_result, "doubtful": own["doubtful"].eq(True)}
    wells = own[keys].assign(**flags).groupby(keys).sum()
    if has_result.any():
        figures = pooled(tallies, own.loc[has_result, keys], False).drop(columns="images")
        wells = wells.join(figures).assign(unit=own.groupby(keys)["unit"].first())
    return _in_order(wells.reindex(columns=wells.columns.union(["count"], sort=False)))


def _frames(images: pd.DataFrame, tallies: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Those of each well's movies together, and those of each movie that is in no well."""
    movies = images[images["frames"].fillna(0) > 1]
    if movies.empty:
        return pd.DataFrame()
    groups = movies[["plate", "well"]].assign(stem=movies["stem"].where(movies["well"] == "", ""))
    return _in_order(pooled(tallies, groups.assign(unit=movies["unit"]), True))


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    order = sorted(table.index, key=lambda key: [in_order(str(part)) for part in key])
    return table.reindex(order).copy().reset_index()
