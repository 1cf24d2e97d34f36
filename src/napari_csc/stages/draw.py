"""From the chosen atoms to labels and their table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.labels import measure
from napari_csc.measuring.columns import object_columns
from napari_csc.measuring.pixels import Objects
from napari_csc.models import Evidence
from napari_csc.modes import Chosen
from napari_csc.recipe import Recipe
from napari_csc.stages.correct import ClickNumbers, is_local
from napari_csc.stages.frames import edge_of
from napari_csc.stages.problem import Choice, Problem


class Drawing(NamedTuple):
    """Added atom i is label i + 1; the removed atoms follow."""

    chosen: Chosen
    labels: IntArray

    def only(self, keep: BoolArray) -> "Drawing":
        """Some of the atoms, numbered from 1 again."""
        if keep.all():
            return self
        numbers = np.r_[0, np.cumsum(keep) * keep].astype(np.int32)
        return Drawing(self.chosen.subset(keep), numbers[self.labels])


def draw(choice: Choice, taken: IntArray | None, watch: Watch) -> Drawing:
    problem, chosen = choice.problem, _refined(choice, watch)
    watch.check()
    chosen = chosen.subset(np.lexsort((*chosen.atoms.centre.T[::-1], -chosen.atoms.sign)))
    labels = problem.plan.mode.paint(problem.plan, problem.evidence, chosen, watch)
    watch.check()
    if problem.field.region is not None:
        labels *= problem.field.region
    if problem.field.padding is not None:
        labels[problem.field.padding] = 0
    if taken is not None:
        _give_way(labels, taken != 0, is_local(problem.plan))
    return _without_hidden(Drawing(chosen, labels))


def _give_way(labels: IntArray, taken: BoolArray, is_sifted: bool) -> None:
    """Erase what lies on a person's pixels. An object that stands in for theirs is left for
    `napari_csc.stages.sift`, so that the others are measured and judged as before.
    """
    areas = np.bincount(labels.ravel())
    stands_in = np.bincount(labels[taken], minlength=len(areas)) > ClickNumbers.stand_in * areas
    labels[taken & ~(stands_in[labels] & is_sifted)] = 0


def tabulate(
    problem: Problem, drawing: Drawing, taken: IntArray | None, recipe: Recipe
) -> pd.DataFrame:
    plan, (chosen, labels) = problem.plan, drawing
    delta, field = problem.grid.restore(problem.evidence.delta), problem.field
    table = measure(chosen.atoms, labels, field.pixels, delta, problem.grid.pixel, field.picture)
    if field.region is not None:
        table["border"] |= table["label"].isin(labels[edge_of(field.region) & (labels > 0)])
    confidence = plan.mode.confidence(plan, _searched(problem), chosen)
    table = table if confidence is None else table.assign(confidence=confidence)
    if taken is not None:
        # A person's objects are neighbours, and no background.
        labels = np.where((taken > 0) & (labels == 0), -1, labels)
    objects = Objects(labels, len(table), problem.grid.pixel)
    return table.join(pd.DataFrame(object_columns(objects, field.pixels, recipe)))


def _searched(problem: Problem) -> Evidence:
    """The evidence, with none for objects where none was looked for."""
    field, delta = problem.field, problem.evidence.delta
    for barred in (field.padding, None if field.region is None else ~field.region):
        if barred is not None:
            delta = np.where(problem.grid.resample(barred) > 0.5, np.maximum(delta, 0), delta)
    return problem.evidence._replace(delta=delta)


def _refined(choice: Choice, watch: Watch) -> Chosen:
    """The atoms where they fit best. Those that a user has vouched for stay where they are."""
    problem, (numbers, signs, _), weights, vouched = choice
    plan, atoms = problem.plan, problem.atoms(numbers, signs, weights)
    chosen = Chosen(problem.candidates.subset(numbers), atoms, vouched, problem.grid)
    moved = plan.mode.refine(plan, problem.evidence, chosen, watch)
    matrix = np.where(vouched[:, None, None], atoms.matrix, moved.matrix)
    centre = np.where(vouched[:, None], atoms.centre, moved.centre)
    return chosen._replace(atoms=replace(moved, matrix=matrix, centre=centre))


def _without_hidden(drawing: Drawing) -> Drawing:
    """Drop the added atoms that have no pixel of their own."""
    chosen, labels = drawing
    present = np.bincount(labels.ravel(), minlength=len(chosen.atoms) + 1)[1:] > 0
    return drawing.only(present | (chosen.atoms.sign < 0))
