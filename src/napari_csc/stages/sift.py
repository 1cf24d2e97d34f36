"""Leave out the objects whose kind a lesson refuses."""

import numpy as np
import pandas as pd

from napari_csc.lesson.kinds import is_refused, traits_of
from napari_csc.stages.draw import Drawing
from napari_csc.stages.prepare import fill_missing
from napari_csc.stages.problem import Problem


def sift(problem: Problem, drawing: Drawing, table: pd.DataFrame) -> tuple[Drawing, pd.DataFrame]:
    """The program has divided the image, so no fragment takes a refused object's place."""
    plan, lesson = problem.plan, problem.plan.lesson
    if not lesson.refused.size or not len(table) or not plan.mode.counts_objects:
        return drawing, table
    values, diameter = fill_missing(problem.field.pixels)[0], plan.catalogue.diameter * lesson.size
    traits = traits_of(drawing.labels, values, plan.exposure, plan.catalogue.pixel, diameter)
    keep = drawing.chosen.vouched | ~is_refused(traits, lesson.wanted, lesson.refused)
    table = table[keep].reset_index(drop=True)
    return drawing.only(keep), table.assign(label=np.arange(1, len(table) + 1))
