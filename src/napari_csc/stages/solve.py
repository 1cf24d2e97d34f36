"""Solve a problem's linear program, and round its weights to whole atoms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Contrasts, Count, Factor, Hyperparameters, Share
from napari_csc.modes import Budget, Plan
from napari_csc.modes.composition import noise_price
from napari_csc.solvers import Solution, solve_program, whole_atoms
from napari_csc.stages.problem import Choice, Problem


class HazeNumbers(Hyperparameters):
    """For telling when spare budget is fitting noise, as a haze of many small weights."""

    # A haze is looked for only if the noise at a grid point is above this.
    noisy: Contrasts[float] = 0.1
    # A weight under this is thin.
    thin: Share[float] = 0.2
    # There is a haze if the thin weights outnumber this plus ``for_each_solid`` times the others.
    fewest: Count[int] = 20
    # The thin weights that are allowed for each weight that is not thin.
    for_each_solid: Factor[int] = 4
    # In a noisy image under a budget τ, an atom pays this share of the usual price of noise. At the
    # full price, two faint letters would give way to one.
    price: Share[float] = 0.5
    # The budget is spare if this much is left once each atom pays its price.
    spare: Count[float] = 0.5
    # Proving a hazy solution optimal takes minutes, so the solver stops at this many thin weights.
    fewest_to_stop: Count[int] = 300
    # The solver stops at a haze only once its gap is under this.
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

    plan, program = problem.plan, problem.program()
    method, tol, seconds = plan.search
    start, clock = earlier.solution if earlier else None, watch.limited_to(seconds)
    if method == "auto" and plan.budget.is_counted and _is_noisy(plan):
        # While the budget binds, a price that all atoms share changes no weight. Once it is spare,
        # this one keeps them off the noise. The gap is still that of the program as it was asked.
        price = HazeNumbers.price * noise_price(plan.catalogue, plan.noise)
        priced = replace(program, lam=program.lam + price)
        start = solve_program(priced, method, tol, clock, start, give_up=give_up)
        if (relief := start.relief) is not None:
            bound, why = program.bound_from(relief, start.prices), clock.interruption()
            objective = start.objective - price * float(np.abs(start.alpha).sum())
            found = program.solution(start.alpha, bound, tol, why, relief, objective)
            found = replace(found, prices=start.prices)
            nearly = start.status == "optimal" and found.status == "stalled"
            if not nearly or _is_spare(problem, found.alpha):
                return found
    return solve_program(program, method, tol, clock, start, give_up=give_up)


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
