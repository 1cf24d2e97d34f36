"""From the chosen atoms to labels and their table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.masks import Masks
from napari_csc.labels import Footprints, measure
from napari_csc.labels.expanding import expanded, shrunk
from napari_csc.labels.measure import with_whole_sizes
from napari_csc.measuring.columns import object_columns
from napari_csc.measuring.pixels import Objects
from napari_csc.models import Evidence
from napari_csc.modes import Chosen, Plan, Source
from napari_csc.modes.confidence import confidence
from napari_csc.recipe import Recipe
from napari_csc.stages.correct import ClickNumbers
from napari_csc.stages.frames import ImageWindow, edge_of
from napari_csc.stages.problem import Choice, Problem


class Drawing(NamedTuple):
    """Added atom i is label i + 1, and the removed atoms follow.

    ``hidden`` has the pixels that belong to each atom, but do not have its label.
    """

    chosen: Chosen
    labels: IntArray
    hidden: Masks

    def only(self, keep: BoolArray) -> "Drawing":
        """Some of the atoms, numbered from 1 again."""
        return Drawing(self.chosen.subset(keep), _only(self.labels, keep), self.hidden.subset(keep))


def draw(
    choice: Choice, taken: IntArray | None, watch: Watch, expand: float = 0.0
) -> tuple[Drawing, Footprints]:
    """The drawing, and the pixels of each atom's own shape."""
    problem, plan, chosen = choice.problem, choice.problem.plan, fitted(choice, watch)
    watch.check()
    chosen = chosen.subset(np.lexsort((*chosen.atoms.centre.T[::-1], -chosen.atoms.sign)))
    labels = unexpanded = painted(problem, chosen, watch)
    if expand := expand if plan.mode.counts_objects else 0.0:
        labels = _where_searched(expanded(labels, expand, problem.grid.pixel), problem.window)
    if taken is not None:
        _give_way(labels, taken != 0, plan.clicks_are_local)
    has_pixels = np.bincount(labels.ravel(), minlength=len(chosen.atoms) + 1)[1:] > 0
    keep = has_pixels | (chosen.atoms.sign < 0)
    chosen, labels = chosen.subset(keep), _only(labels, keep)
    shapes = footprints(plan, chosen, filled=False)
    wholes = footprints(plan, chosen, filled=True) if plan.fill_holes else shapes
    may_be_hidden = np.ones(len(chosen.atoms), bool)
    for source, rows in _by_source(plan, chosen):
        may_be_hidden[rows] = source.may_be_hidden(chosen.subset(rows))
    wholes = wholes if may_be_hidden.all() else wholes.where(may_be_hidden[wholes.atom])
    if expand < 0:
        hidden = _shrunk_hidden(plan, wholes, _only(unexpanded, keep), labels, -expand)
    else:
        hidden = _hidden(plan, wholes, labels, len(chosen.atoms))
    return Drawing(chosen, labels, hidden), shapes


def painted(problem: Problem, chosen: Chosen, watch: Watch) -> IntArray:
    """Where the atoms of two sources overlap, those of the earlier source are on top."""
    labels = np.zeros(problem.grid.image_shape, np.int32)
    for source, rows in reversed(_by_source(problem.plan, chosen)):
        own = source.paint(problem.plan, problem.evidence, chosen.subset(rows), watch)
        np.copyto(labels, np.r_[0, rows + 1].astype(np.int32)[own], where=own > 0)
    watch.check()
    return _where_searched(labels, problem.window)


def _where_searched(labels: IntArray, window: ImageWindow) -> IntArray:
    """Erase what lies outside the region, or on padding."""
    if window.region is not None:
        labels *= window.region
    if window.padding is not None:
        labels[window.padding] = 0
    return labels


def _by_source(plan: Plan, chosen: Chosen) -> list[tuple[Source, IntArray]]:
    """The first source and each that has chosen atoms, with the numbers of those."""
    numbers = chosen.candidates.source
    return [(plan.sources[n], np.flatnonzero(numbers == n)) for n in np.union1d(0, numbers)]


def _only(labels: IntArray, keep: BoolArray) -> IntArray:
    return labels if keep.all() else np.r_[0, np.cumsum(keep) * keep].astype(np.int32)[labels]


