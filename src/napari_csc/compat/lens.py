"""The lens: a small network on a filter bank, which made a picture in which objects are bright."""

from typing import Self

import numpy as np
import pydantic
from scipy.special import expit

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.lesson import Exposure
from napari_csc.lesson.lesson import Stored
from napari_csc.lesson.tables import Table

# The number of filter responses of each channel.
_FILTERS = 19
# An object's diameter in grid steps, by number of axes.
_ACROSS = {2: 28, 3: 12}
# The filters' sizes, in diameters.
_BLURS, _TEXTURE_WINDOWS, _SURROUND = (0.035, 0.08, 0.18, 0.4, 1.0), (0.1, 0.15, 0.25), 0.6


class Lens(Stored):
    """Two layers on the filter responses of some ``channels``. A layer's last row is its bias."""

    channels: tuple[pydantic.NonNegativeInt, ...] = pydantic.Field(min_length=1)
    first: Table
    second: Table

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        inputs, hidden = self.first.shape
        if inputs != _FILTERS * len(self.channels) + 1 or self.second.shape != (hidden + 1, 1):
            raise ValueError("its layers do not fit each other")
        return self

    def picture(
        self,
        values: Array,
        exposure: Exposure,
        pixel: FloatArray,
        diameter: float,
        origin: IntArray,
        watch: Watch,
    ) -> FloatArray:
        """Each pixel's chance of being in an object, as one channel."""
        factor = np.maximum(diameter / _ACROSS[len(pixel)] / pixel, 1)
        grid = Grid(values.shape[:-1], pixel, factor, origin)
        hidden = np.tile(self.first[-1], (*grid.shape, 1))
        for n, channel in watch.over(enumerate(self.channels)):
            shown = np.arcsinh(_responses(exposure.channel(values, channel), grid, diameter))
            hidden += shown @ self.first[n * _FILTERS : (n + 1) * _FILTERS]
        logits = np.maximum(hidden, 0) @ self.second[:-1, 0] + self.second[-1, 0]
        return grid.restore(expit(logits))[..., None]


def _responses(channel: FloatArray, grid: Grid, diameter: float) -> FloatArray:
    """Levels, textures, ridges and edges, on a last axis. All are proportional to the intensity."""
    filters, image = Filters(grid.spacing / diameter), grid.resample(channel)
    blurs = [filters.blur(image, sigma) for sigma in _BLURS]
    planes = [*blurs, filters.highest(blurs[1], _SURROUND), filters.lowest(blurs[1], _SURROUND)]
    for finer, blur, sigma, window in zip(
        [image, *blurs], blurs, _BLURS, _TEXTURE_WINDOWS, strict=False
    ):
        planes += [
            np.sqrt(filters.blur(np.square(finer - blur), window)),
            filters.valley(blur) * sigma**2,
            filters.valley(-blur) * sigma**2,
            np.linalg.norm(filters.gradient(blur), axis=0) * sigma,
        ]
    return np.stack(planes, axis=-1, dtype=np.float32)
