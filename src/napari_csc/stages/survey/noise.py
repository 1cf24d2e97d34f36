"""What kind of noise a sample has, and whether it drowns the objects."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.statistics import deviation, pixel_noise
from napari_csc.base.tuning import Factor, Pixels, Tuned
from napari_csc.models import Sample
from napari_csc.stages.survey.glance import Impression


class NoiseNumbers(Tuned):
    # Noise is measured again on the means of blocks with this side.
    block: Pixels[int] = 3
    # It is white if that gives at most this many times what white noise would.
    white: Factor[float] = 1.3
    # And if whole rows and columns differ at most this many times as much.
    striped: Factor[float] = 2.5
    # Noise drowns the objects from this many times their contrast on. Noise adds to the contrast
    # that is measured, so this is about as much as the objects' own height.
    drowning: Factor[float] = 0.28
    # Poses fit round grey ones well, so those are left to the local model from this on.
    drowning_round: Factor[float] = 0.14
    # It lowers their measured solidity too, of which this is then enough.
    solid: Factor[float] = 0.18


def has_white_noise(sample: Sample) -> bool:
    """Whether the noise, if there is any, is independent from pixel to pixel."""
    side, grey = NoiseNumbers.block, sample.grey.reshape(-1, sample.shape[-1])
    rows, columns = np.array(grey.shape) // side
    if min(rows, columns) < 4:
        return True
    blocks = grey[: rows * side, : columns * side].reshape(rows, side, columns, side)
    of_blocks = side * pixel_noise(blocks.mean(axis=(1, 3)))
    # Sparse counts and flat JPEG blocks leave the median at 0, and yet they are noise.
    is_clean = not of_blocks and _lone_share(grey) < 0.5
    is_even = 0 < of_blocks <= NoiseNumbers.white * sample.noise
    return is_clean or (is_even and _of_lines(grey) <= NoiseNumbers.striped * sample.noise)


def is_drowned(sample: Sample, seen: Impression) -> bool:
    """Whether these are solid objects in heavy white noise."""
    spots = seen.family == "ellipse" and len(sample.channels) == 1
    least = NoiseNumbers.drowning_round if spots else NoiseNumbers.drowning
    heavy = sample.noise > least * seen.contrast
    return heavy and seen.solidity > NoiseNumbers.solid and has_white_noise(sample)


def _of_lines(grey: FloatArray) -> float:
    """The noise that white noise would need, to make the rows' or the columns' means differ so."""
    bends = [
        np.diff(lines.mean(axis=1), 2) * np.sqrt(lines.shape[1] / 6) for lines in (grey, grey.T)
    ]
    return max(deviation(bend) for bend in bends)


def _lone_share(grey: FloatArray) -> float:
    """Of the steps between pixels, the share that are at once undone, as a lone count's are."""
    steps = np.diff(grey)
    undone = int(np.count_nonzero(steps[:, 1:] * steps[:, :-1] < 0))
    return 2 * undone / max(int(np.count_nonzero(steps)), 1)
