"""Pair the files of results with the files of their truth, by their names."""

import glob
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError
from napari_csc.batch.names import stem_of
from napari_csc.batch.spares import LABEL_WORDS, words_of
from napari_csc.io import readers
from napari_csc.io.readers.ome_zarr import is_zarr
from napari_csc.io.results import RECORD

# What people add to the name of an image's ROIs or points.
_TRUTH_WORDS = re.compile(
    r"(?i)(?<![a-z])(?:roi[ _-]?set|rois?|points|(?:ground[ _-]?)?truth|manual)(?![a-z])"
)
_SUFFIXES = {*readers.SUFFIXES, ".roi", ".zip", ".csv"}


class Pairing(NamedTuple):
    """The labels' file and the truth's by their stem, and the files that have no partner."""

    pairs: dict[str, tuple[Path, Path]]
    without_truth: list[Path]
    without_labels: list[Path]


def paired(labels: str, truth: str) -> Pairing:
    """Each is a file, a folder, or a pattern with {stem}. Two files are a pair, whatever named."""
    if _is_one(Path(labels)) and _is_one(Path(truth)):
        return Pairing({_stem(Path(labels)): (Path(labels), Path(truth))}, [], [])
    found, true = _by_name(labels), _by_name(truth)
    if not (shared := [name for name in found if name in true]):
        first, second = (next(iter(own.values()))[0].name for own in (found, true))
        raise InputError(
            f"No file of the labels, such as {first}, is named like one of the truth, such as "
            f'{second}. Give patterns, such as "truth/{{stem}}_by_hand.tif".'
        )
    for path, *others in (own[name] for name in shared for own in (found, true)):
        if others:
            raise InputError(
                f"{path} and {others[0]} are named as of one image. Give a pattern that fits "
                f'only one, such as "{path.parent / "{stem}"}{path.suffix}".'
            )
    return Pairing(
        {_stem(found[name][0]): (found[name][0], true[name][0]) for name in shared},
        [paths[0] for name, paths in found.items() if name not in true],
        [] if _is_one(Path(labels)) else [p[0] for name, p in true.items() if name not in found],
    )


def _is_one(path: Path) -> bool:
    return "{stem}" not in str(path) and (not path.is_dir() or is_zarr(path))


def _stem(path: Path) -> str:
    return path.name.removesuffix(RECORD) if path.name.endswith(RECORD) else stem_of(path)


def _name(stem: str) -> tuple[str, ...]:
    """The words of a stem, but for those that only say that it holds labels."""
    return words_of(_TRUTH_WORDS.sub("", LABEL_WORDS.sub("", stem)))


def _by_name(place: str) -> dict[tuple[str, ...], list[Path]]:
    path, named = Path(place).expanduser(), defaultdict[tuple[str, ...], list[Path]](list)
    if "{stem}" in place:
        parts = str(path).split("{stem}")
        for match in sorted(glob.glob("*".join(map(glob.escape, parts)))):  # noqa: PTH207
            if stem := re.fullmatch("(.+)".join(map(re.escape, parts)), match):
                named[_name(stem[1])].append(Path(match))
    elif not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    else:
        for each in [path] if _is_one(path) else _files_in(path):
            named[_name(_stem(each))].append(each)
        for name, paths in named.items():
            # Cellpose saves an image's labels beside it.
            named[name] = [p for p in paths if words_of(_stem(p)) != name] or paths
    if not named:
        raise InputError(f"{place}: there are no labels, ROIs or results. Check the path.")
    return named


def _files_in(folder: Path) -> list[Path]:
    """Our own results, if it has any."""
    paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    records = [path for path in paths if path.name.endswith(RECORD)]
    others = [path for path in paths if path.suffix.lower() in _SUFFIXES or is_zarr(path)]
    return records or [path for path in others if not path.name.endswith("_seg.npy")]
