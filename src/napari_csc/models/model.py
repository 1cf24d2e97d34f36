"""What every inhomogeneity model is given, and what it gives."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self, TypeAlias

from napari_csc.base.arrays import Array, BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import (
    ByNoise,
    GridSteps,
    Hyperparameters,
    OwnAreas,
    Share,
    TypicalAreas,
)
from napari_csc.models.network import Network
from napari_csc.models.prediction import Prediction
from napari_csc.models.sample import Sample

LevelPair: TypeAlias = tuple[tuple[float, ...], tuple[float, ...]]


class CostWeights(Hyperparameters):
    """The prices that objects mode puts on an atom, under a model's evidence."""

    # λ, which every atom pays.
    atom: TypicalAreas[ByNoise] = ByNoise(0.025, 0.19)
    # λ is this much higher in a sparse volume, where a small atom is mostly a part of a large one.
    sparse_atom: TypicalAreas[float] = 0.045
    # What a typical atom pays for each unit by which edges fail to support its outline.
    weak_edge: TypicalAreas[ByNoise] = ByNoise(0.98, 2.6)
    # In a sparse volume no neighbour hides an edge, and most valleys are only texture. So the price
    # of a weak edge rises by this share, and the local model's weight of valleys falls by it.
    sparse_edge: Share[float] = 0.43
    # The blur before the image's edges are measured.
    edge_blur: GridSteps[ByNoise] = ByNoise(0.8, 1.65)
    # What a large atom pays, times the log of its size over the typical size.
    large: OwnAreas[float] = 0.28


class FitOptions(NamedTuple):
    """The options of `Model.fit`. It measures the ``levels`` and the ``noise`` if they are None."""

    polarity: str
    diameter: float
    # Whether objects of very different sizes can be traced, which needs several zooms.
    any_size: bool
    # The grid that the program will be solved on, and the unit of the settings in `GridSteps`.
    grid: Grid
    detail: float
    levels: LevelPair | None
    noise: float | None
    seed: int
    network: Network
    # Whether prices count pixels of clear evidence, so that Δ must run over about ±1.
    in_pixels: bool
    watch: Watch


class Evidence(NamedTuple):
    """What a model sees in an image. Heights are above the background; a typical object's is 1.

    ``delta`` is about −1 in objects and +1 outside. It is on the grid, as are ``height`` and
    ``level``, the height of the objects nearby. ``detail`` is the height on the image's own pixels.
    A model that `traces` also gives its network's ``predictions``, the main zoom's first.
    """

    delta: FloatArray
    height: FloatArray
    level: FloatArray
    detail: FloatArray
    predictions: tuple[Prediction, ...] = ()

    @property
    def overlap(self) -> BoolArray | None:
        """Where objects overlap on the grid; None if the model sees no such place."""
        overlap = self.predictions[0].overlap if self.predictions else None
        return overlap if overlap is not None and overlap.any() else None


class Model(ABC):
    """A model fitted to a sample of an image. It is local, so any tile gives the same evidence."""

    # Whether Δ draws the objects' outlines exactly.
    exact: ClassVar = False
    # Whether the image is a camera's, with hot pixels to clip, and not another tool's map.
    photographed: ClassVar = True
    # Whether a recipe may give its levels.
    takes_levels: ClassVar = False
    # Whether it gives maps from which objects' own outlines can be traced.
    traces: ClassVar = False

    cost_weights = CostWeights
    polarity: str
    # The deviation of a pixel's noise over a typical object's contrast.
    noise: float
    # From 0 if objects crowd a volume to 1 if they are sparse, where a model measures it.
    sparseness: float = 0.0
    # Whether it takes the mean of several channels, of which only one may show the objects.
    averages_channels: bool = False

    @classmethod
    def grid_step(
        cls, diameter: float, thickness: float, pixel: float, thickest: float = math.inf
    ) -> float | None:
        """The grid step for such objects, if the model must see them at one fixed size.

        They are then no more than ``thickest`` steps thick.
        """
        return None

    @classmethod
    def cube(cls, step: float, pixel: FloatArray) -> float:
        """The grid step in a volume, for objects that would get this ``step`` in a 2D image."""
        return step

    @classmethod
    @abstractmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        """Measure all that must be the same in every part of the image."""

    @abstractmethod
    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        """Turn an image, with its channels last and no missing pixels, into Δ."""

    @property
    def levels(self) -> LevelPair | None:
        """The background's and the objects' intensities, where there are two such."""
        return None
