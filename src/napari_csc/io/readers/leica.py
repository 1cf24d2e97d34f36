"""Leica's LIF files. Each image of a project, and each tile of a scan, is a position."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array
from napari_csc.io.readers.kept_open import KeptOpen
from napari_csc.io.readers.stored import (
    Position,
    Stored,
    in_planes,
    letters,
    require_within_limits,
)

_WAVELENGTHS = ("λ", "Λ")


def positions(path: Path) -> list[Position]:
    kept = KeptOpen(liffile.LifFile, path)
    with kept.reader() as file:
        every = dict(enumerate(file.images))
        images = {
            n: i for n, i in every.items() if not i.is_flim and len({*i.sizes} & {*"ZYX"}) > 1
        }
        # XZ scans come last, so that they do not shift the numbers of the XY images.
        order = sorted(images, key=lambda n: "Y" not in images[n].frames.frame_sizes)
        tiles = {n: images[n].sizes.get("M", 1) for n in order}
        others = ", ".join(image.name for n, image in every.items() if n not in images)
    if others and not images:
        raise NotImplementedError("lifetimes or line scans")
    if others:
        warnings.warn(
            f"Left out of {path.name}, as lifetimes or line scans: {others}.", stacklevel=1
        )
    limits.FRAMES.require(sum(tiles.values()), "Check the file's header, or split it.")
    readers = [partial(_read, kept, n, tile) for n, count in tiles.items() for tile in range(count)]
    return Position.numbered((path,), readers)


def _read(kept: KeptOpen, number: int, tile: int) -> Stored:
    with kept.reader() as file:
        image = file.images[number]
        lengths, dtype, inner = dict(image.sizes), image.dtype, list(image.frames.frame_sizes)
        fixed = {"M": tile} if lengths.pop("M", None) else {}
        outer = [axis for axis in lengths if axis not in inner]
        # An XZ scan is a flat image, whose rows are the planes.
        renamed = {"Z": "X" if "Y" in lengths else "Y"} if not {*"YX"} <= {*lengths} else {}
        renamed |= {} if "C" in outer else dict.fromkeys(_WAVELENGTHS, "C")
        axes = letters(renamed.get(axis, axis) for axis in outer + inner)
        shape = tuple(lengths[axis] for axis in outer + inner)
        require_within_limits(shape, axes)
        limits.PIXELS.require(math.prod(shape[len(outer) :]), "Export it as a tiled TIFF.")
        places, times = image.coords, _times(image, tile)
        colours = [c.get("LUTName") for c in image.xml_element.iterfind(".//ChannelDescription")]
    sizes = {
        renamed.get(axis, axis): (
            float(f"{abs(places[axis][1] - places[axis][0]) * 1e6:.7g}"),
            "µm",
        )
        for axis in "ZYX"
        if len(places.get(axis, ())) > 1
    }
    if len(moments := places.get("T", ())) > 1:
        sizes["T"] = float(f"{moments[1] - moments[0]:.7g}"), "s"
    data = in_planes(partial(_plane, kept, number, fixed, outer), shape, dtype, len(outer))
    return Stored(data, axes, sizes, channels=colours, times=times)


def _times(image: Any, tile: int) -> list[float]:
    """The seconds at which each frame of a tile began. A LIF has a time for each stored plane."""
    outer = {axis: n for axis, n in image.sizes.items() if axis not in image.frames.frame_sizes}
    if "T" not in outer or (stamps := image.timestamps) is None:
        return []
    # Some scans stamp only some of their planes, and then have only their interval.
    if not len(stamps) or len(stamps) % math.prod(outer.values()):
        return []
    seconds = ((stamps - stamps[0]) / np.timedelta64(1, "s")).reshape(*outer.values(), -1)
    first = tuple({"T": slice(None), "M": tile}.get(axis, 0) for axis in outer)
    return seconds[(*first, 0)].tolist()


def _plane(
    kept: KeptOpen, number: int, fixed: dict[str, int], axes: list[str], index: tuple[int, ...]
) -> Array:
    with kept.reader() as file:
        image: Any = file.images[number]
        return image.frame(**fixed, **dict(zip(axes, index, strict=True)))
