"""An image as its format's reader hands it over."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_csc.base.arrays import Array

UNKNOWN = "Q"


@dataclass(frozen=True, eq=False)
class Stored:
    """``sizes`` maps the letter of an axis to its pixel size and that size's unit."""

    data: Any
    axes: str
    sizes: dict[str, tuple[float, str]] = field(default_factory=dict)
    position: str | None = None

    @classmethod
    def unlabelled(cls, data: Any, sizes: dict[str, tuple[float, str]] | None = None) -> "Stored":
        """An array with no names for its axes: the last are y and x, and perhaps colour."""
        long = [axis for axis, n in enumerate(data.shape) if n != 1]
        names = "YXS" if len(long) > 2 and data.shape[long[-1]] in (3, 4) else "YX"
        named = dict(zip(long[::-1], names[::-1], strict=False))
        return cls(data, "".join(named.get(a, UNKNOWN) for a in range(data.ndim)), sizes or {})


def through_palette(indices: Array, palette: Array) -> Array:
    """The intensities that indexed pixels stand for: their colours' brightness.

    A coloured palette that only brightens is a microscope's look-up table, and then the indices
    are the intensities.
    """
    used = palette[np.flatnonzero(np.bincount(indices.ravel().astype(np.intp)))].astype(int)
    if np.ptp(used, axis=1).any() and np.all(np.diff(used.sum(axis=1)) >= 0):
        return indices
    return np.rint(palette.mean(axis=1)).astype(palette.dtype)[indices]
