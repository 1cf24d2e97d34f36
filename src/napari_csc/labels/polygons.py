"""The pixels in and near polygons, for atoms that have an outline of their own."""

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel


def polygon_pixels(polygons: FloatArray, shape: tuple[int, ...]) -> tuple[IntArray, IntArray]:
    """Each polygon's number and flat pixel, for the pixels that it winds around.

    ``polygons`` are rows of vertices in pixels. One that crosses itself has no hole there.
    """
    low = np.clip(np.ceil(polygons.min(axis=1)), 0, shape).astype(np.int64)
    high = np.clip(np.floor(polygons.max(axis=1)) + 1, low, shape).astype(np.int64)
    owner, pixel = np.empty((2, (high - low).prod(axis=1).sum()), np.int64)
    polygons = np.ascontiguousarray(polygons, float)
    count = _fill(polygons, low, high, np.zeros(shape[1] + 1, np.int64), owner, pixel)
    return owner[:count], pixel[:count]


def centre_lines(polygons: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The length and width of polygons that run up one side of a body and down the other."""
    left, right = np.split(polygons.astype(float), 2, axis=1)
    middle, across = (left + right[:, ::-1]) / 2, left - right[:, ::-1]
    length = np.linalg.norm(np.diff(middle, axis=1), axis=2).sum(axis=1)
    return length, np.percentile(np.linalg.norm(across, axis=2), 85, axis=1)


@kernel
def _fill(
    polygons: FloatArray,
    low: IntArray,
    high: IntArray,
    turns: IntArray,
    owner: IntArray,
    pixel: IntArray,
) -> int:
    count, width = 0, len(turns) - 1
    for j in range(len(polygons)):
        for y in range(low[j, 0], high[j, 0]):
            for k in range(polygons.shape[1]):
                ay, ax = polygons[j, k - 1, 0], polygons[j, k - 1, 1]
                by, bx = polygons[j, k, 0], polygons[j, k, 1]
                if (ay <= y) != (by <= y):
                    crossing = int(np.ceil(ax + (y - ay) * (bx - ax) / (by - ay)))
                    turns[min(max(crossing, low[j, 1]), high[j, 1])] += 1 if by > ay else -1
            winding = 0
            for x in range(low[j, 1], high[j, 1]):
                winding, turns[x] = winding + turns[x], 0
                if winding:
                    owner[count], pixel[count] = j, y * width + x
                    count += 1
            turns[high[j, 1]] = 0
    return count
