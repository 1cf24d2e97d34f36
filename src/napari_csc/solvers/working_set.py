"""The default solver: price every atom, and solve on the few that matter.

The per-pixel duals are carried from round to round. They are highly degenerate, and a solver that
starts them afresh finds the right weights early but then cannot prove it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.dictionary.dictionary import prefix_sums
from napari_csc.solvers.pricing import Prices
from napari_csc.solvers.primal_dual import Restricted
from napari_csc.solvers.program import Program, Solution
from napari_csc.solvers.repair import is_worth_repairing, repaired_bound

# An atom leaves the working set after this many rounds at zero.
_IDLE_ROUNDS = 3
# The solver has stalled when this many pricings lower the gap by less than 2%.
_PATIENCE = 40
# A dictionary with this many atoms and runs is priced in full only every few rounds.
_LARGE_ATOMS, _LARGE_RUNS, _ROUNDS_ON_A_POOL = 10_000, 500_000, 3
# The simplex method is used on at most this many shapelets times atoms.
_SIMPLEX_SIZE = 100_000

# Given the weights, their objective and the gap: whether to stop short of the tolerance.
GiveUp = Callable[[FloatArray, float, float], bool] | None


def solve_working_set(
    program: Program,
    tol: float,
    watch: Watch,
    start: Solution | None = None,
    give_up: GiveUp = None,
) -> Solution:
    """Solve to a relative gap of ``tol``, from an earlier solution if one is given.

    If ``start`` has ``prices``, it must have been solved on this program's Δ and dictionary.
    """
    search, prices = _Search(program, watch, start), Prices.of(program)
    runs = np.diff(program.dictionary.table.first)[program.dictionary.pose].sum()
    large = len(program.lam) > _LARGE_ATOMS and runs > max(_LARGE_RUNS, 8 * program.delta.size)
    bound, gaps, tol = -program.total_gain, [], max(tol, 1e-9)
    next_repair = 2 if is_worth_repairing(program) else math.inf
    is_priced = False
    if start is not None and start.prices is not None:
        prices.values[:], is_priced = start.prices, not watch.interruption()
    while is_priced := is_priced or prices.update(search.prefix, watch):
        bound = max(bound, prices.bound(search.paid))
        # The weights are good long before every price is within λ. Then repair the duals directly.
        nearly = abs(search.objective + search.paid) < tol / 3 * abs(search.objective)
        if nearly and program.gap(search.objective, bound) > tol and search.rounds >= next_repair:
            wanted = search.objective - tol * abs(search.objective)
            bound = max(bound, repaired_bound(prices, search.relief, search.alpha, wanted, watch))
            next_repair = search.rounds + 5
        gaps.append(program.gap(search.objective, bound))
        watch.report("Solving", gaps[-1])
        if gaps[-1] <= tol:
            search.move_to_vertex()
            break
        stalled = len(gaps) > _PATIENCE and gaps[-1] > 0.98 * gaps[-_PATIENCE]
        if stalled or (give_up and give_up(search.best_weights, search.objective, gaps[-1])):
            break
        search.improve(prices)
        is_priced = False
        if large:
            pool = prices.pool(search.working, search.thresholds)
            for _ in range(_ROUNDS_ON_A_POOL):
                going = pool.update(search.prefix, watch)
                if not going or program.gap(search.objective, pool.bound(search.paid)) <= tol / 2:
                    break
                search.improve(pool)
    alpha = np.zeros(len(program.lam))
    alpha[search.best_atoms] = search.best_weights
    found = program.solution(
        alpha, bound, tol, watch.interruption(), search.relief, search.objective
    )
    return replace(found, prices=prices.values) if is_priced else found


class _Search:
    """The working set, the duals, and the best weights so far."""

    def __init__(self, program: Program, watch: Watch, start: Solution | None) -> None:
        self.program, self.watch = program, watch
        atoms = len(program.lam)
        self.alpha = np.zeros(atoms) if start is None else program.feasible(start.alpha).copy()
        self.working = np.flatnonzero(self.alpha)
        self.idle = np.zeros(atoms, np.int32)
        self.relief = np.zeros(program.delta.size)
        if start is not None and start.relief is not None:
            self.relief = program.boxed(start.relief)
        self.prefix = prefix_sums(program.delta + self.relief)
        self.paid = float(np.maximum(self.relief, 0).sum())
        self.thresholds = np.zeros(len(program.group_starts) - 1)
        self.rounds, self.omega = 0, 3.0
        self.objective, self.best_atoms, self.best_weights = 0.0, np.empty(0, int), np.empty(0)
        if len(self.working):
            self._consider(self.working, self.alpha[self.working], program.objective(self.alpha))

    def improve(self, prices: Prices) -> None:
        """Renew the working set, solve on it, and pass the duals back to the pixels."""
        self.rounds += 1
        busy = self.working[self.idle[self.working] < _IDLE_ROUNDS]
        count = max(self._expected_support(), int(np.count_nonzero(self.alpha[busy])))
        new = prices.violators(self.thresholds, busy, self.working, count)
        self.idle[new] = 0
        atoms = self.working = np.union1d(busy, new)
        if not len(atoms):
            return

        small = Restricted(self.program.subset(atoms), self.relief, self.alpha[atoms])
        steps = int(25 * 1.15 ** min(self.rounds, 18))
        for _ in range(2):
            balanced = small.iterate(steps, self.omega, self.watch)
            self.omega = min(max(math.sqrt(self.omega * balanced), 0.02), 50)
        self.thresholds[self.program.groups_of(atoms)] = small.thresholds
        if self.rounds >= 15 and self.rounds % 3 == 0 and _suits_simplex(small):
            small.finish(self.watch)

        self.paid = small.spread(self.relief, self.prefix)
        self.alpha[atoms] = small.alpha
        self.idle[atoms] = np.where(small.alpha == 0, self.idle[atoms] + 1, 0)
        # Whole weights are often the optimum that the iterates are still creeping towards.
        for weights in (small.alpha, np.round(small.alpha)):
            weights = small.program.feasible(weights)
            self._consider(atoms, weights, small.objective(weights))

    def move_to_vertex(self) -> None:
        """Let HiGHS settle fractional weights exactly, if they are few."""
        atoms, weights = self.best_atoms, self.best_weights
        if len(atoms) > 100 or np.array_equal(weights, np.round(weights)):
            return
        small = Restricted(self.program.subset(atoms), self.relief, weights)
        if _suits_simplex(small):
            small.finish(self.watch)
            weights = small.program.feasible(np.round(small.alpha, 12))
            self._consider(atoms, weights, small.objective(weights))

    def _expected_support(self) -> int:
        program = self.program
        if math.isfinite(program.tau):
            return int(np.clip(2 * program.tau * len(self.thresholds), 20, 1000))
        return len(program.lam) if program.positive else max(program.delta.size // 10_000, 20)

    def _consider(self, atoms: IntArray, weights: FloatArray, objective: float) -> None:
        if objective < self.objective:
            self.objective = objective
            self.best_atoms, self.best_weights = atoms[weights != 0], weights[weights != 0]


def _suits_simplex(small: Restricted) -> bool:
    return small.shapelets.size * len(small.alpha) <= _SIMPLEX_SIZE
