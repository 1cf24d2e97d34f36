"""Perimeter, solidity and Feret diameters; or surface and sphericity.

scikit-image's `regionprops` has most of these, but takes an object at a time, and counts the
corners of its pixels. These take all objects at once, and estimate the shape that the pixels
sample. ``benchmarks/measurements.py`` sets the two side by side.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.measuring.pixels import Columns, Objects, over

# An outline's crossings are counted along every step of up to this many pixels.
_REACH = 2


def shape_columns(objects: Objects) -> Columns:
    boundary, size = _boundary(objects), objects.sizes
    if objects.labels.ndim == 3:
        return {"surface": boundary, "sphericity": np.cbrt(36 * np.pi * size**2) / boundary}
    rows, columns = map(np.ascontiguousarray, objects.position)
    of_hulls, (dy, dx) = np.full((3, objects.count), np.nan), objects.pixel
    scratch = np.empty((2 * len(objects.labels) + 4, 2))
    _measure_hulls(rows, columns, objects.first, dy, dx, scratch, of_hulls)
    filled, longest, narrowest = of_hulls
    return {
        "perimeter": boundary,
        "circularity": 4 * np.pi * size / boundary**2,
        "solidity": over(np.diff(objects.first), filled),
        # A tip reaches about a quarter of a pixel beyond its last pixel's centre.
        "feret_max": np.maximum(longest + objects.pixel.mean() / 2, narrowest),
        "feret_min": narrowest,
    }


def _boundary(objects: Objects) -> FloatArray:
    """Perimeter or surface, by Crofton's formula: from how often straight lines leave an object."""
    steps, weights = _directions(tuple(objects.pixel))
    padded = np.pad(objects.labels.astype(np.int32, copy=False), _REACH)
    index = np.ravel_multi_index([at + _REACH for at in objects.position], padded.shape)
    jumps = steps @ np.cumprod((1, *padded.shape[:0:-1]))[::-1]
    lengths = np.zeros(objects.count)
    _sum_exits(padded.ravel(), index, jumps, weights, lengths)
    return np.where(lengths > 0, lengths, np.nan)


@lru_cache(maxsize=8)
def _directions(pixel: tuple[float, ...]) -> tuple[IntArray, FloatArray]:
    """Steps between pixels, and the length or area of boundary that one exit along each shows."""
    ndim = len(pixel)
    # Two planes of a coarse stack would step over much of an object.
    reaches = [_REACH if side < _REACH * min(pixel) else 1 for side in pixel]
    every = itertools.product(*(range(-reach, reach + 1) for reach in reaches))
    steps = np.array([step for step in every if step > (0,) * ndim and math.gcd(*step) == 1])
    lengths = np.linalg.norm(steps * pixel, axis=1)
    # A step stands for all the directions that are nearest to it: those of the points in a ball.
    radius = 50 if ndim == 2 else 14
    points = np.indices((2 * radius + 1,) * ndim).reshape(ndim, -1).T - radius
    points = points[np.isin(np.square(points).sum(axis=1), range(1, radius**2))]
    nearest = np.abs(points @ (steps * pixel / lengths[:, None]).T).argmax(axis=1)
    shares = np.bincount(nearest, minlength=len(steps)) / len(points)
    return steps, (np.pi if ndim == 2 else 4) * shares * math.prod(pixel) / lengths


@kernel
def _sum_exits(
    labels: IntArray, index: IntArray, jumps: IntArray, weights: FloatArray, sums: FloatArray
) -> None:
    for i in index:
        total = 0.0
        for k in range(len(jumps)):
            if labels[i + jumps[k]] != labels[i]:
                total += weights[k]
        sums[labels[i] - 1] += total


@kernel
def _measure_hulls(
    rows: IntArray,
    columns: IntArray,
    first: IntArray,
    dy: float,
    dx: float,
    hull: FloatArray,
    measures: FloatArray,
) -> None:
    """Measure the convex hull of each object's pixel centres. ``hull`` is scratch space.

    The rows of ``measures`` get the pixels that it holds, its greatest length and its least width.
    """
    for j in range(len(first) - 1):
        if first[j] == first[j + 1]:
            continue
        count = _hull(rows, columns, first[j], first[j + 1] - 1, hull)
        twice_area = on_sides = longest = 0.0
        narrowest = np.inf if count else (dy if dy < dx else dx)
        for a in range(count):
            down, right = hull[a + 1, 0] - hull[a, 0], hull[a + 1, 1] - hull[a, 1]
            # A side passes as many pixel centres as the greatest common divisor of its steps.
            strides, rest = abs(down), abs(right)
            while rest:
                strides, rest = rest, strides % rest
            twice_area += hull[a, 1] * down - hull[a, 0] * right
            on_sides, height = on_sides + strides, 0.0
            for b in range(count):
                y, x = hull[b, 0] - hull[a, 0], hull[b, 1] - hull[a, 1]
                if abs(y * right - x * down) > height:
                    height = abs(y * right - x * down)
                if y * y * dy * dy + x * x * dx * dx > longest:
                    longest = y * y * dy * dy + x * x * dx * dx
            # On either side, the object ends half way to the next line of pixel centres.
            width = (height + strides) * dy * dx / math.hypot(down * dy, right * dx)
            narrowest = width if width < narrowest else narrowest
        # This is Pick's theorem.
        measures[0, j] = (abs(twice_area) + on_sides) / 2 + 1
        measures[1, j], measures[2, j] = math.sqrt(longest), narrowest


@kernel
def _hull(rows: IntArray, columns: IntArray, first: int, last: int, hull: IntArray) -> int:
    """Andrew's monotone chain, on sorted points. It gives the number of sides."""
    count, floor = 0, 1
    for turn in range(first, 2 * last - first + 1):
        i = turn if turn <= last else 2 * last - turn
        if turn == last + 1:
            floor = count
        # Only the ends of a row can be corners.
        if first < i < last and rows[i - 1] == rows[i + 1]:
            continue
        while count > floor:
            down, right = rows[i] - hull[count - 2, 0], columns[i] - hull[count - 2, 1]
            y, x = hull[count - 1, 0] - hull[count - 2, 0], hull[count - 1, 1] - hull[count - 2, 1]
            if y * right > x * down:
                break
            count -= 1
        hull[count, 0], hull[count, 1] = rows[i], columns[i]
        count += 1
    return count - 1
