"""Intensities on a common scale, so that a lesson holds at another gain, offset or bit depth."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.statistics import pixel_noise, thinned

# An image's contrast-to-noise ratio is taken to be at least this share of the taught one.
# Otherwise the noise of an empty image would be scaled up to the objects' contrast.
_LEAST_CLARITY = 0.6


class Exposure(NamedTuple):
    """Each channel's background level, and the difference from it that is scaled to 1."""

    levels: FloatArray
    steps: FloatArray

    @classmethod
    def of(cls, values: Array, gains: tuple[float, ...], clarity: float) -> "Exposure":
        """All channels share one scale, but for their ``gains``, so an empty one stays empty."""
        levels, contrasts, noises = measures(values[..., : len(gains)])
        step = max((contrasts * gains).max(), _LEAST_CLARITY * clarity * (noises * gains).max())
        return cls(levels, (step or 1.0) / np.array(gains))

    def channel(self, values: Array, number: int) -> FloatArray:
        return ((values[..., number] - self.levels[number]) / self.steps[number]).astype(np.float32)


NEUTRAL = Exposure(np.zeros(1), np.ones(1))


def measures(values: Array) -> FloatArray:
    """Each channel's median, contrast and noise, as three rows."""
    columns = []
    for channel in np.moveaxis(values, -1, 0):
        some = thinned(channel).astype(float)
        deviations = np.abs(some - (level := np.median(some)))
        # A mean of the deviations, weighted by themselves, ignores any amount of background.
        deviations = np.minimum(deviations, np.percentile(deviations, 99.8) or deviations.max())
        contrast = deviations @ deviations / (deviations.sum() or 1.0)
        columns.append((level, contrast, pixel_noise(channel.astype(np.float32))))
    return np.array(columns).T
