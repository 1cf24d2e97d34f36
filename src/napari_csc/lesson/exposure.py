"""Intensities on a common scale, so that a lesson holds at another gain, offset or bit depth."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.statistics import pixel_noise, thinned

# An image is taken to have at least this share of the taught contrast over its noise. Otherwise a
# blank field's noise would be raised to the objects' contrast.
_LEAST_CLARITY = 0.6


class Exposure(NamedTuple):
    """Each channel's usual level, and the step from it that counts as 1."""

    levels: FloatArray
    steps: FloatArray

    @classmethod
    def of(cls, values: Array, gains: tuple[float, ...], clarity: float) -> "Exposure":
        """One step serves all channels, after their ``gains``, so an empty channel stays empty."""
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
        away = np.abs(some - (level := np.median(some)))
        # Weighing each distance by itself leaves out the background, however much there is of it.
        away = np.minimum(away, np.percentile(away, 99.8) or away.max())
        contrast = away @ away / (away.sum() or 1.0)
        columns.append((level, contrast, pixel_noise(channel.astype(np.float32))))
    return np.array(columns).T
