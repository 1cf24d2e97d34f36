"""The linear program, its dual bound, and what a solver returns.

With L = B·α, p = Δ⁺ and q = (−Δ)⁺, every solver here minimises

    Σ p·max(L, 0) − q·min(L, 1) + μ·max(L − 1, 0)  +  Σ λⱼ·|αⱼ|    with ‖α‖₁ ≤ τ.

The duals are one number per pixel, the *relief* u = (a − b) − Δ in the notation of the method's
page. It lies in [−p, q] for signed weights and in [0, q + μ] for positive ones.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.dictionary import Dictionary

Status: TypeAlias = Literal["optimal", "time_limit", "cancelled", "stalled"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The weights that a solver found, and how far from the best they can be.

    Attributes
    ----------
    alpha
        One weight per atom; always feasible.
    objective
        G(alpha), plus the λ and overlap terms, in Δ's units.
    lower_bound
        No weights on the whole dictionary do better than this.
    gap
        ``objective - lower_bound``, relative to the objective.
    status
        "optimal" when the gap is within the tolerance; otherwise why the solver stopped:
        "time_limit", "cancelled", or "stalled" when the gap no longer closed.
    """

    alpha: FloatArray = field(repr=False)
    objective: float
    lower_bound: float
    gap: float
    status: Status
    relief: FloatArray | None = field(default=None, repr=False)
    # Bᵀ(Δ + relief), which spares a solve under another budget its first pricing.
    prices: FloatArray | None = field(default=None, repr=False)

    def fits(self, program: "Program") -> bool:
        same_pixels = self.relief is None or len(self.relief) == len(program.delta)
        return same_pixels and len(self.alpha) == len(program.lam)


@dataclass(frozen=True, eq=False)
class Program:
    """The data of one linear program. ``delta`` is flat and ``lam`` has one entry per atom.

    The budget ``tau`` holds for each ``group`` of atoms by itself; by default all are one group.
    Groups are numbered in the atoms' order.
    """

    delta: FloatArray
    dictionary: Dictionary
    lam: FloatArray
    tau: float = math.inf
    positive: bool = False
    overlap: float = 0.0
    group: IntArray | None = None

    @cached_property
    def total_gain(self) -> float:
        """Σq, the most that any weights can gain."""
        return -float(np.minimum(self.delta, 0).sum())

    @cached_property
    def group_starts(self) -> IntArray:
        """Group g is the atoms ``group_starts[g]:group_starts[g + 1]``."""
        cuts = np.flatnonzero(np.diff([] if self.group is None else self.group)) + 1
        return np.array([0, *cuts, len(self.lam)], np.int64)

    def groups_of(self, atoms: IntArray) -> IntArray:
        """The groups that some of the atoms belong to."""
        return np.unique(np.searchsorted(self.group_starts, atoms, "right") - 1)

    def subset(self, atoms: IntArray) -> "Program":
        """The same program on some of the atoms, given in rising order."""
        group = None if self.group is None else self.group[atoms]
        return replace(
            self, dictionary=self.dictionary.subset(atoms), lam=self.lam[atoms], group=group
        )

    def objective(self, alpha: FloatArray) -> float:
        level = self.dictionary.superpose(alpha).ravel()
        fit = np.maximum(self.delta * level, np.minimum(self.delta, 0)).sum()
        overlap = self.overlap * np.maximum(level - 1, 0).sum() if self.overlap else 0.0
        return float(fit + overlap + (self.lam * np.abs(alpha)).sum())

    def feasible(self, alpha: FloatArray) -> FloatArray:
        """Nearby weights that keep to the sign and the budget."""
        # A positive weight above 1 gains nothing, so clipping it never costs.
        alpha = np.clip(alpha, 0, 1) if self.positive else alpha
        if math.isinf(self.tau) or not len(alpha):
            return alpha
        spent = np.add.reduceat(np.abs(alpha), self.group_starts[:-1])
        shrink = np.divide(self.tau, spent, out=np.ones_like(spent), where=spent > self.tau)
        return alpha * np.repeat(shrink, np.diff(self.group_starts))

    def excess(self, prices: FloatArray) -> FloatArray:
        """What one more unit of each atom would gain, at the prices Bᵀ(Δ + u)."""
        return (-prices if self.positive else np.abs(prices)) - self.lam

    def lower_bound(self, paid: float, prices: FloatArray) -> float:
        """Bound the objective from below; any relief in its box will do, with ``paid`` = Σu⁺."""
        excess = np.maximum(self.excess(prices), 0)
        if not excess.any():
            return -paid
        bounds = [-self.total_gain]
        if self.positive:
            bounds.append(-paid - excess.sum())
        if math.isfinite(self.tau):
            worst = np.maximum.reduceat(excess, self.group_starts[:-1])
            bounds.append(-paid - self.tau * worst.sum())
        elif not self.positive:
            # Shrinking the duals until every price is within λ keeps them in their boxes.
            lam, excess = self.lam[excess > 0], excess[excess > 0]
            shrink = (lam / (lam + excess)).min()
            bounds.append(shrink * (self.total_gain - paid) - self.total_gain)
        return float(max(bounds))

    def boxed(self, relief: FloatArray) -> FloatArray:
        """The relief, clipped to the interval that is allowed at each pixel."""
        lowest = 0 if self.positive else np.minimum(-self.delta, 0)
        return np.clip(relief, lowest, np.maximum(-self.delta, 0) + self.overlap)

    def bound_from(self, relief: FloatArray, prices: FloatArray | None = None) -> float:
        """The lower bound that a relief gives. If its ``prices`` are given, it must be boxed."""
        if prices is None:
            relief = self.boxed(relief)
            prices = self.dictionary.correlate(self.delta + relief)
        return self.lower_bound(float(np.maximum(relief, 0).sum()), prices)

    def gap(self, objective: float, bound: float) -> float:
        # The floor keeps the gap meaningful when the best answer is no atom at all.
        scale = max(abs(objective), 1e-3 * self.total_gain)
        return max(objective - bound, 0.0) / scale if scale else 0.0

    def solution(
        self,
        alpha: FloatArray,
        bound: float,
        tol: float,
        otherwise: Status | None,
        relief: FloatArray | None = None,
        objective: float | None = None,
    ) -> Solution:
        objective = self.objective(alpha) if objective is None else objective
        gap = self.gap(objective, bound)
        status = "optimal" if gap <= max(tol, 1e-9) else otherwise or "stalled"
        return Solution(alpha, objective, min(bound, objective), gap, status, relief)
