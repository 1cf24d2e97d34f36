"""Whether white noise drowns the objects."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Pixels, Share
from napari_csc.base.statistics import deviation, pixel_noise
from napari_csc.models import Sample


class NoiseNumbers(Hyperparameters):
    # The blur that removes the noise, before the picture's range is measured.
    blur: Pixels[float] = 2
    # Noise is heavy if its deviation is this much of the picture's range.
    heavy: Share[float] = 0.14
    # Noise is white if the means of 3 by 3 pixels vary at most this many times as in white noise.
    white: Factor[float] = 1.3
    # Noise is striped if the means of rows or columns vary over this many times as in white noise.
    striped: Factor[float] = 2.5


def has_heavy_white_noise(sample: Sample) -> bool:
    tuned, grey, noise = NoiseNumbers, sample.grey.reshape(-1, sample.shape[-1]), sample.noise
    if min(grey.shape) < 12:
        return False
    if noise <= tuned.heavy * np.ptp(Filters(np.ones(2)).blur(grey, tuned.blur)):
        return False
    rows, columns = np.array(grey.shape) // 3
    blocks = grey[: 3 * rows, : 3 * columns].reshape(rows, 3, columns, 3).mean(axis=(1, 3))
    is_white = 3 * pixel_noise(blocks) <= tuned.white * noise
    return is_white and max(map(_noise_of_rows, (grey, grey.T))) <= tuned.striped * noise


def _noise_of_rows(grey: FloatArray) -> float:
    """The deviation of the white noise that would make the rows' means vary as much as they do."""
    return deviation(np.diff(grey.mean(axis=1), 2) * np.sqrt(grey.shape[1] / 6))
