"""What the paper proves about a composition (∪ added) minus (∪ removed): sections 3.2 and 5."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.dictionary import Dictionary
from napari_csc.solvers.highs import LinearProgram
from napari_csc.solvers.solve import checked_delta
from napari_csc.theory.decomposition import Decomposition, decompose

_TINY = 1e-7


class Recovery(NamedTuple):
    """Theorem 3's conditions hold for every η_c strictly between ``lowest`` and ``highest``."""

    holds: bool
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False)
class Composition:
    """A composition of a dictionary's atoms, given by their numbers.

    Where a method takes ``cells``, the word is the paper's, for pieces of the image: by default
    the whole dictionary's shapelets, or else any finer `Decomposition`.

    Examples
    --------
    Where two added atoms overlap, an atom that removes them both needs the weight −2.

    >>> bars = Dictionary.from_masks(
    ...     (1, 9), [np.ones((1, 5)), np.ones((1, 1))], [[(0, 2), (0, 6)], [(0, 4)]]
    ... )
    >>> Composition(bars, added=[0, 1], removed=[2]).linkage
    array([ 1.,  1., -2.])
    """

    dictionary: Dictionary
    added: Sequence[int] | IntArray
    removed: Sequence[int] | IntArray = ()

    def __post_init__(self) -> None:
        atoms = self._atoms
        if not len(self.added) or len(set(atoms)) < len(atoms):
            raise InputError("A composition needs an added atom, and no atom twice.")
        if atoms.min() < 0 or atoms.max() >= len(self.dictionary):
            raise InputError(
                f"The dictionary's atoms are numbered 0 to {len(self.dictionary) - 1}."
            )

    @cached_property
    def _atoms(self) -> IntArray:
        return np.r_[self.added, self.removed].astype(int)

    @cached_property
    def _signs(self) -> FloatArray:
        return np.repeat([1.0, -1.0], [len(self.added), len(self.removed)])

    @cached_property
    def _own(self) -> Decomposition:
        return decompose(self.dictionary.subset(self._atoms))

    @cached_property
    def _cover(self) -> tuple[FloatArray, FloatArray]:
        """How many added and how many removed atoms lie on each of its own shapelets."""
        return self._own.bearing @ (self._signs > 0), self._own.bearing @ (self._signs < 0)

    @property
    def region(self) -> BoolArray:
        added, removed = self._cover
        return self._own.paint((added > 0) & (removed == 0)) > 0

    @property
    def redundant(self) -> IntArray:
        """The atoms any one of which could go without changing the region."""
        (added, removed), bearing = self._cover, self._own.bearing
        adds = bearing.T @ ((added == 1) & (removed == 0))
        cuts = bearing.T @ ((added > 0) & (removed == 1))
        return self._atoms[np.where(self._signs > 0, adds, cuts) == 0]

    @cached_property
    def linkage(self) -> FloatArray:
        """The composition's α: 1 if added, and the least that cancels them if removed."""
        (added, removed), alpha = self._cover, np.zeros(len(self.dictionary))
        alpha[list(self.added)] = 1
        if len(self.removed):
            cut = self._own.bearing[removed > 0][:, self._signs < 0]
            model = LinearProgram(np.ones(len(self.removed)), cut, np.inf, added[removed > 0])
            alpha[list(self.removed)] = 0 - model.solve(Watch()).x.round(12)
        return alpha

    @cached_property
    def _tight(self) -> IntArray:
        """The composition's shapelets on which L is exactly 1 or 0."""
        level = self._own.bearing @ self.linkage[self._atoms]
        return np.flatnonzero((np.abs(level) < _TINY) | (np.abs(level - 1) < _TINY))

    @cached_property
    def _square(self) -> FloatArray:
        return self._own.bearing[self._tight].toarray()

    @cached_property
    def _null(self) -> BoolArray:
        return self._cover[1][self._tight] > 0

    @cached_property
    def is_basic(self) -> bool:
        """Whether it is non-redundant, with a unique linkage and as many tight shapelets."""
        count = len(self._atoms)
        if len(self.redundant) or len(self._tight) != count:
            return False
        if np.linalg.matrix_rank(self._square) < count:
            return False
        # These are the linkage's multipliers; its solution is unique if none is zero.
        return bool(np.all(np.abs(np.linalg.solve(self._square.T, self._signs)) > _TINY))

    @cached_property
    def bearing_constants(self) -> tuple[FloatArray, FloatArray]:
        """Theorem 2's w, on the unit-valued shapelets and on the null-valued ones."""
        constants = self._solved(self._signs)
        return constants[~self._null], constants[self._null]

    def _solved(self, right: FloatArray) -> FloatArray:
        if not self.is_basic:
            raise InputError("This is defined for basic compositions only. Check is_basic first.")
        return np.linalg.solve(self._square.T, right)

    def coherence(self, cells: Decomposition | None = None) -> FloatArray:
        """Every atom's geometric coherence with the composition. Its own atoms have 1."""
        return np.abs(self._spread(self._solved(self._signs), cells or decompose(self.dictionary)))

    def _tight_of(self, cells: Decomposition) -> IntArray:
        """For each cell, which tight shapelet it lies in; −1 if none."""
        numbers = np.zeros(self._own.bearing.shape[0], int)
        numbers[self._tight] = np.arange(1, len(self._tight) + 1)
        owner = np.zeros(cells.bearing.shape[0] + 1, int)
        owner[cells.shapelets.ravel()] = self._own.paint(numbers).ravel()
        return owner[:-1] - 1

    def _spread(self, values: FloatArray, cells: Decomposition) -> FloatArray:
        """Σ γ·value over the tight shapelets, for every atom."""
        owner = self._tight_of(cells)
        return cells.bearing.T @ np.r_[values / np.bincount(owner + 1)[1:], 0][owner]

    def _delta(self, delta: ArrayLike) -> FloatArray:
        return checked_delta(delta, self.dictionary).reshape(self.dictionary.shape)

    def is_lucid(self, delta: ArrayLike) -> bool:
        """The lucid object condition: Δ < 0 all over the region, and Δ > 0 everywhere else."""
        return bool(np.all(np.where(self.region, -1, 1) * self._delta(delta) > 0))

    def _misfit(self, delta: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """L, and the slope of G where L is beyond 0…1."""
        level, values = self.dictionary.superpose(self.linkage), self._delta(delta)
        above = np.maximum(values, 0) * (level > 1 + _TINY)
        return level, above + np.minimum(values, 0) * (level < -_TINY)

    def violation(self, delta: ArrayLike) -> FloatArray:
        """The LOC violation vector e, with an entry for every atom."""
        return self.dictionary.correlate(self._misfit(delta)[1])

    def energy(self, delta: ArrayLike) -> float:
        """E: the sum of Δ over the region."""
        return float(self._delta(delta)[self.region].sum())

    def relaxation_gap(self, delta: ArrayLike) -> float:
        """G − E at the linkage: the convex program's charge where L is above 1 or below 0."""
        level, slope = self._misfit(delta)
        return float((slope * (level - np.clip(level, 0, 1))).sum())

    def recovery(self, delta: ArrayLike, cells: Decomposition | None = None) -> Recovery:
        """Theorem 3. If it holds, the linkage is the only optimum for τ = ‖linkage‖₁."""
        cells, values = cells or decompose(self.dictionary), self._delta(delta)
        p, q = cells.total(np.maximum(values, 0)), cells.total(np.maximum(-values, 0))
        violation = self.violation(delta)
        constants, leak = self._solved(self._signs), self._solved(violation[self._atoms])

        owner = self._tight_of(cells)
        on, count = owner[owner >= 0], np.bincount(owner + 1)[1:]
        null, share = self._null[on], np.abs(constants[on]) / count[on]
        right = np.where(null, p[owner >= 0], q[owner >= 0])
        wrong = np.where(null, q[owner >= 0], p[owner >= 0])
        epsilon = (np.where(null, 1, -1) * leak[on] / count[on] - wrong) / share
        lowest, highest = max(epsilon.max(), 0.0), (epsilon + right / share).min()

        outside = cells.bearing[:, self._atoms].sum(axis=1) == 0
        deltas = np.abs(self._spread(leak, cells) - violation)
        deltas += cells.bearing.T @ (np.maximum(q - p, 0) * outside)
        exterior = ~np.isin(np.arange(len(self.dictionary)), self._atoms)
        slack = 1 - self.coherence(cells)[exterior]
        needed = np.inf if np.any(slack <= _TINY) else (deltas[exterior] / slack).max(initial=0)
        lowest = max(lowest, needed)
        return Recovery(
            bool(lowest + _TINY * np.abs(values).max() < highest), float(lowest), float(highest)
        )
