"""What a folder of results knows of itself: whose each stem is, and which tables we wrote."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

from napari_csc.batch.report import REPORT, report
from napari_csc.batch.tables import FRAMES, IMAGES, OBJECTS, WELLS, summary, write_tables
from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.saving import alone_with, digest, save_alone, save_together

LEDGER = ".napari-csc.json"
# What a batch writes beside its results.
OF_A_BATCH = (OBJECTS, IMAGES, WELLS, FRAMES, REPORT)


@dataclass
class Ledger:
    """``inputs`` has each input's stem by its path. ``images`` has each result's ``file`` as
    it was named, its ``plate``, ``well``, ``site``, ``position`` and any ``error``. ``tables``
    has digests.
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
