"""Outline each required object afresh, and let its neighbours settle around it."""

from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.masks import Masks
from napari_csc.labels.moments import Ellipsoids
from napari_csc.labels.settling import SettlingNumbers, settled
from napari_csc.modes import Candidates
from napari_csc.recipe import Recipe
from napari_csc.sources.outlined.clicks import Pointer
from napari_csc.sources.outlined.outline import Outline, masks_of
from napari_csc.sources.outlined.source import Outlined
from napari_csc.stages.correct import chosen_anew, correct
from napari_csc.stages.draw import fitted, footprints, painted
from napari_csc.stages.frames import Clicks
from napari_csc.stages.prepare import as_outlined
from napari_csc.stages.problem import Choice


def honoured(
    choice: Choice, clicks: Clicks, taken: IntArray | None, recipe: Recipe, watch: Watch
) -> Choice:
    """The choice under a user's corrections.

    A required object is a pose only if the program must choose it, or if it cannot be outlined.
    """
    plan = choice.problem.plan
    if not (len(clicks.require) and plan.clicks_are_local and plan.weights.outliner):
        return correct(choice, clicks, taken, watch)
    choice = correct(choice, clicks._replace(require=clicks.require[:0]), taken, watch)
    choice, left = _with_required(choice, clicks.require, recipe, watch)
    return correct(choice, clicks._replace(require=left), None, watch)


def _with_required(
    choice: Choice, required: FloatArray, recipe: Recipe, watch: Watch
) -> tuple[Choice, FloatArray]:
    """The choice with an object at each point; and the points at which none could be outlined."""
    problem, pixel = choice.problem, choice.problem.grid.pixel
    pixels, chosen = problem.window.pixels, fitted(choice, watch)
    before, shapes = painted(problem, chosen, watch), footprints(problem.plan, chosen, False)
    labels, count = before.copy(), len(chosen.atoms)
    pointer = Pointer(lambda window: as_outlined(pixels[window], recipe), labels.shape, pixel)
    clicks = np.rint(required / pixel).astype(int).clip(0, np.array(labels.shape) - 1)
    new, failed = dict[int, Outline](), np.zeros(len(clicks), bool)
    for n, click in enumerate(clicks):
        diameter, present = problem.plan.catalogue.diameter, Outline.under(click, labels)
        outlines, likeliest = pointer.outlines_at(click, diameter, present, watch)
        if not outlines:
            failed[n] = True
            continue
        outline = pointer.in_depth(outlines[likeliest], click, watch)
        spare = max(count, int(labels.max())) + 1
        window, settled_labels = _placed(outline, labels, clicks[n::-1], spare, pixel)
        labels[window], new[spare] = settled_labels, outline

    # The objects that have changed are replaced by atoms that are just their pixels.
    changed = np.setdiff1d(np.r_[before[before != labels], labels[before != labels]], 0)
    left = np.intersect1d(changed, labels[labels > 0])
    left = left[np.argsort(np.isin(left, [*new]), kind="stable")]
    visible, outlines = Masks.of_labels(labels, int(labels.max())), []
    for number in left.tolist():
        # A neighbour that is only trimmed keeps its hidden part.
        is_trimmed = (
            visible.areas[number - 1] > (1 - SettlingNumbers.trimmed) * (before == number).sum()
        )
        whole = shapes.pixel[(shapes.atom == number - 1) & is_trimmed]
        if number in new:
            whole = masks_of([new[number]], labels.shape, whole=True).pixels()[1]
        outlines.append(_outline(visible.subset([number - 1]).pixels()[1], whole, labels))
    return _replaced(choice, changed[changed <= count] - 1, outlines, len(new)), required[failed]


def _placed(
    outline: Outline, labels: IntArray, clicks: IntArray, spare: int, pixel: FloatArray
) -> tuple[Window, IntArray]:
    """The labels that are `settled` around an outline, in a window that holds all it touches."""
    touched = np.isin(labels, np.setdiff1d(labels[outline.window][outline.whole], 0))
    touched[outline.window] = True
    low, high = np.argwhere(touched).min(axis=0), np.argwhere(touched).max(axis=0) + 1
    window = tuple(map(slice, low, high))
    whole, visible = outline.within(window)
    near = clicks[np.all((clicks >= low) & (clicks < high), axis=1)] - low
    return window, settled(labels[window], whole, visible, near, spare, pixel)


def _outline(visible: IntArray, behind: IntArray, labels: IntArray) -> Outline:
    """That of an object with some ``visible`` pixels, which goes on ``behind`` other objects."""
    places = np.transpose(
        np.unravel_index(np.r_[visible, behind[labels.flat[behind] > 0]], labels.shape)
    )
    low, high = places.min(axis=0), places.max(axis=0) + 1
    whole, claim = np.zeros(high - low, bool), np.full(high - low, -np.inf, np.float32)
    whole[*(places - low).T], claim[*(places[: len(visible)] - low).T] = True, np.inf
    return Outline(tuple(map(slice, low.tolist(), high.tolist())), whole, claim)


def _replaced(choice: Choice, gone: IntArray, outlines: list[Outline], required: int) -> Choice:
    """The choice with new atoms for some of its own. The last few are the ``required`` ones."""
    problem, grid, plan = choice.problem, choice.problem.grid, choice.problem.plan
    if not outlines:
        return choice
    wholes = Ellipsoids.of(
        masks_of(outlines, grid.image_shape, True), grid.pixel / plan.catalogue.grid_step
    )
    wholes = wholes._replace(centre=grid.coordinates(wholes.centre * plan.catalogue.grid_step))
    places = grid.positions(np.arange(max(grid.shape))[:, None]) / grid.pixel
    masks = masks_of(outlines, grid.image_shape, False).resampled(places, grid.shape)
    usual = np.bincount(problem.candidates.family[choice.selection.atoms], minlength=1).argmax()
    new = Candidates.of_masks(plan.catalogue, masks, np.full(len(masks), usual), wholes, outlines)
    source = [isinstance(source, Outlined) for source in plan.sources].index(True)
    first = len(problem.dictionary)
    candidates = problem.candidates.followed_by(new._replace(source=new.source + source))
    atoms = np.r_[np.delete(choice.selection.atoms, gone), first + np.arange(len(outlines))]
    problem = replace(problem, candidates=candidates)
    return chosen_anew(problem, atoms, np.ones(len(atoms), int), len(problem.dictionary) - required)
