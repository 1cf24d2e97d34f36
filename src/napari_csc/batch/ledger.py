"""What a folder of results knows of itself: whose each stem is, and which tables we wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from napari_csc.batch.entries import Entry, at_end_of, way_to
from napari_csc.batch.outputs import OBJECTS, OF_A_BATCH, REPORT
from napari_csc.batch.report import report
from napari_csc.batch.tables import summary, write_tables
from napari_csc.compat.batches import fill_in_files
from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.saving import alone_with, digest, save_alone, save_together

LEDGER = ".napari-csc.json"


@dataclass
class Ledger:
    """``inputs`` has each input's stem, by the way to it. ``images`` has an entry for each result's
    stem, and ``tables`` a digest for each table's name.
    """

    inputs: dict[str, str] = field(default_factory=dict)
    images: dict[str, Entry] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)

    @classmethod
    @contextmanager
    def of(cls, out: Path, to_write: bool = True) -> Iterator["Ledger"]:
        """As it is now. Other runs into the folder wait until the block ends."""
        with alone_with(out / LEDGER, to_write):
            ledger = cls()
            if (out / LEDGER).exists():
                with reading(out / LEDGER, "a list of results"):
                    ledger = cls._stored(unstamped("ledger", read_text(out / LEDGER)), out)
            yield ledger

    @classmethod
    def _stored(cls, content: dict[str, Any], out: Path) -> "Ledger":
        images = {stem: Entry(**entry) for stem, entry in content.pop("images").items()}
        ledger = cls(images=images, **content)
        fill_in_files(images, ledger.inputs, lambda p: way_to(Path(p).resolve(), out.resolve()))
        return ledger

    def claims(self, out: Path) -> dict[Path, str]:
        out = out.resolve()
        return {at_end_of(way, out): stem for way, stem in self.inputs.items()}

    def claim(self, out: Path, path: Path, stem: str) -> None:
        self.inputs[way_to(path.resolve(), out.resolve())] = stem

    def drop(self, stem: str) -> str:
        """Take an image out of the tables, and give the stem of its input."""
        return self.images.pop(stem).input_stem(stem)

    def free_stems(self, out: Path) -> None:
        """Those of inputs that are gone, and have no image in the tables."""
        used = {entry.input_stem(stem) for stem, entry in self.images.items()}
        self.inputs = {
            way: stem
            for way, stem in self.inputs.items()
            if stem in used or at_end_of(way, out.resolve()).exists()
        }

    def save(self, out: Path) -> None:
        save_alone(out / LEDGER, stamped("ledger", asdict(self)))

    def save_tables(self, out: Path, earlier: str) -> list[Path]:
        """Make the tables and the report anew, and say which files had to move."""
        written, tables = dict(self.tables), summary(self.images, out)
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

        return save_together([out / name for name in (*names, LEDGER)], write, ours, earlier)
