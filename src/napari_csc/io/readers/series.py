"""An image that is kept as one file for each frame, plane or channel."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from napari_csc.base.arrays import Array, Shape
from napari_csc.base.errors import InputError
from napari_csc.io.files import reading
from napari_csc.io.readers import positions
from napari_csc.io.readers.sidecars import beside
from napari_csc.io.readers.stored import UNKNOWN, Stored, in_planes
from napari_csc.recipe.axes import load

_WAY_OUT = "Leave out --stack, or pass --no-grouping."


def read(parts: tuple[Path, ...], axes: str, counts: Shape, channels: tuple[str, ...]) -> Stored:
    """The ``parts`` fill ``axes`` of these lengths, the last one fastest.

    ``channels`` are what the files' names call them.
    """
    first = _only(parts[0], axes)
    for axis, length in zip(first.axes, first.data.shape, strict=True):
        if axis in axes and length > 1:
            raise InputError(f"it has a {axis} axis of its own. {_WAY_OUT}")
    shape = first.data.shape
    part = partial(_part, parts, axes, counts, shape)
    data = in_planes(part, (*counts, *shape), first.data.dtype, len(axes))
    # A step between planes that one plane states is only left over from some other stack.
    sizes = {letter: size for letter, size in first.sizes.items() if letter not in axes}
    own = "".join(UNKNOWN if axis in axes else axis for axis in first.axes)
    sidecar, names = beside(parts[0].parent), first.channels
    if "C" in axes:
        stated = [_only(path, axes).channels for path in parts[: len(channels)]]
        names = [
            sidecar.channels.get(channel) or (said[0] if len(said) == 1 else None)
            for channel, said in zip(channels, stated, strict=True)
        ]
        names = names if all(names) and len(set(names)) == len(names) else channels
    return Stored(data, axes + own, sidecar.sizes | sizes, channels=names)


def _only(path: Path, axes: str) -> Stored:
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


def _part(parts: tuple[Path, ...], axes: str, counts: Shape, shape: Shape, index: Shape) -> Array:
    path = parts[np.ravel_multi_index(index, counts)]
    data = _only(path, axes).data
    if data.shape != shape:
        raise InputError(
            f"{path.name} has shape {data.shape}, and {parts[0].name} has {shape}. "
            f"Join only the files of one image. {_WAY_OUT}"
        )
    return load(data)
