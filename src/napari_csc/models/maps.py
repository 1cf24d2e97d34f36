"""Models for an image that another tool has already turned into evidence."""

from typing import ClassVar, Self

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.models.model import FitOptions
from napari_csc.models.sample import Sample
from napari_csc.models.two_level import TwoLevel

# Interpolation may have taken a probability this far out of its range.
_OVERSHOOT = 0.01


class Probability(TwoLevel):
    """A map of the probability of an object, on 0…1, 0…255 or 0…65535."""

    photographed: ClassVar = False

    @staticmethod
    def find_levels(sample: Sample, seed: int) -> FloatArray:
        _require_one_channel(sample, "probability")
        low, high = sample.values.min(), sample.values.max()
        if low < -_OVERSHOOT or high > 65535:
            raise InputError(
                f"The image runs from {low:g} to {high:g}, so it is no probability "
                'map. For logits or scores, negate them and use model="delta".'
            )
        return np.array([[0.0], [next(top for top in (1, 255, 65535) if high <= top + _OVERSHOOT)]])


class Delta(TwoLevel):
    """A ready-made Δ, negative in objects, taken in its own units where the mode allows."""

    photographed: ClassVar = False

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        values = sample.values
        if options.in_pixels and options.levels is None and values.any():
            usual = float(np.abs(values[values != 0].astype(float)).mean())
            options = options._replace(levels=((usual,), (-usual,)))
        return super().fit(sample, options)

    @staticmethod
    def find_levels(sample: Sample, seed: int) -> FloatArray:
        _require_one_channel(sample, "delta")
        return np.array([[1.0], [-1.0]])


def _require_one_channel(sample: Sample, model: str) -> None:
    if len(sample.channels) > 1:
        raise InputError(
            f"The {model} model takes one channel, not {len(sample.channels)}. Set channel."
        )
