"""What a folder of results knows of itself: whose each stem is, and which tables we wrote."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.records import read_record
from napari_csc.io.results import RECORD, exported
from napari_csc.io.saving import alone_with, digest, save_alone, save_together
from napari_csc.io.tables import legible, to_csv

OBJECTS, IMAGES, LEDGER = "objects.csv", "images.csv", ".napari-csc.json"
_ABOUT = ["file", "stem", "well", "position"]
_ROWS_HELD = 50_000


@dataclass
class Ledger:
    """``inputs`` has each input's stem by its path. ``images`` has each result's ``file`` as
    it was named, its ``well``, ``position`` and any ``error``. ``tables`` has digests.
    """

    inputs: dict[str, str] = field(default_factory=dict)
    images: dict[str, dict[str, str]] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)

    @classmethod
    @contextmanager
    def of(cls, out: Path, to_write: bool = True) -> Iterator["Ledger"]:
        """As it is now. Other runs into the folder wait until the block ends."""
        with alone_with(out / LEDGER, to_write):
            ledger = cls()
            if (out / LEDGER).exists():
                with reading(out / LEDGER, "a list of results"):
                    ledger = cls(**unstamped("ledger", read_text(out / LEDGER)))
            yield ledger

    def claims(self, out: Path) -> dict[Path, str]:
        """An input that has gone, as when its folder was moved, gives up its stem."""
        paths = {(out.resolve() / path).resolve(): stem for path, stem in self.inputs.items()}
        return {path: stem for path, stem in paths.items() if path.exists()}

    def claim(self, out: Path, path: Path, stem: str) -> None:
        """By the way from ``out``, so that a copy of both folders is a project of its own."""
        path, out = path.resolve(), out.resolve()
        way = os.path.relpath(path, out) if path.anchor == out.anchor else path
        self.inputs[Path(way).as_posix()] = stem

    def save(self, out: Path) -> None:
        save_alone(out / LEDGER, stamped("ledger", asdict(self)))

    def save_tables(self, out: Path, earlier: str) -> list[Path]:
        """Make the tables anew from every result here, and say which files had to move."""
        written = dict(self.tables)

        def write(folder: Path) -> None:
            self._tabulate(out, folder)
            self.tables = {name: digest(folder / name) for name in (OBJECTS, IMAGES)}
            self.save(folder)

        def ours() -> list[str]:
            present = {name: digest(out / name) for name in self.tables if (out / name).exists()}
            return [
                LEDGER,
                *(n for n, d in present.items() if d in (written.get(n), self.tables[n])),
            ]

        return save_together([out / OBJECTS, out / IMAGES, out / LEDGER], write, ours, earlier)

    def _tabulate(self, out: Path, folder: Path) -> None:
        """The columns must be known first. Beyond some rows, results are read twice, not held."""
        rows, columns = dict[str, dict[str, Any]](), dict.fromkeys([*_ABOUT, "t"])
        names, held, room = set[str](), dict[str, tuple[pd.DataFrame, str]](), _ROWS_HELD
        for stem, image in self.images.items():
            row = {name: legible(image.get(name, stem)) for name in _ABOUT}
            if (found := _result(out, stem, image)) is not None:
                table, hint = found
                if (room := room - len(table) - 1) > 0:
                    held[stem] = found
                objects = table[table["sign"] > 0]
                size = {
                    "median_diameter": objects["diameter"].median(),
                    "unit": table.attrs["unit"],
                }
                rows[stem] = row | {"count": len(objects), **size, "hint": hint}
                names |= set(table["prototype"])
                columns |= dict.fromkeys(table.columns)
            elif image.get("error"):
                rows[stem] = row | {"hint": legible(f"Failed: {image['error']}")}
        summary = pd.DataFrame(
            [*rows.values()], columns=[*_ABOUT, "count", "median_diameter", "unit", "hint"]
        )
        (folder / IMAGES).write_text(
            to_csv(summary.astype({"count": "Int64"})), "utf-8", newline=""
        )

        # The first columns are those of the first release's table.
        order = ["file", "stem", *list(columns)[len(_ABOUT) + 1 :], "well", "position", "t"]
        is_plain = "".join([to_csv(summary[[*_ABOUT, "unit"]]), *names]).isascii()
        with (folder / OBJECTS).open("w", encoding="utf-8", newline="") as file:
            file.write("\ufeff" * (not is_plain) + to_csv(pd.DataFrame(columns=order)))
            for stem, row in rows.items():
                if found := held.get(stem) or _result(out, stem, self.images[stem]):
                    table = found[0].assign(**{n: row[n] for n in _ABOUT}, t=found[0].get("t", 0))
                    file.write(to_csv(table.reindex(columns=order)).partition("\r\n")[2])


def _result(out: Path, stem: str, image: dict[str, str]) -> tuple[pd.DataFrame, str] | None:
    """The table and the hint. A result whose image has since failed is out of date."""
    if image.get("error"):
        return None
    try:
        with alone_with(record := out / f"{stem}{RECORD}", to_write=False):
            about, table, _ = read_record(record)
    except InputError:
        return None
    table = exported(table, about["recipe"]["unit"])
    table.attrs["unit"] = (about["recipe"]["unit"] or "").replace("µ", "u")
    return table, about["hint"]
