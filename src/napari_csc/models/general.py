"""The model that sees objects by their body, rim, halo or walls, in grey and in colour."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.tuning import ByNoise, Cells, Count, Factor, Pixels, Power, Tuned, TypicalAreas
from napari_csc.models.model import Brief, Evidence, Model, Tariff
from napari_csc.models.network import inner_view
from napari_csc.models.sample import Range, Sample
from napari_csc.models.sight import Look, Sight, on_cells, sight_of


class GeneralNumbers(Tuned):
    # The image is resampled until a round object is this thick.
    thickness: Cells[float] = 21
    # A slender one is shown thinner, by this power of its thickness over its diameter.
    slimming: Power[float] = 0.42
    # But it is not enlarged beyond cells of this size.
    finest_cell: Pixels[float] = 0.5
    # The usual look is measured on all of a sample with no more cells than this.
    most_cells: Count[int] = 3_000_000
    # On a larger one, it is measured on bands of this height.
    band: Cells[int] = 160
    # Which have this many times fewer cells than that.
    sparser: Factor[int] = 10


class GeneralTariff(Tariff):
    # The network has already told objects from noise.
    atom: TypicalAreas[ByNoise] = ByNoise(0.01, 0.0)


@dataclass
class General(Model):
    """The network's maps. It needs no levels and no noise, and it sees either polarity."""

    tariff = GeneralTariff
    traces: ClassVar = True

    range: Range
    polarity: str
    version: int
    nudge: FloatArray
    slender: bool
    noise: float
    look: Look
    averages_channels: bool = field()
    # The sample is often the whole image, which then need not be looked at twice.
    _sample: tuple[Array, Grid, Sight] | None = field(repr=False)

    @classmethod
    def cell(cls, diameter: float, thickness: float, pixel: float) -> float:
        tuned = GeneralNumbers
        cells_thick = tuned.thickness * (thickness / diameter) ** tuned.slimming
        return max(thickness / cells_thick, tuned.finest_cell * pixel)

    @classmethod
    def fit(cls, sample: Sample, brief: Brief) -> Self:
        grid, shown = brief.grid, sample.normalised
        if (excess := math.prod(grid.shape) // GeneralNumbers.most_cells) and len(grid.shape) == 2:
            bands = np.array_split(shown, -(-grid.shape[0] // GeneralNumbers.band))
            shown = np.concatenate(bands[:: GeneralNumbers.sparser * excess])
            grid = replace(grid, image_shape=shown.shape[:-1])
        cells = on_cells(shown, grid, sample.is_lit)
        sight = sight_of(
            cells, grid.first_cell, brief.weights, brief.nudge, brief.slender, brief.watch
        )
        look = Look.of(sight)
        return cls(
            range=sample.range,
            polarity=look.polarity if brief.polarity == "auto" else brief.polarity,
            version=brief.weights,
            nudge=brief.nudge,
            slender=brief.slender,
            noise=brief.noise or 0.0,
            look=look,
            averages_channels=not sample.is_lit,
            _sample=(sample.values, grid, sight),
        )

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        if (sight := self._seen(image, grid)) is None:
            cells = self._cells(image, grid)
            sight = sight_of(cells, grid.first_cell, self.version, self.nudge, self.slender, watch)
        body, depth, rim = sight.maps[:3]
        # Shapes that are not traced find the gaps between objects as edges of the height.
        height = body * (1 - rim * (1 - np.minimum(2 * depth, 1)) / 2)
        delta, level = 1 - 2 * body.astype(float), np.ones(grid.shape, np.float32)
        return Evidence(delta, height, level, grid.restore(body), sight._replace(usual=self.look))

    def inner_view(self, image: Array, grid: Grid, watch: Watch) -> FloatArray:
        """What a nudge is fitted to."""
        return inner_view(self._cells(image, grid), self.version, watch)

    def _seen(self, image: Array, grid: Grid) -> Sight | None:
        if self._sample is None or grid.origin.any():
            return None
        values, own, sight = self._sample
        same_grid = own.image_shape == grid.image_shape and np.array_equal(own.factor, grid.factor)
        return sight if same_grid and np.array_equal(values, image) else None

    def _cells(self, image: Array, grid: Grid) -> FloatArray:
        return on_cells(self.range.normalise(image), grid, not self.averages_channels)

    def __getstate__(self) -> dict[str, Any]:
        """A worker that is sent this model has other pixels to look at."""
        return vars(self) | {"_sample": None}
