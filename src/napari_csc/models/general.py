"""The model that sees objects by their body, rim, halo or walls, in grey and in colour."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import (
    ByDimension,
    ByNoise,
    Count,
    Factor,
    GridSteps,
    Hyperparameters,
    Pixels,
    Power,
    TypicalAreas,
)
from napari_csc.models.model import CostWeights, Evidence, FitOptions, Model
from napari_csc.models.network import NEWEST, Network
from napari_csc.models.prediction import Appearance, Prediction, bodies_in_planes, predict
from napari_csc.models.sample import Range, Sample


class GeneralNumbers(Hyperparameters):
    # The image is resampled until a round object is this thick.
    thickness: GridSteps[float] = 21
    # A slender one is shown thinner, by this power of its thickness over its diameter.
    slimming: Power[float] = 0.42
    # But it is not enlarged beyond cells of this size.
    finest_step: Pixels[float] = 0.5
    # In a volume the cells are cubes, with sides this many times as long.
    in_volume: Factor[float] = 1.35
    # But there are no more of them than this for each voxel.
    for_each_voxel: Count[float] = 3
    # Objects that are too large for the network there are looked for on cells this much larger.
    coarser: Factor[float] = 4
    # Small ones are looked for on cells of half the size, if those are no finer than this.
    finest_for_small: Pixels[float] = 0.95
    # The typical appearance is measured on all of a sample with no more cells than this.
    most_cells: Count[ByDimension] = ByDimension(3e6, 14e6)
    # On a larger one, it is measured on the bands of this height that have most contrast.
    band: GridSteps[ByDimension] = ByDimension(160, 48)
    # Which have this many times fewer cells than that.
    sparser: Factor[int] = 10


class GeneralCostWeights(CostWeights):
    # The network has already told objects from noise.
    atom: TypicalAreas[ByNoise] = ByNoise(0.002, 0.0)


@dataclass
class General(Model):
    """The network's maps. It needs no levels and no noise, and it sees either polarity."""

    cost_weights = GeneralCostWeights
    traces: ClassVar = True

    range: Range
    polarity: str
    network: Network
    # The cells of each zoom besides the main one, as multiples of that one's.
    zooms: tuple[float, ...]
    noise: float
    averages_channels: bool = field()
    # The length of the cells on which a plane is seen.
    detail: float
    typical: Appearance = field(default_factory=Appearance)
    # The sample is often the whole image, which then need not be looked at twice.
    _sample: tuple[Array, Prediction] | None = field(default=None, repr=False)

    @classmethod
    def grid_step(cls, diameter: float, thickness: float, pixel: float) -> float:
        tuned = GeneralNumbers
        cells_thick = tuned.thickness * (thickness / diameter) ** tuned.slimming
        return max(thickness / cells_thick, tuned.finest_step * pixel)

    @classmethod
    def cube(cls, cell: float, pixel: FloatArray) -> float:
        finest = (pixel.prod() / GeneralNumbers.for_each_voxel) ** (1 / 3)
        return max(GeneralNumbers.in_volume * cell, finest)

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        tuned, grid, shown, ndim = (
            GeneralNumbers,
            options.grid,
            sample.normalised,
            len(sample.shape),
        )
        model = cls(
            range=sample.range,
            polarity=options.polarity,
            network=options.network,
            zooms=cls.other_zooms(grid, options.network.version) if options.any_size else (),
            noise=options.noise or 0.0,
            averages_channels=not sample.is_in_colour,
            detail=options.detail,
        )
        if excess := int(math.prod(grid.shape) // tuned.most_cells.of(ndim)):
            bands = np.array_split(shown, math.ceil(grid.shape[-2] / tuned.band.of(ndim)), axis=-3)
            bands.sort(key=lambda band: -band[::4, ::4].std())
            shown = np.concatenate(bands[: len(bands) // (tuned.sparser * excess) + 1], axis=-3)
            grid = replace(grid, image_shape=shown.shape[:-1])
        main = model._predict(shown, grid, options.network, options.watch)
        typical = Appearance.of(main)
        polarity = typical.polarity if options.polarity == "auto" else options.polarity
        return replace(model, polarity=polarity, typical=typical, _sample=(sample.values, main))

    @staticmethod
    def other_zooms(grid: Grid, version: int) -> tuple[float, ...]:
        # Weights 1 cannot tell the smallest objects from specks.
        has_finer = version > 1 and grid.factor.max() / 2 >= GeneralNumbers.finest_for_small
        return (GeneralNumbers.coarser, *[0.5] * bool(has_finer))

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        normalised = self.range.normalise(image)

        def at(zoom: float) -> Prediction:
            zoomed = replace(grid, factor=grid.factor * zoom)
            # A nudge was fitted at the main zoom alone.
            network = self.network if zoom == 1 else Network(*self.network[:2])
            return self._predict(normalised, zoomed, network, watch)

        main = self._predicted(image, grid) or at(1)
        # Shapes that are not traced find the gaps between objects as edges of the height.
        body, height = main.maps.body, main.maps.height()
        delta, level = 1 - 2 * body.astype(float), np.ones(grid.shape, np.float32)
        return Evidence(delta, height, level, grid.restore(body), (main, *map(at, self.zooms)))

    def _predict(self, image: FloatArray, grid: Grid, network: Network, watch: Watch) -> Prediction:
        in_colour = not self.averages_channels
        if len(grid.shape) == 3 and (network.tuning or network.version != NEWEST):
            # Such weights know only planes, so the network for volumes joins what they find.
            factor = np.r_[max(grid.factor[0], 1), self.detail / grid.pixel[1:]]
            image = bodies_in_planes(image, replace(grid, factor=factor), in_colour, network, watch)
            network = Network(NEWEST)
        return predict(image, grid, in_colour, network, watch)

    def _predicted(self, image: Array, grid: Grid) -> Prediction | None:
        if self._sample is None or grid.origin.any():
            return None
        values, main = self._sample
        same_grid = main.grid.image_shape == grid.image_shape and np.array_equal(
            main.grid.factor, grid.factor
        )
        return main if same_grid and np.array_equal(values, image) else None

    def __getstate__(self) -> dict[str, Any]:
        """A worker that is sent this model has other pixels to look at."""
        return vars(self) | {"_sample": None}
