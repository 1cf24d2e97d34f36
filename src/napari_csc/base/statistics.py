"""Measures of noise, and averages that outliers do not move."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.grid import Grid

# A normal distribution's deviation, over its median absolute value.
_MEDIAN_TO_SIGMA = 1.4826
# Along each axis, the grid's triangle filter lowers noise as a box this many grid steps wide does.
_TRIANGLE_WIDTH = 1.5


def deviation(values: FloatArray) -> float:
    """A robust standard deviation of values around 0, from their median absolute value."""
    return _MEDIAN_TO_SIGMA * float(np.median(np.abs(values))) if values.size else 0.0


def pixel_noise(image: FloatArray) -> float:
    """The deviation of white noise, from mixed second differences, which edges hardly reach."""
    rows = image.reshape(-1, image.shape[-1])
    step = max(rows.size // 100_000, 1)
    # A mixed difference sums four pixels, which doubles the noise.
    return deviation(np.diff(rows[1::step] - rows[:-1:step])) / 2


def grid_noise(noise: float, grid: Grid) -> float:
    """The deviation of a pixel's noise once the image is resampled to the grid."""
    averaged = np.where(grid.factor == 1, 1, np.maximum(_TRIANGLE_WIDTH * grid.factor, 1))
    return noise / float(np.sqrt(averaged.prod()))


def weighted_median(values: FloatArray, weights: FloatArray, below: float = 0.5) -> float:
    """The value that has half of the weight, or another given share, ``below`` it."""
    order = np.argsort(values)
    votes = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(votes, votes[-1] * below)])


def thinned(image: FloatArray) -> FloatArray:
    """About 20,000 of an image's values. The step is odd, so that it favours no column."""
    return image.ravel()[:: max(image.size // 20_000, 1) | 1]


def rounded(value: float, digits: int = 3) -> float:
    """Round to the digits that a recipe shows, so that the recipe reproduces the result."""
    return float(f"{value:.{digits}g}")
