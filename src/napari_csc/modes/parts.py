"""What a plan is made of, and what a mode takes and gives."""

import math
from typing import NamedTuple

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.grid import Grid
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Poses
from napari_csc.labels import Atoms
from napari_csc.shapes import Pose
from napari_csc.solvers import Method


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
    """The atoms that the program may choose, and what each pays beyond λ, in cells.

    ``poses`` are the catalogue's, followed by any that were made for this image. If placing
    them has revised Δ, that is ``delta``.
    """

    poses: Poses
    dictionary: Dictionary
    surcharge: FloatArray
    delta: FloatArray | None = None

    def subset(self, atoms: IntArray | BoolArray) -> "Candidates":
        return self._replace(
            dictionary=self.dictionary.subset(atoms), surcharge=self.surcharge[atoms]
        )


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
