"""An image that is kept as one file for each frame, plane or channel."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from napari_csc.base.arrays import Array, Shape
from napari_csc.base.errors import InputError
from napari_csc.io.files import reading
from napari_csc.io.readers import positions
from napari_csc.io.readers.sidecars import beside
from napari_csc.io.readers.stored import UNKNOWN, Sizes, Stored, in_planes
from napari_csc.recipe.axes import load
from napari_csc.recipe.units import conversion, is_length

_WAY_OUT = "Leave out --stack, or pass --no-grouping."
# The image's dtype is chosen from this many files. A later file that does not fit it is refused.
_PROBED = 24


def read(
    parts: tuple[Path, ...],
    axes: str,
    counts: Shape,
    channels: tuple[str, ...] = (),
    times: tuple[float, ...] = (),
) -> Stored:
    """The ``parts`` fill ``axes`` of these lengths, the last one fastest.

    ``channels`` and ``times`` are what the files' names give.
    """
    first = _only(parts[0], axes)
    for axis, length in zip(first.axes, first.data.shape, strict=True):
        if axis in axes and length > 1:
            raise InputError(f"it has a {axis} axis of its own. {_WAY_OUT}")
    shape, dtype, sizes, stated = first.data.shape, first.data.dtype, first.sizes, [first.channels]
    for path in parts[1 : max(len(channels), _PROBED)]:
        other = _only(path, axes)
        _require_one_pixel_size(sizes, other.sizes, path)
        dtype = np.promote_types(dtype, other.data.dtype)
        sizes = sizes if _has_pixel_size(sizes) else sizes | _pixel_size(other.sizes)
        stated.append(other.channels)
    part = partial(_part, parts, axes, counts, shape, dtype)
    data = in_planes(part, (*counts, *shape), dtype, len(axes))

    sidecar, names = beside(parts[0].parent), first.channels
    # A z step or interval in a single plane's file is left over from some other stack.
    sizes = {letter: size for letter, size in sizes.items() if letter not in axes}
    flat: tuple[int, ...] = ()
    if "Z" in axes:
        # The files in a row for each channel and time. A channel with one plane repeats its file.
        z = axes.index("Z")
        stacks = np.moveaxis(np.reshape(np.array(parts, object), counts), z, -1)
        stacks = stacks.reshape(-1, counts[z])
        flat = tuple(n for n in range(len(channels)) if stacks[n, 0] == stacks[n, -1])
        sizes |= _z_step(next((own for own in stacks if own[0] != own[-1]), stacks[0]))
    if "C" in axes:
        names = [
            sidecar.channels.get(_number_in(channel)) or (said[0] if len(said) == 1 else None)
            for channel, said in zip(channels, stated, strict=False)
        ]
        names = names if all(names) and len(set(names)) == len(names) else channels
    own = "".join(UNKNOWN if axis in axes else axis for axis in first.axes)
    sizes = _with_index(sizes, parts[0])
    return Stored(data, axes + own, sizes, first.origin, names, times or first.times, flat)


def read_alone(read_file: Callable[[], Stored], path: Path) -> Stored:
    """One file, with the pixel size of any index beside it if it has none of its own."""
    stored = read_file()
    return replace(stored, sizes=_with_index(stored.sizes, path))


def _with_index(sizes: Sizes, path: Path) -> Sizes:
    """Add the sizes that a plate's index gives. A file's own sizes win, if they are lengths."""
    indexed = beside(path.parent).sizes
    return indexed | {
        a: size for a, size in sizes.items() if a not in indexed or is_length(size[1])
    }


def _number_in(channel: str) -> int:
    found = re.fullmatch(r"(?i)(?:ch?)?(\d+)", channel)
    return int(found[1]) if found else -1


def _pixel_size(sizes: Sizes) -> Sizes:
    return {axis: sizes[axis] for axis in "YX" if axis in sizes and is_length(sizes[axis][1])}


def _has_pixel_size(sizes: Sizes) -> bool:
    return "X" in _pixel_size(sizes)


def _require_one_pixel_size(sizes: Sizes, others: Sizes, path: Path) -> None:
    if _has_pixel_size(sizes) and _has_pixel_size(others):
        (size, unit), (other, other_unit) = sizes["X"], others["X"]
        if not math.isclose(size, other * conversion(other_unit, unit), rel_tol=0.02):
            raise InputError(
                f"{path.name} has pixels of {other:g} {other_unit}, and the files before it of "
                f"{size:g} {unit}. Join only the files of one image. {_WAY_OUT}"
            )


def _z_step(stack: Array) -> Sizes:
    """The z step, from the heights that ImageXpress writes in a stack's first and last files."""
    lowest, highest = _height(stack[0]), _height(stack[-1])
    if lowest is None or highest is None or lowest == highest:
        return {}
    return {"Z": (round(abs(highest - lowest) / (len(stack) - 1), 6), "µm")}


def _height(path: Path) -> float | None:
    if path.suffix.lower() not in (".tif", ".tiff"):
        return None
    with reading(path, "an image"), tifffile.TiffFile(path) as file:
        return (file.metaseries_metadata or {}).get("PlaneInfo", {}).get("z-position")


def _only(path: Path, axes: str) -> Stored:
    """The one image in a file that is joined with others along ``axes``."""
    with reading(path, "an image"):
        found = positions(path)
        if len(found) > 1:
            raise InputError(f"it has several positions, and so is no one plane. {_WAY_OUT}")
        stored = found[0].read()
    if "C" not in axes or "S" not in stored.axes:
        return stored
    # One channel that was exported in its colour.
    colours = np.moveaxis(stored.data, stored.axes.index("S"), 0)[:3]
    return replace(stored, data=colours.max(axis=0), axes=stored.axes.replace("S", ""))


def _part(
    parts: tuple[Path, ...], axes: str, counts: Shape, shape: Shape, dtype: np.dtype, index: Shape
) -> Array:
    path = parts[np.ravel_multi_index(index, counts)]
    data = _only(path, axes).data
    if data.shape != shape:
        raise InputError(
            f"{path.name} has shape {data.shape}, and {parts[0].name} has {shape}. "
            f"Join only the files of one image. {_WAY_OUT}"
        )
    if not np.can_cast(data.dtype, dtype):
        raise InputError(
            f"{path.name} has pixels of {data.dtype}, and the files before it of {dtype}. "
            "Save them all with one type."
        )
    return load(data).astype(dtype, copy=False)
