"""Solve a problem's linear program, and round its weights to whole atoms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.tuning import Contrasts, Count, Factor, Share, Tuned
from napari_csc.modes import Budget, Plan
from napari_csc.solvers import Solution, solve_program, whole_atoms
from napari_csc.stages.problem import Choice, Problem


class HazeNumbers(Tuned):
    """Spare budget is spread over noise as a haze of thin weights, each on a few lucky pixels."""

    # That needs this much noise in a cell.
    noisy: Contrasts[float] = 0.1
    # A weight under this is thin.
    thin: Share[float] = 0.2
    # There is a haze if the thin weights are more than this.
    fewest: Count[int] = 20
    # Plus this many times the others.
    for_each_solid: Factor[int] = 4
    # The budget is spare if this much is left once each atom pays its price.
    spare: Count[float] = 0.5
    # Where it is not, proving the best fit would take minutes, so the solver stops at this many.
    fewest_to_stop: Count[int] = 300
    # Once its gap is under this.
    gap_to_stop: Share[float] = 0.05


class Earlier(NamedTuple):
    """A solution of the same problem, under this budget or another."""

    budget: Budget
    solution: Solution


def solve(problem: Problem, watch: Watch, earlier: Earlier | None) -> Solution:
    if earlier and earlier.budget == problem.plan.budget:
        return earlier.solution

    def give_up(alpha: FloatArray, _: float, gap: float) -> bool:
        close = gap < HazeNumbers.gap_to_stop
        return close and _is_haze(problem, alpha, HazeNumbers.fewest_to_stop)

    def is_hazy(alpha: FloatArray, *_: float) -> bool:
        return _is_haze(problem, alpha, HazeNumbers.fewest)

    (method, tol, seconds), program = problem.plan.search, problem.program()
    start, clock = earlier.solution if earlier else None, watch.limited_to(seconds)
    if method == "auto" and problem.plan.budget.is_counted:
        start = solve_program(program, method, tol, clock, start, give_up=is_hazy)
        if start.status != "stalled" or not is_hazy(start.alpha):
            return start
        if sparse := _above_the_noise(problem, start, clock):
            return sparse
    return solve_program(program, method, tol, clock, start, give_up=give_up)


def _above_the_noise(problem: Problem, hazy: Solution, watch: Watch) -> Solution | None:
    """The weights if each atom must also pay the usual price; None if the budget still binds.

    Their objective and their gap are those of the program as it was asked.
    """
    plan, program = problem.plan, problem.program()
    price = plan.mode.price(plan.catalogue, plan.model, plan.noise)
    priced = solve_program(
        replace(program, lam=program.lam + price), "auto", plan.search.tol, watch, hazy
    )
    if not _is_spare(problem, priced.alpha):
        return None
    why = watch.interruption() or "stalled"
    return program.solution(priced.alpha, hazy.lower_bound, plan.search.tol, why, priced.relief)


def _is_spare(problem: Problem, alpha: FloatArray) -> bool:
    plan = problem.plan
    return bool(
        _is_noisy(plan) and np.abs(alpha).sum() + HazeNumbers.spare < plan.budget.tau < np.inf
    )


def _is_noisy(plan: Plan) -> bool:
    return plan.mode.signed and plan.noise > HazeNumbers.noisy


def choose(problem: Problem, solution: Solution, watch: Watch) -> Choice:
    # Δ runs over twice the contrast, and so has twice the noise.
    noise = 2 * problem.plan.noise if is_fitting_noise(problem, solution) else 0.0
    selection = whole_atoms(problem.program(), solution.alpha, watch, noise)
    if np.isclose(selection.energy, solution.objective, rtol=1e-12):
        # They are one sum in two orders, and rounding must not put it under the bound.
        selection = selection._replace(energy=solution.objective)
    weights = solution.alpha[selection.atoms]
    return Choice(problem, selection, weights, np.zeros(len(weights), bool))


def is_fitting_noise(problem: Problem, solution: Solution) -> bool:
    was_stopped = solution.status == "stalled" and _is_spare(problem, solution.alpha)
    return was_stopped or _is_haze(problem, solution.alpha, HazeNumbers.fewest)


def _is_haze(problem: Problem, alpha: FloatArray, fewest: int) -> bool:
    tuned = HazeNumbers
    thin = np.abs(alpha[alpha != 0]) < tuned.thin
    return bool(
        _is_noisy(problem.plan) and thin.sum() > fewest + tuned.for_each_solid * (~thin).sum()
    )
