"""What every mode decides, and the plan that holds its decisions for one image.

The defaults are the paper's: pure shapes, on the image's own pixels.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import ByDimension, Count, Hyperparameters, Pixels
from napari_csc.base.statistics import grid_noise
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms, shape_labels
from napari_csc.lesson import Exposure, Lesson
from napari_csc.models import Evidence, Model, Sample
from napari_csc.modes.parts import Budget, Candidates, Chosen, Placement, Search
from napari_csc.registry import MODES
from napari_csc.shapes import Family, typical_diameter
from napari_csc.shapes.prototypes import ball_volume


class Ladder(NamedTuple):
    """Scales from ``least`` to ``most``, each ``step`` times the one before, with 1 among them."""

    least: float
    most: float
    step: float

    def scales(self, families: tuple[Family, ...], diameter: float) -> tuple[float, ...]:
        first, last = (round(np.log(end) / np.log(self.step)) for end in (self.least, self.most))
        middle = diameter / typical_diameter(families)
        return tuple((middle * float(self.step) ** np.arange(first, last + 1)).round(3))


ONE_SCALE = Ladder(1.0, 1.0, 2.0)


class DetailNumbers(Hyperparameters):
    # Fine detail is a typical object's diameter over this.
    across: Count[ByDimension] = ByDimension(16, 10)
    # A drawn shape has corners to tell it by, and few poses, so it gets more.
    across_drawn: Count[ByDimension] = ByDimension(24, 12)
    # Or the thickness of its thickest part over this, if that is finer.
    thick: Count[ByDimension] = ByDimension(5, 4)
    # Cells finer than this would cost much and show nothing new.
    finest_step: Pixels[float] = 0.8


class Resolution(NamedTuple):
    """How many pixels a cell of the grid spans, and the length that counts as fine detail."""

    factor: FloatArray
    detail: float


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is settled once for an image, whichever part of it is then solved."""

    mode: "Mode"
    channels: list[int]
    model_name: str
    model: Model
    weights: int
    # The family that "auto" stands for.
    family: str
    catalogue: Catalogue
    placement: Placement
    budget: Budget
    search: Search
    outlines: str
    fill_holes: bool
    lesson: Lesson
    exposure: Exposure

    @property
    def noise(self) -> float:
        """The noise in one cell, over a typical object's contrast."""
        return grid_noise(self.model.noise, self.catalogue.grid((1,) * self.catalogue.ndim))


class Mode(ABC):
    # Whether weights may be negative, so that atoms are cut out of a region.
    signed: ClassVar = False
    # Whether each atom is an object, whose typical size the survey must find. Such a mode needs
    # Δ to run over ±1, and gives the same result in tiles.
    counts_objects: ClassVar = False
    # The relative gap at which the solver stops.
    tolerance: ClassVar = 1e-3
    # The settings of a recipe that only some modes heed.
    settings: ClassVar[tuple[str, ...]] = ()
    # What "auto" stands for as a placement, if no stride is given.
    placement: ClassVar = "auto"
    # The share of an atom that may lie outside the region.
    region_slack: ClassVar = 0.0

    @abstractmethod
    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        """The scales to try, before anything is known of the image."""

    def fitted_ladder(
        self, catalogue: Catalogue, model: Model, sample: Sample, placement: str
    ) -> Ladder:
        """The scales to try, once the model is fitted."""
        return self.ladder(catalogue.families)

    def angles(self, families: tuple[Family, ...]) -> tuple[float, ...]:
        """The angles to try. Masks are taken as they were drawn."""
        return (0.0,) if all_drawn(families) else ()

    def resolution(self, catalogue: Catalogue, model: type[Model]) -> Resolution:
        """The grid for the catalogue's shapes."""
        pixel = catalogue.pixel
        return Resolution(np.ones(len(pixel)), max(finest_detail(catalogue), pixel[-1]))

    def fills_holes(self, families: tuple[Family, ...]) -> bool:
        return False

    @abstractmethod
    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        """λ, in pixels of clear evidence, for this noise in a cell."""

    def bounded(self, delta: FloatArray, noise: float) -> FloatArray:
        """Δ as the program is to see it."""
        return delta

    @abstractmethod
    def place(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        """The atoms to choose from."""

    def refine(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        """The chosen atoms, moved to where they fit best."""
        return chosen.atoms

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        """The labels. Atom i is label i + 1."""
        return shape_labels(
            chosen.atoms, chosen.grid.image_shape, chosen.grid.pixel, plan.fill_holes
        )

    def confidence(self, plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray | None:
        """Each atom's chance of being a true object, where atoms are objects."""
        return None

    def whole_mask(self, shape: BoolArray, labels: IntArray, label: int) -> BoolArray:
        """An atom's pixels with those that others hide, from its ``shape`` and the labels there."""
        return shape


def mode_named(name: str) -> Mode:
    return MODES[name].load()()


def all_drawn(families: tuple[Family, ...]) -> bool:
    return all(family.drawn for family in families)


def for_objects(catalogue: Catalogue, model: type[Model]) -> Resolution:
    """The coarsest grid on which the model can tell one object from the next."""
    pixel, scale = catalogue.pixel, catalogue.typical_scale
    thinnest = min(catalogue.families, key=lambda family: family.thickness)
    cell = model.grid_step(scale * thinnest.diameter, scale * thinnest.filled_thickness, pixel[-1])
    if cell is not None:
        return Resolution((cell if len(pixel) == 2 else model.cube(cell, pixel)) / pixel, cell)
    detail = finest_detail(catalogue)
    # An axis that is coarser than the last is never divided.
    factor = np.maximum(detail / pixel, np.where(pixel > pixel[-1], 1, DetailNumbers.finest_step))
    return Resolution(factor, max(detail, pixel[-1] * factor[-1]))


def finest_detail(catalogue: Catalogue) -> float:
    """The length that the grid must resolve, to tell these shapes at their typical scale."""
    tuned, families, ndim = DetailNumbers, catalogue.families, catalogue.ndim
    scale = catalogue.typical_scale
    cells = (tuned.across_drawn if all_drawn(families) else tuned.across).of(ndim)
    across = min(family.diameter for family in families) / cells
    return float(scale * min(across, *(f.thickness / tuned.thick.of(ndim) for f in families)))


def pose_areas(catalogue: Catalogue) -> list[float]:
    """The pixels of each family at each scale."""
    return [
        ball_volume(family.diameter * scale, catalogue.ndim) / catalogue.pixel.prod()
        for family in catalogue.families
        for scale in catalogue.scales
    ]


def free_of_charge(catalogue: Catalogue, dictionary: Dictionary) -> Candidates:
    return Candidates(catalogue.poses, dictionary, np.zeros(len(dictionary)))
