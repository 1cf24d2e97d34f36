"""An image as its format's reader hands it over."""

import math
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array, Shape, Window

UNKNOWN = "Q"
# ImageJ and OME-Zarr have only an interval, so we save the frames' own seconds under this name.
TIMES_KEY = "frame_seconds"
Sizes: TypeAlias = dict[str, tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Stored:
    """An image's pixels and metadata.

    ``sizes`` maps the letter of an axis to its step and that step's unit: the pixel size, or for T
    the time between frames. ``origin`` maps it to the first pixel's position, in the same unit.
    ``channels`` has the channels' names.
    ``times`` has when each frame was taken, in seconds, if that is known. The ``flat_channels``
    were taken in one plane, which is repeated along z.
    """

    data: Any
    axes: str
    sizes: Sizes = field(default_factory=dict)
    origin: dict[str, float] = field(default_factory=dict)
    channels: Sequence[str | None] = ()
    times: Sequence[float] = ()
    flat_channels: tuple[int, ...] = ()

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
    A plate that was imaged more than once names each ``acquisition``.
    """

    files: tuple[Path, ...]
    read: Callable[[], Stored]
    name: str | None = None
    well: str | None = None
    number: int = 0
    acquisition: str = ""

    @classmethod
    def numbered(
        cls, files: tuple[Path, ...], readers: Sequence[Callable[[], Stored]]
    ) -> list["Position"]:
        if not readers:
            raise ValueError("it holds no image")
        names = [f"position{n}" if len(readers) > 1 else None for n in range(len(readers))]
        return [cls(files, read, names[n], number=n) for n, read in enumerate(readers)]


def letters(axes: Iterable[str]) -> str:
    """Our letters for a library's names of axes. A foreign or repeated name becomes `UNKNOWN`."""
    known = ""
    for axis in axes:
        known += axis if axis in tuple("TZCYXS") and axis not in known else UNKNOWN
    return known


def require_within_limits(shape: Shape, axes: str, chunk: Shape | None = None) -> None:
    """Check the sizes that a header claims, before anything that large is built."""
    way_out, lengths = "Check the file's header, or split it.", [*zip(axes, shape, strict=True)]
    limits.FRAMES.require(math.prod(n for axis, n in lengths if axis == "T"), way_out)
    limits.PLANES.require(math.prod(n for axis, n in lengths if axis not in "YXS"), way_out)
    limits.TILED_PIXELS.require(math.prod(shape), way_out)
    if chunk is not None:
        limits.PIXELS.require(math.prod(chunk), "Save it with smaller chunks or tiles.")
        count = math.prod(-(-n // side) for n, side in zip(shape, chunk, strict=True))
        limits.CHUNKS.require(count, "Save it with larger chunks or tiles.")


def in_planes(read: Callable[[Shape], Array], shape: Shape, dtype: Any, outer: int) -> Any:
    """A lazy array, of which ``read`` gives the part at an index of the ``outer`` first axes."""
    limits.PIXELS.require(math.prod(shape[outer:]), "Export it as a tiled TIFF or OME-Zarr.")
    chunk = (1,) * outer + shape[outer:]
    return in_blocks(
        lambda window: read(tuple(w.start for w in window[:outer])), shape, dtype, chunk
    )


def in_blocks(read: Callable[[Window], Array], shape: Shape, dtype: Any, chunk: Shape) -> Any:
    """A lazy array, of which ``read`` gives the window of one ``chunk``."""
    import dask.array

    def block(block_id: Shape) -> Array:
        sides = zip(block_id, chunk, shape, strict=True)
        window = tuple(slice(k * side, min((k + 1) * side, n)) for k, side, n in sides)
        return np.reshape(read(window), [part.stop - part.start for part in window])

    chunks = dask.array.core.normalize_chunks(chunk, shape)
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
