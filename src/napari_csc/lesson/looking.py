"""An image as a lens shows it."""

import numpy as np
from scipy.special import expit

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.lesson.exposure import Exposure
from napari_csc.lesson.filter_bank import FILTERS, bank_grid, responses
from napari_csc.lesson.lesson import Lens


def through(
    lens: Lens,
    values: Array,
    exposure: Exposure,
    pixel: FloatArray,
    diameter: float,
    origin: IntArray,
    watch: Watch,
) -> FloatArray:
    """Each pixel's chance of being in an object, as one channel. ``values`` has all channels."""
    grid = bank_grid(values.shape[:-1], pixel, diameter, origin)
    hidden = np.tile(lens.first[-1], (*grid.shape, 1))
    for n, channel in watch.over(enumerate(lens.channels)):
        shown = np.arcsinh(responses(exposure.channel(values, channel), grid, diameter))
        hidden += shown @ lens.first[n * FILTERS : (n + 1) * FILTERS]
    logits = np.maximum(hidden, 0) @ lens.second[:-1, 0] + lens.second[-1, 0]
    return grid.restore(expit(logits))[..., None]
