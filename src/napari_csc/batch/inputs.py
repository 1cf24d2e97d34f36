"""Find the images that files, folders and patterns stand for, and give each its own name."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.arrays import Shape
from napari_csc.base.errors import InputError
from napari_csc.batch.outputs import OF_A_BATCH
from napari_csc.io import readers
from napari_csc.io.files import PathLike
from napari_csc.io.places import positions_at
from napari_csc.io.readers.ome_zarr import is_zarr
from napari_csc.io.readers.stored import Position
from napari_csc.io.results import RECORD, record_of
from napari_csc.io.saving import EARLIER
from napari_csc.result.provenance import Place


class Location(NamedTuple):
    """Where an image was taken. ``plate`` is its folder and the start of its name."""

    plate: str = ""
    well: str = ""
    site: str = ""


class Input(NamedTuple):
    """One image: a file, a Zarr, or several files (``parts``), of which ``path`` is the first.

    The parts fill the axes named in ``axis``, whose lengths are ``counts``. Their names give the
    ``stem``, ``channels`` and ``times``, perhaps by a user's ``pattern``. A ``fault`` says why the
    image cannot be read, and a ``doubt`` why its numbers may be wrong.
    """

    path: Path
    parts: tuple[Path, ...] = ()
    axis: str = ""
    counts: Shape = ()
    channels: tuple[str, ...] = ()
    times: tuple[float, ...] = ()
    stem: str = ""
    location: Location = Location()
    fault: str = ""
    doubt: str = ""
    pattern: str | None = None

    @classmethod
    def at(cls, place: Place) -> "Input":
        files = tuple(map(Path, place.files))
        parts = files if place.stack else ()
        return cls(files[0], parts, place.stack, place.counts, place.channels, place.times)

    def place(self, position: int = 0) -> Place:
        return Place(
            files=tuple(map(str, self.files)), stack=self.axis if self.parts else "",
            counts=self.counts, channels=self.channels, times=self.times, stem=self.stem,
            pattern=self.pattern, position=position,
        )  # fmt: skip

    @property
    def files(self) -> tuple[Path, ...]:
        return self.parts or (self.path,)

    def absolute(self) -> "Input":
        return self._replace(path=self.path.absolute(), parts=tuple(map(Path.absolute, self.parts)))

    def positions(self) -> list[Position]:
        if self.fault:
            raise InputError(self.fault)
        if self.path.is_dir() and not is_zarr(self.path):
            raise InputError(f"this folder has no {readers.NAMES} image. Export them as TIFFs.")
        return positions_at(self.place())


def find_images(inputs: Iterable[PathLike], out: Path) -> tuple[list[Path], list[Path]]:
    """Each image once, in order; and the other files met on the way.

    What matches nothing is kept among the images, to be reported as missing.
    """
    found, skipped = dict[Path, Path](), list[Path]()
    for given in map(Path, inputs):
        paths = [given]
        if given.is_dir() or not given.exists():
            pattern = str(given.expanduser())
            matches = [given] if given.exists() else sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207
            met = [path for match in matches for path in _within(Path(match), out)]
            paths = [p for p in met if p.is_dir() or p.suffix.lower() in readers.SUFFIXES]
            skipped += sorted(set(met) - set(paths))
        for path in paths or [given]:
            found.setdefault(path.resolve(), path)
    return list(found.values()), [path for path in skipped if path.resolve() not in found]


def _within(path: Path, out: Path) -> Iterator[Path]:
    """The files and Zarrs at or below a path, but not hidden ones, and not what we wrote."""
    record = record_of(path)
    if (record != path and record.exists()) or path.name.endswith((RECORD, ".network")):
        return
    if path.is_dir() and not is_zarr(path):
        written = [out.resolve() / name for name in ("", EARLIER, *OF_A_BATCH)]
        for child in sorted(path.iterdir()):
            ours = child.resolve() in written
            if not (child.name.startswith(".") or ours or (child.is_symlink() and child.is_dir())):
                yield from _within(child, out)
    else:
        yield path


def stems_for(inputs: list[Input], claims: dict[Path, str], positions: list[str]) -> list[str]:
    """A unique stem for each input. One that an earlier run gave it (``claims``) is kept, and
    those of other inputs and of their ``positions`` are avoided.
    """
    stems, taken = [], {stem.casefold() for stem in (*claims.values(), *positions)}
    paths = [each.path.with_stem(each.stem) if each.stem else each.path for each in inputs]
    for each, path, stem in zip(inputs, paths, _distinct_stems(paths), strict=True):
        # If a field's first file was missing earlier, another of its files holds the claim.
        files = map(Path.resolve, each.files if each.stem else [each.path])
        if claimed := next((claims[file] for file in files if file in claims), None):
            stem = claimed
        elif stem.casefold() in taken:
            stem = next(name for name in _names(path.resolve()) if name.casefold() not in taken)
        taken.add(stem.casefold())
        stems.append(stem)
    return stems


def _distinct_stems(paths: list[Path]) -> list[str]:
    """Each file's stem, with as many of its folders, and then its type, as it takes to differ."""
    choices = [_names(Path(os.path.abspath(path))) for path in paths]  # noqa: PTH100
    stems = [names[0] for names in choices]
    for _ in range(max(map(len, choices), default=0)):
        # Some file systems ignore case.
        counts = Counter(stem.casefold() for stem in stems)
        clashing = [i for i, stem in enumerate(stems) if counts[stem.casefold()] > 1]
        twins = Counter((paths[i].absolute().parent, stems[i].casefold()) for i in clashing)
        for i in clashing:
            same_folder = twins[paths[i].absolute().parent, stems[i].casefold()] > 1
            ending = f"_{paths[i].suffix[1:]}"
            if same_folder and not stems[i].endswith(ending):
                choices[i] = [name + ending for name in choices[i]]
                stems[i] += ending
            elif stems[i] != choices[i][-1]:
                stems[i] = choices[i][choices[i].index(stems[i]) + 1]
    return stems


def _names(path: Path) -> list[str]:
    """Candidate stems for a file: its own, then with more and more folders, then with a hash."""
    stem = re.sub(r"\.(ome|companion)$", "", path.stem, flags=re.IGNORECASE)
    folders = path.parent.parts[1:]
    names = [
        "_".join([*folders[len(folders) - n :], stem]) for n in range(min(len(folders), 4) + 1)
    ]
    return [*names, f"{stem}_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"]
