"""From changed labels to corrections, and from corrections to a result that shows them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, IntArray, Window
from napari_csc.base.masks import Masks
from napari_csc.recipe.axes import load
from napari_csc.recipe.library import make_families
from napari_csc.result.classes import gated
from napari_csc.result.corrections import Corrections, Key
from napari_csc.result.drawn import drawn_rows
from napari_csc.result.measuring import measured_again
from napari_csc.result.numbering import highest
from napari_csc.result.objects import ObjectSet
from napari_csc.result.result import Result, is_painted
from napari_csc.result.tracks import relinked


def edited(result: Result, labels: Any, image: Any = None) -> Result:
    """The result for labels that were painted on anywhere.

    Without the ``image``, the changed objects have no intensity.
    """
    corrections = painted(result, labels)
    return result if corrections is result.corrections else corrected(result, corrections, image)


def painted(result: Result, labels: Any, touched: Window | None = None) -> Corrections:
    """The result's corrections, with what differs in these labels, or in one window of them."""
    layout, corrections = result.layout.of_labels(), result.corrections
    if not is_painted(labels, result.labels):
        return corrections
    touched = touched or tuple(slice(0, n) for n in layout.shape)
    frames = (
        range(1) if layout.time_axis is None else range(layout.frames)[touched[layout.time_axis]]
    )
    window = tuple(touched[axis] for axis in layout.space)
    for t in frames:
        changed = (layout.select(labels, t, window) != layout.select(result.labels, t, window))[
            ..., 0
        ]
        if load(changed.any()):
            box = within(window, bounds(changed))
            old, new = (layout.read(each, t, box) for each in (result.labels, labels))
            numbers = np.setdiff1d(np.r_[old[old != new], new[old != new]], 0)
            box = window_of(result, t, numbers, box)
            old, new = (layout.read(each, t, box)[..., 0] for each in (result.labels, labels))
            corrections = with_edit(
                result, corrections, old, new, numbers, np.r_[t, corner_of(box)]
            )
    return corrections


def with_edit(
    result: Result,
    corrections: Corrections,
    old: IntArray,
    new: IntArray,
    numbers: IntArray,
    corner: IntArray,
) -> Corrections:
    """`Corrections.with_edit`, in which no object loses what lies behind others.

    Pixels that another object is painted over become hidden; unless the two only touched, for then
    their border was moved. In a split or a merge, hidden pixels go with the nearest visible one.
    """
    nowhere, areas = np.empty((0, len(corner)), int), np.bincount(new.ravel())
    hidden = {(int(corner[0]), number): [nowhere] for number in numbers.tolist()}
    for row in _rows_of(result, corner[0], numbers):
        number, seen = result.atoms["label"].iat[row], _pixels(result.visible, row)
        now = new[tuple((seen - corner)[:, 1:].T)]
        takers, counts = np.unique(now[now > 0], return_counts=True)
        # An object's hidden pixels pass to itself and its pieces, or to the object that absorbed
        # it.
        heirs = takers[(takers == number) | (counts == areas[takers])]
        heirs = heirs if len(heirs) else takers[np.argsort(-counts)[:1]]
        is_heirs = np.isin(now, heirs)
        on_top = np.setdiff1d(takers, [*heirs, *_only_touching(result, row, takers)])
        behind = np.r_[_pixels(result.hidden, row), seen[np.isin(now, on_top)]]
        if len(heirs) and len(behind):
            owner = now[is_heirs][KDTree(seen[is_heirs]).query(behind)[1]]
            for heir in heirs.tolist():
                hidden[corner[0], heir].append(behind[owner == heir])
    corrections = corrections.with_edit(old, new, numbers, corner, result.crop)
    parts = {key: np.unique(np.concatenate(own), axis=0) for key, own in hidden.items()}
    return corrections.with_hidden(parts, result.crop)


def _only_touching(result: Result, row: int, numbers: IntArray) -> IntArray:
    """Those of the numbers that are other objects' in a row's frame, and do not overlap it."""
    rows = _rows_of(result, result.frame_numbers()[row], numbers)
    own, others = (result.visible.subset(r) | result.hidden.subset(r) for r in ([row], rows))
    is_apart = others.count_among(np.sort(own.pixels()[1])) == 0
    return result.atoms["label"].to_numpy()[rows[is_apart]]


def _rows_of(result: Result, frame: int, numbers: IntArray) -> IntArray:
    is_named = np.isin(result.atoms["label"], numbers)
    return np.flatnonzero(is_named & (result.frame_numbers() == frame))


def _pixels(masks: Masks, number: int) -> IntArray:
    return np.transpose(np.unravel_index(masks.subset([number]).pixels()[1], masks.shape))


