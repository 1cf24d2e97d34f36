"""From the chosen atoms to labels and their table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.labels import Atoms, measure
from napari_csc.stages.problem import Choice, Problem


class Drawing(NamedTuple):
    """Added atom i is label i + 1; the removed atoms follow."""

    atoms: Atoms
    labels: IntArray


def draw(choice: Choice, watch: Watch) -> Drawing:
    problem, atoms = choice.problem, _refined(choice)
    watch.check()
    order = np.lexsort((*atoms.centre.T[::-1], -atoms.sign))
    atoms, plan = atoms.subset(order), problem.plan
    labels = plan.mode.paint(plan, problem.evidence, atoms, choice.vouched[order], watch)
    watch.check()
    if problem.field.region is not None:
        labels *= problem.field.region
    present = np.bincount(labels.ravel(), minlength=len(atoms) + 1)[1:] > 0
    return _keeping(Drawing(atoms, labels), present | (atoms.sign < 0))


def tabulate(problem: Problem, drawing: Drawing) -> pd.DataFrame:
    delta, pixel = problem.grid.restore(problem.evidence.delta), problem.grid.pixel
    return measure(drawing.atoms, drawing.labels, problem.field.pixels, delta, pixel)


def _refined(choice: Choice) -> Atoms:
    """The atoms where they fit best. Those that a user has vouched for stay where they are."""
    problem, (numbers, signs, _), weights, vouched = choice
    plan, atoms = problem.plan, problem.atoms(numbers, signs, weights)
    chosen = problem.dictionary.subset(numbers)
    moved = plan.mode.refine(plan, problem.evidence, problem.grid, chosen, atoms)
    matrix = np.where(vouched[:, None, None], atoms.matrix, moved.matrix)
    return replace(
        atoms, matrix=matrix, centre=np.where(vouched[:, None], atoms.centre, moved.centre)
    )


def _keeping(drawing: Drawing, keep: BoolArray) -> Drawing:
    """Erase the other atoms, and number the rest from 1."""
    if keep.all():
        return drawing
    numbers = np.r_[0, np.cumsum(keep) * keep].astype(np.int32)
    return Drawing(drawing.atoms.subset(keep), numbers[drawing.labels])
