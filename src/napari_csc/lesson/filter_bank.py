"""What a lens is shown of each channel. Stored lessons depend on these filters and their order."""

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, Shape
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid

FILTERS = 19
# An object is this many cells across, in an image and in a volume.
_ACROSS = {2: 28, 3: 12}
# In diameters.
_BLURS, _TEXTURE_WINDOWS, _SURROUND = (0.035, 0.08, 0.18, 0.4, 1.0), (0.1, 0.15, 0.25), 0.6


def bank_grid(shape: Shape, pixel: FloatArray, diameter: float, origin: IntArray) -> Grid:
    return Grid(shape, pixel, np.maximum(diameter / _ACROSS[len(shape)] / pixel, 1), origin)


def responses(channel: FloatArray, grid: Grid, diameter: float) -> FloatArray:
    """Levels, textures, ridges and edges, on a last axis. All grow in step with the intensity."""
    filters, cells = Filters(grid.spacing / diameter), grid.resample(channel)
    blurs = [filters.blur(cells, sigma) for sigma in _BLURS]
    planes = [*blurs, filters.highest(blurs[1], _SURROUND), filters.lowest(blurs[1], _SURROUND)]
    for finer, blur, sigma, window in zip(
        [cells, *blurs], blurs, _BLURS, _TEXTURE_WINDOWS, strict=False
    ):
        planes += [
            np.sqrt(filters.blur(np.square(finer - blur), window)),
            filters.valley(blur) * sigma**2,
            filters.valley(-blur) * sigma**2,
            np.linalg.norm(filters.gradient(blur), axis=0) * sigma,
        ]
    return np.stack(planes, axis=-1, dtype=np.float32)
