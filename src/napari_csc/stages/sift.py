"""Leave out the objects that a correction, a filter or a lesson refuses.

The program has already divided the image, so no fragment takes a refused object's place, and its
neighbours stay as they were.
"""

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.lesson.kinds import is_refused, traits_of
from napari_csc.recipe import Recipe
from napari_csc.recipe.filters import passes
from napari_csc.stages.correct import ClickNumbers
from napari_csc.stages.draw import Drawing
from napari_csc.stages.frames import Clicks
from napari_csc.stages.prepare import fill_missing
from napari_csc.stages.problem import Problem


def sift(
    problem: Problem,
    drawing: Drawing,
    table: pd.DataFrame,
    clicks: Clicks,
    taken: IntArray | None,
    recipe: Recipe,
) -> tuple[BoolArray, pd.DataFrame]:
    """Which objects stay, and their table. A required one does, unless on ``taken`` pixels."""
    if not len(table) or not problem.plan.mode.counts_objects:
        return np.ones(len(table), bool), table
    numbers = table["label"].to_numpy()
    required = drawing.chosen.vouched | np.isin(numbers, _under(problem, drawing, clicks.require))
    keep = passes(table, recipe) & ~_of_refused_kind(problem, drawing, len(table))
    if problem.plan.clicks_are_local:
        keep &= ~np.isin(numbers, _struck(problem, drawing, clicks.forbid))
    keep |= required
    if taken is not None:
        keep &= ~np.isin(numbers, drawing.labels[taken != 0])
    table = table.assign(confidence=table["confidence"].mask(required, 1.0))[keep]
    return keep, table.reset_index(drop=True).assign(label=np.arange(keep.sum()) + 1)


def _under(problem: Problem, drawing: Drawing, points: FloatArray) -> IntArray:
    pixels = np.rint(points / problem.grid.pixel).astype(int)
    return drawing.labels[tuple(pixels.clip(0, np.array(drawing.labels.shape) - 1).T)]


def _struck(problem: Problem, drawing: Drawing, points: FloatArray) -> IntArray:
    """The label under each point; or, under a near miss, that of the nearest object."""
    numbers = _under(problem, drawing, points)
    for n in np.flatnonzero(numbers == 0):
        distance = np.linalg.norm(drawing.chosen.atoms.centre - points[n], axis=1)
        if distance.min() < ClickNumbers.near_miss * problem.plan.catalogue.diameter:
            numbers[n] = distance.argmin() + 1
    return numbers


def _of_refused_kind(problem: Problem, drawing: Drawing, count: int) -> BoolArray:
    plan, lesson = problem.plan, problem.plan.lesson
    if not lesson.refused.size:
        return np.zeros(count, bool)
    values, diameter = fill_missing(problem.window.pixels)[0], plan.catalogue.diameter * lesson.size
    traits = traits_of(drawing.labels, values, plan.exposure, plan.catalogue.pixel, diameter)
    return is_refused(traits, lesson.wanted, lesson.refused)
