"""Whether white noise drowns the objects."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Pixels, Share
from napari_csc.base.statistics import deviation, pixel_noise
from napari_csc.models import Sample


class NoiseNumbers(Hyperparameters):
    # The picture is what is left after this blur.
    blur: Pixels[float] = 2
    # Noise is heavy if its deviation is this much of the picture's range.
    heavy: Share[float] = 0.14
    # It is white if means of 3 by 3 pixels have at most this many times what white noise leaves.
    white: Factor[float] = 1.3
    # And if whole rows and columns differ at most this many times as much.
    striped: Factor[float] = 2.5


def has_heavy_white_noise(sample: Sample) -> bool:
    tuned, grey, noise = NoiseNumbers, sample.grey.reshape(-1, sample.shape[-1]), sample.noise
    if min(grey.shape) < 12 or noise <= tuned.heavy * np.ptp(
        Filters(np.ones(2)).blur(grey, tuned.blur)
    ):
        return False
    rows, columns = np.array(grey.shape) // 3
    blocks = grey[: 3 * rows, : 3 * columns].reshape(rows, 3, columns, 3).mean(axis=(1, 3))
    return (
        3 * pixel_noise(blocks) <= tuned.white * noise and _of_lines(grey) <= tuned.striped * noise
    )


def _of_lines(grey: FloatArray) -> float:
    """The noise that white noise would need, to make the rows' or the columns' means differ so."""
    bends = [
        np.diff(lines.mean(axis=1), 2) * np.sqrt(lines.shape[1] / 6) for lines in (grey, grey.T)
    ]
    return max(deviation(bend) for bend in bends)
