"""The prepared pixels that a model is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_csc.base.arrays import Array, FloatArray, Shape, Window
from napari_csc.base.hyperparameters import Hyperparameters, Ranges, Share
from napari_csc.base.statistics import pixel_noise
from napari_csc.lesson import Exposure


class LightNumbers(Hyperparameters):
    # The least median of a brightfield RGB image. Three channels of fluorescence have a lower one.
    lit: Ranges[float] = 0.25
    # In a brightfield RGB image, the grey's deviation is at least this share of any channel's.
    brightness: Share[float] = 0.4


@dataclass(frozen=True)
class Range:
    """Maps an image's intensities onto 0…1, so that nothing later depends on dtype or scale."""

    low: float
    span: float

    @classmethod
    def of(cls, image: Array) -> "Range":
        low, high = float(image.min()), float(image.max())
        return cls(low, high - low or 1.0)

    def normalise(self, image: Array) -> FloatArray:
        shifted = np.subtract(image, self.low, dtype=np.result_type(image, np.float32))
        shifted /= self.span
        # The range was measured on a sample with no hot pixels, so others can lie far outside it.
        return np.clip(shifted, -1, 2, out=shifted).astype(np.float32, copy=False)


@dataclass(frozen=True, eq=False)
class Sample:
    """A bounded part of a frame, with no missing pixel. Its statistics are cached.

    ``values`` has the frame's ``channels`` on its last axis, or the one that a lesson makes.
    ``pixel`` is the pixel size, and ``exposure`` is that of all the frame's channels. If it
    ``has_nuclei``, its two channels are whole cells and their nuclei. If it ``is_taught``, they are
    those that a tuned network was shown.
    """

    values: Array
    channels: list[int]
    pixel: FloatArray
    exposure: Exposure
    has_nuclei: bool = False
    is_taught: bool = False

    @property
    def shape(self) -> Shape:
        return self.values.shape[:-1]

    @cached_property
    def range(self) -> Range:
        return Range.of(self.values)

    @cached_property
    def normalised(self) -> FloatArray:
        return self.range.normalise(self.values)

    @cached_property
    def grey(self) -> FloatArray:
        """The mean of the normalised channels."""
        return self.normalised.mean(axis=-1)

    @cached_property
    def noise(self) -> float:
        """The deviation of `grey`'s noise."""
        return pixel_noise(self.grey)

    @cached_property
    def is_lit(self) -> bool:
        """Whether it is RGB in transmitted or reflected light, and not channels of fluorescence."""
        if len(self.channels) != 3:
            return False
        some = self.normalised[::3, ::3].reshape(-1, 3)
        shows = some.mean(axis=1).std() >= LightNumbers.brightness * some.std(axis=0).max()
        return bool(shows and np.median(some) > LightNumbers.lit)

    @property
    def is_in_colour(self) -> bool:
        """Whether the network is shown its channels, and not their mean."""
        return self.is_taught or self.has_nuclei or self.is_lit

    def crop(self, window: Window) -> "Sample":
        return replace(self, values=self.values[window])