def corrected(
    found: Result, corrections: Corrections, image: Any, earlier: Result | None = None
) -> Result:
    """Put a person's objects, marked as ``edited``, in the place of all that their marks touch.

    An ``earlier`` result gives their prototypes' names, and their rows too if it is of this run.
    """
    marks = corrections.on(found.crop)
    if not marks:
        return relinked(replace(found, corrections=corrections), ())
    kept = {key: rows for key, rows in marks.items() if key[1] > 0}
    covered, numbers = covered_pixels(found, marks), found.atoms["label"].to_numpy().copy()
    # A found object gives up its number if a person has used that in its frame.
    clashes = np.array([key in kept for key in _keys(found)], bool) & (covered == 0)
    if clashes.any():
        numbers[clashes] = _free_numbers(found, clashes, corrections, earlier or found)
    others = found.objects.assign(label=numbers, edited=found.atoms.get("edited", False))

    lent, drawn = _kept_objects(found, corrections, kept, image, earlier or found)
    drawn = [own._replace(table=own.table.reindex(columns=others.table.columns)) for own in drawn]
    objects = ObjectSet.joined([others.subset(covered == 0), lent, *drawn])
    is_new = np.arange(len(objects.table)) >= len(objects.table) - len(drawn)
    order = np.lexsort((objects.table["label"], -objects.table["sign"], objects.frames))
    # With nothing else to find, "no objects" would be a false alarm.
    hint = found.hint if len(found.atoms) else " ".join(found.doubts)
    result = replace(found.with_objects(objects.subset(order)), corrections=corrections, hint=hint)
    result = measured_again(result, image, np.flatnonzero(is_new[order]))
    return gated(relinked(result, {t for t, _ in marks}), found.recipe.gate)


def _free_numbers(
    found: Result, which: BoolArray, corrections: Corrections, earlier: Result
) -> IntArray:
    """New numbers for some rows. Each keeps the one that it has in ``earlier``, if that is free."""
    taken = {*found.atoms["label"], *corrections.numbers}
    had = dict(zip(_places(earlier), earlier.atoms["label"], strict=True))
    fresh = itertools.count(max(highest(earlier), *taken) + 1)
    numbers = (had.pop(place, 0) for place in itertools.compress(_places(found), which))
    return np.array([n if n and n not in taken else next(fresh) for n in numbers])


def _places(result: Result) -> Iterator[tuple[int, float, float]]:
    return zip(result.frame_numbers(), result.atoms["y"], result.atoms["x"], strict=True)


def covered_pixels(result: Result, marks: dict[Key, IntArray]) -> IntArray:
    """For each row of the table, how many of its label's pixels are in the marks."""
    pixels = [np.ravel_multi_index(tuple(own.T), result.visible.shape) for own in marks.values()]
    return result.visible.count_among(np.sort(np.concatenate([np.empty(0, int), *pixels])))


def is_cut(result: Result, covered: IntArray) -> BoolArray:
    """Which rows' labels are covered in part."""
    return (covered > 0) & (covered < result.visible.areas)


def _kept_objects(
    found: Result, corrections: Corrections, kept: dict[Key, IntArray], image: Any, earlier: Result
) -> tuple[ObjectSet, list[ObjectSet]]:
    """A person's objects: first all that are unchanged since ``earlier``, then the others."""
    crop, recipe, hidden = found.crop, found.recipe, corrections.hidden_on(found.crop)
    rows = {key: row for row, key in enumerate(_keys(earlier))} if earlier.crop == crop else {}
    can_lend = earlier.solution is found.solution and "edited" in earlier.atoms
    families = make_families(recipe, found.layout.pixel, recipe.diameter or 1.0)
    by_name = {family.name: family for family in families}
    usual = next((by_name[name] for name in found.atoms["prototype"].mode()), families[0])
    lent, drawn = [], []
    for (t, number), pixels in kept.items():
        row, key = rows.get((t, number)), (t + crop.corner[0], number)
        is_same = earlier.corrections.marks.get(key) is corrections.marks[key]
        if can_lend and is_same and row is not None and earlier.atoms["edited"].iat[row]:
            lent.append(row)
            continue
        family = usual if row is None else by_name.get(earlier.atoms["prototype"].iat[row], usual)
        seen, behind = (
            np.ravel_multi_index(tuple(own.T), crop.shape)
            for own in (pixels, hidden.get((t, number), pixels[:0]))
        )
        parts = [Masks.of_each([own], crop.shape) for own in (seen, np.setdiff1d(behind, seen))]
        table = drawn_rows(found, parts[0], parts[1], family, image)
        drawn.append(
            ObjectSet(table.assign(label=number, t=t, confidence=1.0, edited=True), *parts)
        )
    return earlier.objects.subset(np.array(lent, int)), drawn


def _keys(result: Result) -> list[Key]:
    return list(zip(result.frame_numbers().tolist(), result.atoms["label"].tolist(), strict=True))


def bounds(mask: Any) -> Window:
    """The least window that holds all of a mask, which may be lazy but not empty."""
    axes = range(mask.ndim)
    spans = (np.flatnonzero(load(mask.any(tuple(set(axes) - {axis})))) for axis in axes)
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def window_of(result: Result, frame: int, numbers: IntArray, touched: Window) -> Window:
    """A window that holds these objects whole, and the one that was ``touched``."""
    low, high = (corners[_rows_of(result, frame, numbers)] for corners in result.boxes())
    starts, stops = np.array([(part.start, part.stop) for part in touched]).T
    return tuple(map(slice, np.vstack([low, starts]).min(0), np.vstack([high, stops]).max(0)))


def corner_of(window: Window) -> IntArray:
    return np.array([part.start for part in window])


def within(window: Window, box: Window) -> Window:
    """A box in a window, as a window of the frame."""
    return tuple(
        slice(w.start + b.start, w.start + b.stop) for w, b in zip(window, box, strict=True)
    )
