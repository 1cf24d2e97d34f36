"""A first guess at the objects' size and polarity, from the image's blobs at every scale."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import cell_noise, pixel_noise
from napari_csc.base.tuning import Count, Diameters, Factor, Pixels, Power, Ranges, Sigmas, Tuned


class BlobNumbers(Tuned):
    """Diameters here are those of the size that is being tried."""

    # The least size that is tried. From there, each is √2 times the last.
    finest: Pixels[float] = 5
    # The image's shorter side is at least this.
    least_side: Diameters[float] = 1.5
    # The cells across a blob.
    cells: Count[float] = 7
    # A blob's height is the image after this blur.
    centre: Diameters[float] = 0.22
    # Less the image after this one.
    surround: Diameters[float] = 0.5
    # A blob is the highest point of a window this wide.
    window: Diameters[float] = 0.7
    # It must be this far out of the noise.
    least_peak: Sigmas[float] = 4.5
    # And this high.
    least_height: Ranges[float] = 0.003
    # The blur before slopes are taken.
    slope_blur: Diameters[float] = 0.07
    # The blur of how well they meet, which is a blob's roundness.
    roundness_blur: Diameters[float] = 0.3
    # In an image with a side under this, a blob may be the illumination.
    crowded_side: Diameters[float] = 8
    # It is, if no slope rises by this many times the image's range over one diameter.
    edge: Factor[float] = 1.6
    # A blob's vote grows by this power of its volume.
    size_vote: Power[float] = 0.6


class Guess(NamedTuple):
    strength: float
    diameter: float
    polarity: str


def guess_objects(
    grey: FloatArray, pixel: FloatArray, diameter: float | None, watch: Watch
) -> list[Guess]:
    """The kinds of blob that stand out from the noise, strongest first. ``grey`` runs over 0…1."""
    finest = BlobNumbers.finest * pixel[-1]
    widest = float((pixel * grey.shape)[-2:].min()) / BlobNumbers.least_side
    ladder = finest * np.sqrt(2) ** np.arange(max(np.floor(2 * np.log2(widest / finest)), 0) + 1)
    sizes, noise = ladder if diameter is None else np.array([diameter]), pixel_noise(grey)
    strengths = [_strengths(grey, pixel, size, noise) for size in watch.over(sizes)]
    table = np.pad(strengths, ((1, 1), (0, 0)))
    peaks = np.argwhere((table[1:-1] > table[:-2]) & (table[1:-1] >= table[2:]))
    guesses = [Guess(strengths[i][j], float(sizes[i]), ("bright", "dark")[j]) for i, j in peaks]
    return sorted(guesses, reverse=True)


def _strengths(grey: FloatArray, pixel: FloatArray, size: float, noise: float) -> list[float]:
    """How much of the image is bright blobs of one size, and how much dark ones."""
    tuned = BlobNumbers
    grid = Grid.whole(grey.shape, pixel, np.maximum(size / tuned.cells / pixel, 1))
    cells, filters = grid.resample(grey), Filters(grid.spacing / size)
    contrast = filters.blur(cells, tuned.centre) - filters.blur(cells, tuned.surround)
    uphill = filters.gradient(filters.blur(cells, tuned.slope_blur))
    slope = np.sqrt(np.square(uphill).sum(axis=0))
    is_large = size > (pixel * grey.shape)[-2:].min() / tuned.crowded_side
    if is_large and slope.max() < tuned.edge * np.ptp(cells):
        return [0.0, 0.0]
    uphill /= slope + 1e-6
    roundness = -filters.blur(filters.divergence(uphill), tuned.roundness_blur)
    ripple = cell_noise(noise, grid) * filters.noise_gain(tuned.centre)
    faintest = max(tuned.least_peak * ripple, tuned.least_height)
    strengths = []
    for sign in (1, -1):
        height = sign * contrast
        peaks = (height == filters.highest(height, tuned.window)) & (height > faintest)
        votes = np.square(height[peaks] * np.maximum(sign * roundness[peaks], 0))
        strengths.append(float(votes.sum()) * size ** (tuned.size_vote * grey.ndim))
    return strengths
