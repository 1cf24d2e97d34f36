"""Leica's LIF files. Each image of a project, and each tile of a scan, is a position."""

from functools import partial
from pathlib import Path
from typing import Any

import liffile

from napari_csc.base.arrays import Array
from napari_csc.io.files import reading
from napari_csc.io.readers.stored import Position, Stored, in_planes, letters

_WAVELENGTHS = ("λ", "Λ")


def positions(path: Path) -> list[Position]:
    with liffile.LifFile(path) as file:
        readers = [
            partial(_read, path, number, tile)
            for number, image in enumerate(file.images)
            if not image.is_flim and {"Y", "X"} <= set(image.sizes)
            for tile in range(image.sizes.get("M", 1))
        ]
    return Position.numbered((path,), readers)


def _read(path: Path, number: int, tile: int) -> Stored:
    with liffile.LifFile(path) as file:
        image = file.images[number]
        lengths, dtype, places = dict(image.sizes), image.dtype, image.coords
        colours = [c.get("LUTName") for c in image.xml_element.iterfind(".//ChannelDescription")]
    sizes = {
        axis: (float(f"{abs(places[axis][1] - places[axis][0]) * 1e6:.7g}"), "µm")
        for axis in "ZYX"
        if len(places.get(axis, ())) > 1
    }
    fixed = {"M": tile} if lengths.pop("M", None) else {}
    outer = [axis for axis in lengths if axis not in "YXS"]
    shape = tuple(lengths[axis] for axis in [*outer, *(a for a in lengths if a in "YXS")])
    data = in_planes(partial(_plane, path, number, fixed, outer), shape, dtype, len(outer))
    names = ["C" if axis in _WAVELENGTHS and "C" not in outer else axis for axis in outer]
    axes = letters([*names, *(a for a in lengths if a in "YXS")])
    return Stored(data, axes, sizes, channels=colours)


def _plane(
    path: Path, number: int, fixed: dict[str, int], axes: list[str], index: tuple[int, ...]
) -> Array:
    with reading(path, "an image"), liffile.LifFile(path) as file:
        image: Any = file.images[number]
        return image.frame(**fixed, **dict(zip(axes, index, strict=True)))