def footprints(plan: Plan, chosen: Chosen, filled: bool) -> Footprints:
    groups = _by_source(plan, chosen)
    parts = [source.footprints(chosen.subset(rows), filled) for source, rows in groups]
    return Footprints.joined(parts, [rows for _, rows in groups])


def _hidden(plan: Plan, shapes: Footprints, labels: IntArray, count: int) -> Masks:
    """The pixels of each shape that do not have its label."""
    label = labels.ravel()[shapes.pixel]
    is_hidden = label != shapes.atom + 1
    if plan.mode.counts_objects:
        # A label follows the object's visible edge, so its shape adds only what another object
        # hides.
        is_hidden &= label > 0
    return Masks.of_pixels(shapes.atom[is_hidden], shapes.pixel[is_hidden], count, labels.shape)


def _shrunk_hidden(
    plan: Plan, shapes: Footprints, before: IntArray, after: IntArray, length: float
) -> Masks:
    """The hidden parts, for labels that have shrunk from ``before`` to ``after``.

    A whole mask shrinks as one piece, so it has no gap where it passes behind a neighbour.
    """
    count = int(before.max())
    hidden = _hidden(plan, shapes, before, count)
    owner, pixel = shrunk(
        Masks.of_labels(before, count) | hidden, length, plan.catalogue.pixel
    ).pixels()
    is_hidden = (after.ravel()[pixel] != owner + 1) & (hidden.areas > 0)[owner]
    return Masks.of_pixels(owner[is_hidden], pixel[is_hidden], count, after.shape)


def _give_way(labels: IntArray, taken: BoolArray, is_sifted: bool) -> None:
    """Erase what lies on a person's pixels. An object that stands in for theirs is left for
    `napari_csc.stages.sift`, so that the others are measured and judged as before.
    """
    areas = np.bincount(labels.ravel())
    stands_in = np.bincount(labels[taken], minlength=len(areas)) > ClickNumbers.stand_in * areas
    labels[taken & ~(stands_in[labels] & is_sifted)] = 0


def tabulate(
    problem: Problem, drawing: Drawing, shapes: Footprints, taken: IntArray | None, recipe: Recipe
) -> pd.DataFrame:
    plan, (chosen, labels, hidden) = problem.plan, drawing
    delta, window = problem.grid.restore(problem.evidence.delta), problem.window
    table = measure(
        chosen.atoms, shapes, labels, window.pixels, delta, problem.grid.pixel, window.picture
    )
    if window.region is not None:
        table["border"] |= table["label"].isin(labels[edge_of(window.region) & (labels > 0)])
    if plan.mode.counts_objects:
        table["confidence"] = confidence(plan, _searched(problem), chosen)
        if recipe.expand:
            # These are the fitted shape's, whose two ends have moved as the label's did.
            sides = table.columns.intersection(["length", "width", "thickness"])
            table[sides] = (table[sides] + 2 * recipe.expand).clip(lower=problem.grid.pixel.min())
    if taken is not None:
        # A person's objects are neighbours, and no background.
        labels = np.where((taken > 0) & (labels == 0), -1, labels)
    objects = Objects(labels, len(table), problem.grid.pixel)
    table = with_whole_sizes(table, np.diff(objects.first) + hidden.areas, problem.grid.pixel)
    return table.join(pd.DataFrame(object_columns(objects, window.pixels, recipe)))


def _searched(problem: Problem) -> Evidence:
    """The evidence, with none for objects where none was looked for."""
    window, delta = problem.window, problem.evidence.delta
    for barred in (window.padding, None if window.region is None else ~window.region):
        if barred is not None:
            delta = np.where(problem.grid.resample(barred) > 0.5, np.maximum(delta, 0), delta)
    return problem.evidence._replace(delta=delta)


def fitted(choice: Choice, watch: Watch) -> Chosen:
    """Fit the chosen atoms to the image. Those that a user required stay where they are."""
    problem, (numbers, signs, _), weights, vouched = choice
    atoms = problem.atoms(numbers, signs, weights)
    chosen = Chosen(problem.candidates.subset(numbers), atoms, vouched, problem.grid)
    for source, rows in _by_source(problem.plan, chosen):
        own = source.fitted(problem.plan, problem.evidence, chosen.subset(rows), watch)
        moves = ~vouched[rows]
        atoms.matrix[rows[moves]] = own.matrix[moves]
        atoms.centre[rows[moves]] = own.centre[moves]
        atoms.bent[rows] = own.bent
    return chosen
