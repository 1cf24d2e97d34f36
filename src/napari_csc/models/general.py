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
from napari_csc.models.network import Network
from napari_csc.models.prediction import Appearance, Prediction, bodies_in_planes, predict
from napari_csc.models.sample import Range, Sample


class GeneralNumbers(Hyperparameters):
    # The thickness that a typical round object is resampled to.
    thickness: GridSteps[float] = 21
    # For a slender object, that is scaled by its thickness over its diameter, to this power.
    slimming: Power[float] = 0.42
    # The smallest grid step, which limits how much an image is enlarged.
    finest_step: Pixels[float] = 0.5
    # The grid step in a volume, over the grid step in a plane.
    in_volume: Factor[float] = 1.35
    # The most grid points for each voxel of a volume.
    for_each_voxel: Count[float] = 3
    # The zoom for small objects has a grid step of at least this.
    finest_for_small: Pixels[float] = 0.95
    # The most grid points for which the typical appearance is measured on the whole sample.
    most_points: Count[ByDimension] = ByDimension(3e6, 14e6)
    # The height of the bands that a larger sample is cut into. Those with most contrast are used.
    band: GridSteps[ByDimension] = ByDimension(160, 48)
    # The bands that are used have about ``most_points`` over this many grid points.
    subsampling: Factor[int] = 10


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
    # The grid steps of the other zooms, as multiples of the main grid step.
    zooms: tuple[float, ...]
    noise: float
    averages_channels: bool = field()
    # The grid step within a plane, for a volume that is segmented plane by plane.
    detail: float
    typical: Appearance = field(default_factory=Appearance)
    # The sample and its prediction. It is often the whole image, which saves a second run.
    _sample: tuple[Array, Prediction] | None = field(default=None, repr=False)

    @classmethod
    def grid_step(
        cls, diameter: float, thickness: float, pixel: float, thickest: float = math.inf
    ) -> float:
        tuned = GeneralNumbers
        steps_thick = min(tuned.thickness * (thickness / diameter) ** tuned.slimming, thickest)
        return max(thickness / steps_thick, tuned.finest_step * pixel)

    @classmethod
    def cube(cls, step: float, pixel: FloatArray) -> float:
        finest = (pixel.prod() / GeneralNumbers.for_each_voxel) ** (1 / 3)
        return max(GeneralNumbers.in_volume * step, finest)

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        tuned, ndim = GeneralNumbers, len(sample.shape)
        grid, shown = options.grid, sample.normalised
        model = cls(
            range=sample.range,
            polarity=options.polarity,
            network=options.network,
            zooms=cls.other_zooms(grid, options.network) if options.any_size else (),
            noise=options.noise or 0.0,
            averages_channels=not sample.is_in_colour,
            detail=options.detail,
        )
        if excess := int(math.prod(grid.shape) // tuned.most_points.of(ndim)):
            bands = np.array_split(shown, math.ceil(grid.shape[-2] / tuned.band.of(ndim)), axis=-3)
            bands.sort(key=lambda band: -band[::4, ::4].std())
            shown = np.concatenate(bands[: len(bands) // (tuned.subsampling * excess) + 1], axis=-3)
            grid = replace(grid, image_shape=shown.shape[:-1])
        main = model._predict(shown, grid, options.network, options.watch)
        typical = Appearance.of(main)
        polarity = typical.polarity if options.polarity == "auto" else options.polarity
        return replace(model, polarity=polarity, typical=typical, _sample=(sample.values, main))

    @staticmethod
    def other_zooms(grid: Grid, network: Network) -> tuple[float, ...]:
        """The network's other zooms, without any that would enlarge the image."""
        finest = min(GeneralNumbers.finest_for_small / grid.factor.max(), 1)
        return tuple(zoom for zoom in network.weights.other_zooms if zoom >= finest)

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        normalised = self.range.normalise(image)

        def at(zoom: float) -> Prediction:
            zoomed = replace(grid, factor=grid.factor * zoom)
            return self._predict(normalised, zoomed, self.network.at_zoom(zoom), watch)

        main = self._predicted(image, grid) or at(1)
        # Rigid shapes are priced by the edges of the height, so it shows the gaps between objects.
        body, height = main.inside, main.maps.height()
        delta, level = 1 - 2 * body.astype(float), np.ones(grid.shape, np.float32)
        return Evidence(delta, height, level, grid.restore(body), (main, *map(at, self.zooms)))

    def _predict(self, image: FloatArray, grid: Grid, network: Network, watch: Watch) -> Prediction:
        in_colour = not self.averages_channels
        if len(grid.shape) == 3 and (network.tuning or not network.weights.sees_volumes):
            # Only the network for planes is tuned, so the one for volumes joins what that finds.
            factor = np.r_[max(grid.factor[0], 1), self.detail / grid.pixel[1:]]
            image = bodies_in_planes(image, replace(grid, factor=factor), in_colour, network, watch)
            network = Network.of(network.version)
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
        """Without the sample's prediction, which is of no use to a worker process."""
        return vars(self) | {"_sample": None}
