"""A stack or a time series that is kept as one file for each plane or frame."""

from functools import partial
from pathlib import Path

from napari_csc.base.arrays import Array, Shape
from napari_csc.base.errors import InputError
from napari_csc.io.files import reading
from napari_csc.io.readers import positions
from napari_csc.io.readers.stored import Stored, in_planes
from napari_csc.recipe.axes import load


def read(parts: tuple[Path, ...], axis: str) -> Stored:
    first = _only(parts[0])
    if axis in first.axes and first.data.shape[first.axes.index(axis)] > 1:
        raise InputError(
            f"it has a {axis} axis of its own. Leave out --stack, or name another axis."
        )
    shape = first.data.shape
    data = in_planes(partial(_part, parts, shape), (len(parts), *shape), first.data.dtype, 1)
    # A step between planes that one plane states is only left over from some other stack.
    sizes = {letter: size for letter, size in first.sizes.items() if letter != axis}
    return Stored(data, axis + first.axes.replace(axis, "Q"), sizes, channels=first.channels)


def _only(path: Path) -> Stored:
    with reading(path, "an image"):
        found = positions(path)
        if len(found) > 1:
            raise InputError("it has several positions, and so is no one plane. Leave out --stack.")
        return found[0].read()


def _part(parts: tuple[Path, ...], shape: Shape, index: Shape) -> Array:
    data = _only(parts[index[0]]).data
    if data.shape != shape:
        raise InputError(
            f"{parts[index[0]].name} has shape {data.shape}, and {parts[0].name} has {shape}. "
            "Stack only the files of one series."
        )
    return load(data)
