"""Zeiss's CZI files. Each scene is a position, with its tiles laid where the stage put them."""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from napari_csc.base import limits
from napari_csc.base.arrays import Array, Window
from napari_csc.io.readers.kept_open import KeptOpen
from napari_csc.io.readers.stored import (
    Position,
    Stored,
    in_blocks,
    letters,
    require_within_limits,
)

# A mosaic is read in windows of this side.
_SIDE = 4096
_ORDER = "BVHIRTCZYX"
_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}


class _Scene(NamedTuple):
    """Its ``number`` is None in a file without scenes. ``spans`` are its places along each axis."""

    number: int | None
    spans: dict[str, range]
    pixel_types: set[str]


def positions(path: Path) -> list[Position]:
    kept = KeptOpen(_open, path)
    with kept.reader() as file:
        scenes = _scenes(file)
    return Position.numbered((path,), [partial(_read, kept, scene) for scene in scenes])


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """libCZI takes only names that are text, so one in an old encoding goes through a link."""
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix" and not str(path).isascii():
            (link := Path(folder, "file.czi")).symlink_to(path.absolute())
            path = link
        file = czi.CziReader(str(path))
    try:
        yield file
    finally:
        file.close()


def _scenes(file: Any) -> list[_Scene]:
    """From the blocks of the finest level. Axes need not start at 0, nor scenes be alike."""
    ends: dict[Any, dict[str, set[int]]] = defaultdict(lambda: defaultdict(set))
    types, largest = defaultdict(set), [0]

    def note(_: int, block: Any) -> bool:
        place, box, stored = block.coordinate.to_dict(), block.logicalRect, block.physicalSize
        if stored.w >= box.w:
            scene = place.pop("S", None)
            for axis, at in place.items():
                ends[scene][axis].add(at)
            ends[scene]["Y"] |= {box.y, box.y + box.h - 1}
            ends[scene]["X"] |= {box.x, box.x + box.w - 1}
            types[scene].add(block.pixelType.name)
            largest[0] = max(largest[0], stored.w * stored.h)
        return True

    file.enumerate_subblocks(note)
    limits.PIXELS.require(largest[0], "Save it with smaller tiles.")
    return [
        _Scene(n, {a: range(min(at), max(at) + 1) for a in _ORDER if (at := ends[n][a])}, types[n])
        for n in sorted(ends)
    ]


def _read(kept: KeptOpen, scene: _Scene) -> Stored:
    with kept.reader() as file:
        about = ElementTree.fromstring(file.raw_metadata or "<none/>")
    sizes = {
        distance.get("Id", ""): (float(f"{float(metres) * 1e6:.7g}"), "µm")
        for distance in about.iterfind(".//Scaling/Items/Distance")
        if (metres := distance.findtext("Value"))
    }
    if seconds := about.findtext(".//Dimensions/T/Positions/Interval/Increment"):
        sizes["T"] = float(seconds), "s"
    colours = {name.startswith("Bgr") for name in scene.pixel_types}
    if len(colours) > 1 or not scene.pixel_types <= _TYPES.keys():
        raise NotImplementedError(f"pixels of type {' and '.join(sorted(scene.pixel_types))}")
    long = {axis: span for axis, span in scene.spans.items() if len(span) > 1 or axis in "YX"}
    samples = (3,) * colours.pop()
    shape, axes = (*map(len, long.values()), *samples), letters(long) + "S" * len(samples)
    chunk = (1,) * (len(long) - 2) + (
        min(len(long["Y"]), _SIDE),
        min(len(long["X"]), _SIDE),
        *samples,
    )
    require_within_limits(shape, axes, chunk)
    dtype = np.result_type(*(_TYPES[name] for name in scene.pixel_types))
    data = in_blocks(partial(_window, kept, scene, list(long), dtype), shape, dtype, chunk)
    names = [each.get("Name") for each in about.iterfind(".//Dimensions/Channels/Channel")]
    return Stored(data, axes, sizes, channels=names)


def _window(kept: KeptOpen, scene: _Scene, axes: list[str], dtype: Any, window: Window) -> Array:
    spans = scene.spans | {a: scene.spans[a][part] for a, part in zip(axes, window, strict=False)}
    rows, columns = spans.pop("Y"), spans.pop("X")
    with kept.reader() as file:
        pixels = file.read(
            (columns.start, rows.start, len(columns), len(rows)),
            {axis: span.start for axis, span in spans.items()},
            scene.number,
            pixel_type=next(iter(scene.pixel_types)) if len(scene.pixel_types) == 1 else None,
        )
    # Its colours are blue first.
    return np.array(pixels[..., ::-1], dtype)
