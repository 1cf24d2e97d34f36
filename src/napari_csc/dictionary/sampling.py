"""Centres drawn at random where a pose correlates well with −Δ (the paper's section 6.3)."""

import itertools

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Count, Hyperparameters
from napari_csc.dictionary.correlation import Correlator
from napari_csc.dictionary.dictionary import PoseTable

# This many poses, those with the most peaked densities, get twice the samples.
FAVOURED = 10


class SamplingNumbers(Hyperparameters):
    # A drawn centre then takes up to this many steps uphill, as a letter that is 2 pixels off fits
    # no better than a wrong one. The paper takes none.
    climb: Count[int] = 6


def density(correlation: FloatArray, rounding: float) -> FloatArray:
    """The correlation brought to 0…1, pushed towards its ends by an arctan, and normalised."""
    z = (correlation - correlation.min()) / (np.ptp(correlation) or 1)
    rounded = 0.5 + np.arctan((z - 0.5) / rounding) / np.pi
    return rounded / rounded.sum()


class Sampler:
    """Draws centres for every pose of a table. ``rounding`` is the paper's ε_r."""

    def __init__(
        self, delta: FloatArray, table: PoseTable, rounding: float, seed: int, watch: Watch
    ) -> None:
        self._correlator, self._rounding, self._watch = Correlator(-delta, table), rounding, watch
        self._shape, self._random = delta.shape, np.random.default_rng(seed)
        poses = range(len(table.areas))
        self.peakedness = np.array([_kurtosis(self._density(k)) for k in watch.over(poses)])

    def _density(self, pose: int) -> FloatArray:
        return density(self._correlator.image(pose), self._rounding).ravel()

    def counts(self, samples: int) -> IntArray:
        counts = np.full(len(self.peakedness), samples)
        counts[np.argsort(-self.peakedness, kind="stable")[:FAVOURED]] *= 2
        return counts

    def draw(self, counts: IntArray) -> list[IntArray]:
        """For each pose, that many different centres, or every pixel if there are fewer."""
        return [self._draw(pose, count) for pose, count in self._watch.over(enumerate(counts))]

    def _draw(self, pose: int, count: int) -> IntArray:
        pixels = np.empty(0, int)
        if count:
            # The first arrivals of exponential clocks are a sample without replacement.
            weights = self._density(pose)
            arrival = self._random.exponential(size=weights.size) / weights
            count = min(count, weights.size)
            drawn = np.argpartition(arrival, count - 1)[:count]
            pixels = np.sort(_climbed(drawn, weights.reshape(self._shape)))
        return np.array(np.unravel_index(pixels, self._shape), np.int32).T


def _climbed(pixels: IntArray, heights: FloatArray) -> IntArray:
    """Move each pixel uphill. Of several that would end in one place, only the first moves."""
    steps = np.array(list(itertools.product((0, -1, 1), repeat=heights.ndim))).T
    ends = pixels
    for _ in range(SamplingNumbers.climb):
        around = np.array(np.unravel_index(ends, heights.shape))[..., None] + steps[:, None]
        around = np.ravel_multi_index(tuple(around), heights.shape, mode="clip")
        ends = around[np.arange(len(ends)), heights.ravel()[around].argmax(axis=1)]
    first = np.unique(ends, return_index=True)[1]
    moving, pixels = first[~np.isin(ends[first], pixels)], pixels.copy()
    pixels[moving] = ends[moving]
    return pixels


def _kurtosis(values: FloatArray) -> float:
    spread = np.square(values - values.mean())
    return float(np.square(spread).mean() / spread.mean() ** 2) if spread.mean() > 1e-30 else 0.0
