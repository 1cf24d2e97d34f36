"""Divide one object's mask: along a line, or among some points."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray

# A piece with less than this share of the object is a crumb of the cut, and no object.
_CRUMB = 0.02


def pixels_along(start: FloatArray, end: FloatArray) -> IntArray:
    steps = int(2 * np.abs(end - start).max()) + 2
    return np.rint(np.linspace(start, end, steps)).astype(int)


def cut_along(mask: BoolArray, start: FloatArray, end: FloatArray) -> IntArray:
    """Extend a line to the mask's edges, and number the pieces from 1, largest first.

    In a volume, the line lies in one plane and cuts through all of them.
    """
    line = pixels_along(start, end)
    line = line[np.all((line >= 0) & (line < mask.shape), axis=1)]
    (dy, dx), (y, x) = (end - start)[-2:], np.indices(mask.shape[-2:])
    blade = np.abs((y - start[-2]) * dx - (x - start[-1]) * dy) <= 0.75 * np.hypot(dy, dx)
    # The line may meet a bent object again further on, where it must not cut.
    crossings = ndimage.label(mask & blade)[0]
    cut = np.isin(crossings, np.setdiff1d(crossings[tuple(line.T)], 0))
    pieces = ndimage.label(mask & ~cut)[0]
    sizes = np.bincount(pieces.ravel())[1:]
    kept = np.argsort(-sizes, kind="stable")[: (sizes > _CRUMB * mask.sum()).sum()]
    if len(kept) < 2:
        return mask.astype(int)
    numbers = np.zeros(len(sizes) + 1, int)
    numbers[kept + 1] = np.arange(len(kept)) + 1
    nearest = ndimage.distance_transform_edt(
        numbers[pieces] == 0, return_distances=False, return_indices=True
    )
    return numbers[pieces][tuple(nearest)] * mask


def cut_among(mask: BoolArray, points: FloatArray, spacing: FloatArray) -> IntArray:
    """Piece n + 1 is the part of the mask that is nearest to point n, which is in its pixels."""
    pieces = np.zeros(mask.shape, int)
    pieces[mask] = KDTree(points * spacing).query(np.argwhere(mask) * spacing)[1] + 1
    return pieces
