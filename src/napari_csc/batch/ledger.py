"""A folder's ledger: which input each result came from, and which tables we wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from napari_csc.batch.conditions import with_conditions
from napari_csc.batch.entries import Entry, absolute_path, relative_path
from napari_csc.batch.outputs import OBJECTS, OF_A_BATCH, REPORT
from napari_csc.batch.plate_map import PlateMap
from napari_csc.batch.report import report
from napari_csc.batch.tables import summary, write_tables
from napari_csc.compat.ledgers import fill_in_files
from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.results import moved_note
from napari_csc.io.saving import alone_with, digest, save_alone, save_together

LEDGER = ".napari-csc.json"


@dataclass
class Ledger:
    """``inputs`` maps each input's relative path to its stem, ``images`` each result's stem to its
    entry, and ``tables`` each table's file name to the digest that it had when we wrote it.
    The last ``plate_map`` that a run was given is kept whole, since its file may move.
    """

    inputs: dict[str, str] = field(default_factory=dict)
    images: dict[str, Entry] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    plate_map: PlateMap | None = None

    @classmethod
    @contextmanager
    def of(cls, out: Path, to_write: bool = True) -> Iterator["Ledger"]:
        """Read the folder's ledger. Other runs into the folder wait until the block ends."""
        with alone_with(out / LEDGER, to_write):
            ledger = cls()
            if (out / LEDGER).exists():
                with reading(out / LEDGER, "a list of results"):
                    ledger = cls._stored(unstamped("ledger", read_text(out / LEDGER)), out)
            yield ledger

    @classmethod
    def _stored(cls, content: dict[str, Any], out: Path) -> "Ledger":
        images = {stem: Entry(**entry) for stem, entry in content.pop("images").items()}
        plate_map = content.pop("plate_map", None)
        ledger = cls(images=images, plate_map=plate_map and PlateMap(**plate_map), **content)
        fill_in_files(images, ledger.inputs, out)
        return ledger

    def claims(self, out: Path) -> dict[Path, str]:
        out = out.resolve()
        return {absolute_path(stored, out): stem for stored, stem in self.inputs.items()}

    def claim(self, out: Path, path: Path, stem: str) -> None:
        self.inputs[relative_path(path.resolve(), out.resolve())] = stem

    def drop(self, stem: str) -> str:
        """Take an image out of the tables, and return the stem of its input."""
        return self.images.pop(stem).input_stem(stem)

    def free_stems(self, out: Path) -> None:
        """Release the stems of inputs that are gone and have no image in the tables."""
        used = {entry.input_stem(stem) for stem, entry in self.images.items()}
        self.inputs = {
            stored: stem
            for stored, stem in self.inputs.items()
            if stem in used or absolute_path(stored, out.resolve()).exists()
        }

    def save(self, out: Path) -> None:
        save_alone(out / LEDGER, stamped("ledger", asdict(self)))

    def save_tables(self, out: Path, earlier: str) -> list[str]:
        """Write the tables and the report. Returns their notes, and one on any hand-edited tables
        that had to move.
        """
        written, tables = dict(self.tables), summary(self.images, out)
        if self.plate_map:
            tables = with_conditions(tables, self.plate_map, self.images)
        names = [name for name in OF_A_BATCH if name in {OBJECTS, REPORT, *tables.files, *written}]

        def write(folder: Path) -> None:
            page = report(tables, write_tables(tables, out, folder), out)
            (folder / REPORT).write_text(page, "utf-8", "backslashreplace")
            self.tables = {n: digest(folder / n) for n in OF_A_BATCH if (folder / n).exists()}
            self.save(folder)

        def ours() -> list[str]:
            present = {name: digest(out / name) for name in names if (out / name).exists()}
            return [
                LEDGER,
                *(n for n, d in present.items() if d in (written.get(n), self.tables.get(n))),
            ]

        moved = save_together([out / name for name in (*names, LEDGER)], write, ours, earlier)
        return [*tables.notes, *filter(None, [moved_note(moved)])]
