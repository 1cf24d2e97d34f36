"""Theorem 1: a dual certificate that some weights are the only optimum.

The theorem asks for duals strictly inside their interval on every shapelet where L is 0 or 1. One
noisy pixel can leave an interval empty, so this asks for less, which the same proof allows: that
the shapelets where they are strictly inside pin the weights down.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.dictionary import Dictionary, Shapelets
from napari_csc.solvers import Program, solve_program
from napari_csc.solvers.solve import checked_program

_TINY = 1e-7
# The solver searches for the duals on programs whose unused atoms are cheaper by these shares.
_HANDICAPS = (1e-2, 1e-3)
_SECONDS = 10.0
_TIED = "another atom may do as well as a chosen one"
_LOOSE = "no duals were found that pin the weights down"


class Certificate(NamedTuple):
    """Whether uniqueness is proven, and in words why or why not. False disproves nothing."""

    holds: bool
    reason: str


def certify(
    delta: ArrayLike, dictionary: Dictionary, alpha: ArrayLike, lam: ArrayLike | None = None
) -> Certificate:
    """Try to prove that ``alpha`` is the only optimum for τ = ‖alpha‖₁, or for ``lam`` if given.

    Examples
    --------
    >>> bars = Dictionary.from_masks((1, 6), [np.ones((1, 3))], [[(0, 1), (0, 3)]])
    >>> certify([[-1, -1, -1, 1, 1, 1]], bars, [1, 0]).holds
    True
    """
    weights = np.asarray(alpha, float)
    if weights.shape != (len(dictionary),) or not np.isfinite(weights).all():
        raise InputError(f"alpha needs one number for each of the {len(dictionary):,} atoms.")
    tau = float(np.abs(weights).sum()) if lam is None else None
    return certify_program(checked_program(delta, dictionary, tau, lam), weights, Watch())


def certify_program(program: Program, alpha: FloatArray, watch: Watch) -> Certificate:
    if program.group is not None:
        return Certificate(False, "the theorem does not cover a limit on each prototype")
    if np.abs(alpha).sum() > program.tau + _TINY:
        return Certificate(False, "the weights that compose it exceed the budget")
    if np.abs(alpha).sum() < program.tau - _TINY:
        program = replace(program, tau=math.inf)
    unit = np.abs(program.delta).max() or 1.0
    program = replace(
        program, delta=program.delta / unit, lam=program.lam / unit, overlap=program.overlap / unit
    )
    return _Target.of(program, alpha).search(watch)


def _beats(own: float, _: FloatArray, objective: float, gap: float) -> bool:
    """Whether the solver has found a lower objective than the certified weights' ``own``."""
    return objective < own - _TINY * abs(own)


@dataclass(frozen=True)
class _Target:
    """Weights to certify. If they are optimal, each pixel's relief is in ``low``…``low + room``."""

    program: Program
    alpha: FloatArray
    low: FloatArray
    room: FloatArray

    @classmethod
    def of(cls, program: Program, alpha: FloatArray) -> "_Target":
        level = program.dictionary.superpose(alpha).ravel()
        least, most = (program.boxed(np.full(level.size, end)) for end in (-np.inf, np.inf))
        low = np.select([level < _TINY, level < 1 + _TINY], [least, 0], most)
        high = np.select([level < -_TINY, level < 1 - _TINY], [least, 0], most)
        return cls(program, alpha, low, high - low)

    def search(self, watch: Watch) -> Certificate:
        """If the weights stay optimal when every other atom is cheaper, the duals have slack."""
        program, multipliers = self.program, [0.0]
        start = solve_program(program, "auto", 1e-4, watch.limited_to(_SECONDS))
        if start.objective < program.objective(self.alpha) - _TINY * abs(start.objective):
            return Certificate(
                False, "the convex program has a better optimum in fractions of shapes"
            )
        if math.isfinite(program.tau) and start.relief is not None:
            least = program.excess(program.dictionary.correlate(program.delta + start.relief)).max()
            multipliers = [least * factor for factor in (1.02, 1.3, 1.0)]
            # If the budget does not bind, the solver's multiplier is 0, and too small.
            multipliers.append(0.01 * abs(start.objective) / max(program.tau, 1))
        best = Certificate(False, _TIED)
        for multiplier in multipliers:
            for handicap in _HANDICAPS:
                prices = (program.lam + multiplier) * (1 - handicap * (self.alpha == 0))
                eased = replace(program, tau=math.inf, lam=prices)
                found = solve_program(
                    eased, "auto", 1e-7, watch.limited_to(_SECONDS), start,
                    give_up=partial(_beats, eased.objective(self.alpha)),
                )  # fmt: skip
                watch.check()
                if found.relief is not None:
                    shares = (found.relief - self.low) / np.maximum(self.room, 1e-300)
                    if (best := self.check(shares, multiplier)).holds:
                        return best
        return best

    def check(self, shares: FloatArray, multiplier: float) -> Certificate:
        """Make the equalities exact by a least-squares step, then verify every inequality."""
        program, used = self.program, np.flatnonzero(self.alpha)
        support, shares = program.dictionary.subset(used), np.clip(shares, 0, 1)
        if len(used):
            of_pixel = Shapelets.of(support).of_pixel
            bearing, freedom = support.matrix(of_pixel), shares * (1 - shares)
            stiffness = sparse.diags_array(np.bincount(of_pixel, self.room * freedom))
            gram = (bearing.T @ stiffness @ bearing).toarray()
            wanted = -np.sign(self.alpha[used]) * (program.lam[used] + multiplier)
            error = wanted - support.correlate(program.delta + self.low + self.room * shares)
            if np.linalg.eigvalsh(gram)[0] < _TINY:
                return Certificate(False, _LOOSE)
            step = (bearing @ np.linalg.solve(gram, error))[of_pixel]
            if np.abs(step[self.room * freedom > 0]).max() > 0.5:
                return Certificate(False, _LOOSE)
            shares = shares + freedom * step
        prices = program.dictionary.correlate(program.delta + self.low + self.room * shares)
        if np.any(program.excess(prices)[self.alpha == 0] > multiplier - _TINY) or multiplier < 0:
            return Certificate(False, _TIED)
        return Certificate(True, "a dual certificate shows that every other choice is worse")
