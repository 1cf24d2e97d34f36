"""What every mode decides, and the plan that holds its decisions for one image."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import ByDimension, Count, Hyperparameters, Pixels
from napari_csc.base.statistics import grid_noise
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.lesson import Exposure, Lesson
from napari_csc.models import Model
from napari_csc.models.versions import Weights
from napari_csc.modes.parts import Budget, Ladder, Placement, Search
from napari_csc.modes.source import Source
from napari_csc.registry import MODES
from napari_csc.shapes import Family, Form
from napari_csc.shapes.prototypes import ball_volume

ONE_SCALE = Ladder(1.0, 1.0, 2.0)


class DetailNumbers(Hyperparameters):
    # The grid steps across a typical object.
    across: Count[ByDimension] = ByDimension(16, 10)
    # The grid steps across a drawn shape. It has corners to resolve, and few poses to pay for.
    across_drawn: Count[ByDimension] = ByDimension(24, 12)
    # The least grid steps across an object's thickest part.
    thick: Count[ByDimension] = ByDimension(5, 4)
    # The finest grid step. A finer one would cost much and show nothing new.
    finest_step: Pixels[float] = 0.8


class Resolution(NamedTuple):
    """How many pixels a grid step spans, and the length that counts as fine detail."""

    factor: FloatArray
    detail: float


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is settled once for an image, whichever part of it is then solved."""

    mode: "Mode"
    sources: tuple[Source, ...]
    channels: list[int]
    model_name: str
    model: Model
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
    weights: Weights
    # A second diameter that the size estimate finds plausible.
    other_diameter: float | None

    @property
    def is_free_form(self) -> bool:
        """Whether objects may have any outline, and not only those of the prototypes."""
        return any(source.is_free_form for source in self.sources)

    @property
    def clicks_are_local(self) -> bool:
        return self.mode.has_local_clicks(self.budget.is_counted)

    @property
    def noise(self) -> float:
        """The noise at one grid point, over a typical object's contrast."""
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

    @abstractmethod
    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        """The scales to try, before anything is known of the image."""

    def angles(self, families: tuple[Family, ...]) -> tuple[float, ...]:
        """The angles to try. Masks are taken as they were drawn."""
        return (0.0,) if all_drawn(families) else ()

    def resolution(self, catalogue: Catalogue, model: type[Model], weights: Weights) -> Resolution:
        """The grid for the catalogue's shapes."""
        pixel = catalogue.pixel
        return Resolution(np.ones(len(pixel)), max(finest_detail(catalogue), pixel[-1]))

    def has_local_clicks(self, has_tau: bool) -> bool:
        """Whether a click changes only its own object, as no budget τ or removed atom ties that to
        the others. If not, each click is a constraint, and the program is solved again.
        """
        return self.counts_objects and not has_tau

    def fills_holes(self, families: tuple[Family, ...]) -> bool:
        return False

    @abstractmethod
    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        """λ, in pixels of clear evidence, for this noise at a grid point."""

    def bounded(self, delta: FloatArray, noise: float) -> FloatArray:
        """Δ as the program is to see it."""
        return delta

    @abstractmethod
    def sources(
        self, catalogue: Catalogue, model: type[Model], placement: str
    ) -> tuple[Source, ...]:
        """Where the candidates come from. The first sets the scales, and answers clicks."""


def mode_named(name: str) -> Mode:
    return MODES[name].load()()


def all_drawn(families: tuple[Family, ...]) -> bool:
    return all(family.drawn for family in families)


def for_objects(catalogue: Catalogue, model: type[Model], weights: Weights) -> Resolution:
    """The coarsest grid on which the model can tell one object from the next."""
    pixel, scale = catalogue.pixel, catalogue.typical_scale
    thinnest = min(catalogue.families, key=lambda family: family.thickness)
    sizes = scale * thinnest.diameter, scale * thinnest.filled_thickness, pixel[-1]
    thickest = thickest_on_grid(thinnest, weights)
    in_plane, usual = model.grid_step(*sizes, thickest), model.grid_step(*sizes)
    if in_plane and usual:
        step = in_plane if len(pixel) == 2 else model.cube(usual, pixel)
        return Resolution(step / pixel, in_plane)
    detail = finest_detail(catalogue)
    # An axis that is coarser than the last is never divided.
    factor = np.maximum(detail / pixel, np.where(pixel > pixel[-1], 1, DetailNumbers.finest_step))
    return Resolution(factor, max(detail, pixel[-1] * factor[-1]))


def thickest_on_grid(family: Family, weights: Weights) -> float:
    """In grid steps. Cells of no regular shape have thin parts, so they keep the finer grid."""
    return math.inf if family.form is Form.FREE else weights.thickest


def finest_detail(catalogue: Catalogue) -> float:
    """The length that the grid must resolve, to tell these shapes at their typical scale."""
    tuned, families, ndim = DetailNumbers, catalogue.families, catalogue.ndim
    scale = catalogue.typical_scale
    steps = (tuned.across_drawn if all_drawn(families) else tuned.across).of(ndim)
    across = min(family.diameter for family in families) / steps
    return float(scale * min(across, *(f.thickness / tuned.thick.of(ndim) for f in families)))


def pose_areas(catalogue: Catalogue) -> list[float]:
    """The pixels of each family at each scale."""
    return [
        ball_volume(family.diameter * scale, catalogue.ndim) / catalogue.pixel.prod()
        for family in catalogue.families
        for scale in catalogue.scales
    ]
