"""What was settled for an image. Nothing here is optional, or left to be chosen."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import cell_noise
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue, Poses
from napari_csc.labels import Atoms
from napari_csc.lesson import Exposure, Lesson
from napari_csc.models import Model
from napari_csc.shapes import Pose
from napari_csc.solvers import Method

if TYPE_CHECKING:
    from napari_csc.modes.mode import Mode


class Placement(NamedTuple):
    """Where atoms go. With no ``strides``, a grid's step is a share of each pose's size."""

    kind: str
    strides: tuple[float, ...]
    samples: int
    rounding: float
    seed: int


class Budget(NamedTuple):
    """What limits the atoms: ``tau``, which may be infinite, and their prices in pixels."""

    tau: float
    lam: float
    overlap: float
    once: bool

    @property
    def is_counted(self) -> bool:
        return math.isfinite(self.tau)


class Search(NamedTuple):
    """How the program is solved. ``seconds`` may be infinite."""

    method: Method
    tol: float
    seconds: float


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
        return cell_noise(self.model.noise, self.catalogue.grid((1,) * self.catalogue.ndim))


class Candidates(NamedTuple):
    """The atoms that the program may choose, and what each pays beyond λ, in cells.

    ``poses`` are the catalogue's, followed by any that were made for this image.
    """

    poses: Poses
    dictionary: Dictionary
    surcharge: FloatArray

    def subset(self, atoms: IntArray | BoolArray) -> "Candidates":
        return Candidates(self.poses, self.dictionary.subset(atoms), self.surcharge[atoms])


class Chosen(NamedTuple):
    """The candidates that were chosen on a grid, as geometry too, and those a user vouched for."""

    candidates: Candidates
    atoms: Atoms
    vouched: BoolArray
    grid: Grid

    @property
    def poses(self) -> list[Pose]:
        return [self.candidates.poses.poses[k] for k in self.candidates.dictionary.pose]

    def subset(self, keep: IntArray | BoolArray) -> "Chosen":
        return Chosen(
            self.candidates.subset(keep), self.atoms.subset(keep), self.vouched[keep], self.grid
        )
