"""Answer an earlier run's problem again, as the slider and the corrections do."""

from dataclasses import replace

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.pipeline import answer
from napari_csc.recipe import Recipe
from napari_csc.recipe.settings import Stage, defaults_of
from napari_csc.result import Result, Workings
from napari_csc.stages.frames import ImageWindow, Taken
from napari_csc.stages.settle import budget_of
from napari_csc.stages.solve import Earlier

_AFTER_THE_PROBLEM = defaults_of(Stage.SOLVE, Stage.FILTER, Stage.MEASURE, Stage.FINISH)


def answer_again(
    start: Result, window: ImageWindow, recipe: Recipe, watch: Watch, taken: Taken | None
) -> Result | None:
    """The result from ``start``'s dictionary and solution; None if its problem was another."""
    if start.workings is None or not _is_same_problem(start.workings, window, recipe):
        return None
    problem = start.workings.problem
    before = problem.plan.budget
    plan = replace(problem.plan, budget=budget_of(recipe, before.lam), outlines=recipe.outlines)
    earlier = Earlier(before, start.solution)
    return answer(replace(problem, plan=plan), recipe, watch, earlier, taken)


def _is_same_problem(workings: Workings, window: ImageWindow, recipe: Recipe) -> bool:
    asked, pixels = workings.asked, workings.problem.window.pixels
    if asked.replace(**_AFTER_THE_PROBLEM) != recipe.replace(**_AFTER_THE_PROBLEM):
        return False
    # A refined dictionary depends on the budget; and the usual λ is kept only while it is in use.
    needs_same_budget = recipe.placement == "refined" or (recipe.tau, recipe.lam) == (None, None)
    if needs_same_budget and (asked.tau, asked.lam) != (recipe.tau, recipe.lam):
        return False
    return np.array_equal(window.pixels, pixels, equal_nan=window.pixels.dtype.kind == "f")
