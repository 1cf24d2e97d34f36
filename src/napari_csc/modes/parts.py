"""What a plan is made of, and what a source takes and gives."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.grid import Grid
from napari_csc.base.masks import Masks
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms
from napari_csc.labels.moments import Ellipsoids
from napari_csc.shapes import Family, Pose, typical_diameter
from napari_csc.solvers import Method


class Ladder(NamedTuple):
    """Scales from ``least`` to ``most``, each ``step`` times the one before, with 1 among them."""

    least: float
    most: float
    step: float

    def scales(self, families: tuple[Family, ...], diameter: float) -> tuple[float, ...]:
        first, last = (round(np.log(end) / np.log(self.step)) for end in (self.least, self.most))
        middle = diameter / typical_diameter(families)
        return tuple((middle * float(self.step) ** np.arange(first, last + 1)).round(3))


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


class Candidates(NamedTuple):
    """The atoms that the program may choose. The three arrays have an entry for each atom, and the
    two lists one for each pose of the dictionary's table.
    """

    dictionary: Dictionary
    # What it pays beyond λ, in grid points of clear evidence.
    surcharge: FloatArray
    # Its chance of being a true object, or NaN if its source does not say.
    chance: FloatArray
    # The number of its source among the plan's.
    source: IntArray
    # In grid steps. That of a mask is measured on the mask.
    poses: list[Pose]
    # What its source needs to draw it, or None.
    details: list[Any]
    # Δ, if finding the atoms has revised that.
    delta: FloatArray | None = None

    @classmethod
    def of(cls, dictionary: Dictionary, poses: list[Pose]) -> "Candidates":
        """Candidates that pay no surcharge."""
        free, source = np.zeros(len(dictionary)), np.zeros(len(dictionary), np.int8)
        return cls(dictionary, free, free + np.nan, source, poses, [None] * len(poses))

    @classmethod
    def of_masks(
        cls,
        catalogue: Catalogue,
        masks: Masks,
        family: IntArray | None = None,
        ellipsoids: Ellipsoids | None = None,
        details: Sequence[Any] | None = None,
    ) -> "Candidates":
        """An atom for each mask on the grid, of the catalogue's first ``family`` or the one given.

        Their ``ellipsoids`` may have been measured on a finer grid.
        """
        ellipsoids = ellipsoids or Ellipsoids.of(masks)
        family = np.zeros(len(masks), int) if family is None else family
        dictionary = Dictionary.of_each(masks, np.rint(ellipsoids.centre).astype(int))
        candidates = cls.of(dictionary, ellipsoids.poses(catalogue.families_on_grid, family))
        return candidates if details is None else candidates._replace(details=[*details])

    @property
    def family(self) -> IntArray:
        return np.array([pose.family for pose in self.poses], int)[self.dictionary.pose]

    def subset(self, atoms: IntArray | BoolArray) -> "Candidates":
        columns = self.surcharge[atoms], self.chance[atoms], self.source[atoms]
        return Candidates(self.dictionary.subset(atoms), *columns, self.poses, self.details)

    def followed_by(self, other: "Candidates") -> "Candidates":
        return Candidates(
            self.dictionary.followed_by(other.dictionary),
            np.r_[self.surcharge, other.surcharge],
            np.r_[self.chance, other.chance],
            np.r_[self.source, other.source],
            self.poses + other.poses,
            self.details + other.details,
        )


class Chosen(NamedTuple):
    """The chosen candidates, their poses in the image, and which of them a user required."""

    candidates: Candidates
    atoms: Atoms
    vouched: BoolArray
    grid: Grid

    @property
    def details(self) -> list[Any]:
        return [self.candidates.details[k] for k in self.candidates.dictionary.pose]

    @property
    def masks(self) -> Masks:
        """The chosen atoms' masks, on the grid."""
        placed = self.candidates.dictionary.placed
        runs = placed.owners(), placed.starts, placed.ends - placed.starts
        return Masks.of_runs(*runs, len(self.atoms), self.grid.shape)

    def subset(self, keep: IntArray | BoolArray) -> "Chosen":
        return Chosen(
            self.candidates.subset(keep), self.atoms.subset(keep), self.vouched[keep], self.grid
        )
