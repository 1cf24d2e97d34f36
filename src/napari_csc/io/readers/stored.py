"""An image as its format's reader hands it over."""

import math
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array, Shape

UNKNOWN = "Q"
Sizes: TypeAlias = dict[str, tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Stored:
    """``sizes`` maps the letter of an axis to its pixel size and that size's unit.

    ``origin`` has the first pixel's place along it, in the same unit. ``channels`` are their names.
    """

    data: Any
    axes: str
    sizes: Sizes = field(default_factory=dict)
    origin: dict[str, float] = field(default_factory=dict)
    channels: Sequence[str | None] = ()

    @classmethod
    def unlabelled(cls, data: Any, sizes: Sizes | None = None) -> "Stored":
        """An array with no names for its axes: the last are y and x, and perhaps colour."""
        long = [axis for axis, n in enumerate(data.shape) if n != 1]
        names = "YXS" if len(long) > 2 and data.shape[long[-1]] in (3, 4) else "YX"
        named = dict(zip(long[::-1], names[::-1], strict=False))
        return cls(data, "".join(named.get(a, UNKNOWN) for a in range(data.ndim)), sizes or {})


class Position(NamedTuple):
    """One image of a file or a plate. Its pixels are in the ``files``, and ``read`` opens them.

    It has a ``name`` if there are several, and its ``number`` tells it from others in those files.
    """

    files: tuple[Path, ...]
    read: Callable[[], Stored]
    name: str | None = None
    well: str | None = None
    number: int = 0

    @classmethod
    def numbered(
        cls, files: tuple[Path, ...], readers: Sequence[Callable[[], Stored]]
    ) -> list["Position"]:
        if not readers:
            raise ValueError("it holds no image")
        names = [f"position{n}" if len(readers) > 1 else None for n in range(len(readers))]
        return [cls(files, read, names[n], number=n) for n, read in enumerate(readers)]


def letters(axes: Iterable[str]) -> str:
    """Ours for a reader's names of axes. Of two with one name, the second is not known."""
    known = ""
    for axis in axes:
        known += axis if axis in tuple("TZCYXS") and axis not in known else UNKNOWN
    return known


def in_planes(read: Callable[[Shape], Array], shape: Shape, dtype: Any, outer: int) -> Any:
    """A lazy array, of which ``read`` gives the part at an index of the ``outer`` first axes."""
    import dask.array

    limits.PIXELS.require(math.prod(shape[outer:]), "Export it as a tiled TIFF or OME-Zarr.")

    def block(block_id: Shape) -> Array:
        return np.reshape(read(block_id[:outer]), (1,) * outer + shape[outer:])

    chunks = [(1,) * n for n in shape[:outer]] + [(n,) for n in shape[outer:]]
    meta, name = np.empty((0,) * len(shape), dtype), f"planes-{uuid.uuid4().hex}"
    return dask.array.map_blocks(block, chunks=chunks, dtype=dtype, meta=meta, name=name)


def through_palette(indices: Array, palette: Array) -> Array:
    """The intensities that indexed pixels stand for: their colours' brightness.

    A coloured palette that only brightens is a microscope's look-up table, and then the indices
    are the intensities.
    """
    used = palette[np.flatnonzero(np.bincount(indices.ravel().astype(np.intp)))].astype(int)
    if np.ptp(used, axis=1).any() and np.all(np.diff(used.sum(axis=1)) >= 0):
        return indices
    return np.rint(palette.mean(axis=1)).astype(palette.dtype)[indices]
