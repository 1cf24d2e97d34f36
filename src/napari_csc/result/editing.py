"""From changed labels to corrections, and from corrections to a result that shows them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, IntArray, Window
from napari_csc.labels import Atoms
from napari_csc.recipe.axes import Layout, load
from napari_csc.result.classes import gated
from napari_csc.result.corrections import Corrections, Key
from napari_csc.result.drawn import atom_and_row
from napari_csc.result.measuring import measured_again
from napari_csc.result.numbering import highest, in_each_block, relabelled
from napari_csc.result.result import Result, is_painted
from napari_csc.result.tracks import relinked

# Changed objects are looked for in all of a frame with no more pixels than this.
_WHOLE_PIXELS = 2**24


def edited(result: Result, labels: Any, image: Any = None) -> Result:
    """With labels that were painted on anywhere. Without the ``image``, the changed objects have
    no intensity.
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
            corner = np.r_[t, corner_of(box)]
            corrections = corrections.with_edit(old, new, numbers, corner, result.crop)
    return corrections


def corrected(
    found: Result, corrections: Corrections, image: Any, earlier: Result | None = None
) -> Result:
    """With a person's objects, marked as ``edited``, in the place of all that their marks touch.

    An ``earlier`` result lends them their prototypes' names; and their rows, if it is of this run.
    """
    marks = corrections.on(found.crop)
    if not marks:
        return relinked(replace(found, corrections=corrections), ())
    kept = {key: rows for key, rows in marks.items() if key[1] > 0}
    covered, numbers = covered_pixels(found, marks), found.atoms["label"].to_numpy().copy()
    # A found object gives up its number if a person has used that in its frame.
    clashes = np.array([key in kept for key in _keys(found)], bool) & (covered == 0)
    numbers[clashes] = max(highest(found), *corrections.numbers) + 1 + np.arange(clashes.sum())
    labels = relabelled(found, numbers * ~is_cut(found, covered))
    table = found.atoms.assign(label=numbers, edited=found.atoms.get("edited", False))

    rest = replace(found, atoms=table).rows(covered == 0)
    lent, *new = _objects(replace(found, atoms=table), corrections, kept, image, earlier or found)
    parts = [rest, lent, *new]
    table = pd.concat(
        [part.atoms for part in parts if len(part.atoms)] or [rest.atoms], ignore_index=True
    )
    result = replace(
        found,
        labels=_written(labels, found.layout.of_labels(), marks),
        atoms=table,
        shapes=Atoms.joined([part.shapes for part in parts]),
        corrections=corrections,
        # With nothing else to find, "no objects" would be a false alarm.
        hint=found.hint if len(found.atoms) else " ".join(found.doubts),
    )
    result = measured_again(result, image, np.arange(len(rest.atoms) + len(lent.atoms), len(table)))
    order = np.lexsort((table["label"], -table["sign"], result.frame_numbers()))
    return gated(relinked(result.rows(order), {t for t, _ in marks}), found.recipe.gate)


def covered_pixels(result: Result, marks: dict[Key, IntArray]) -> IntArray:
    """For each row of the table, how many of its label's pixels are in the marks."""
    if not marks:
        return np.zeros(len(result.atoms), int)
    rows, labels = np.concatenate([*marks.values()]), result.labels
    index = _index(result.layout.of_labels(), rows)
    under = labels[index] if isinstance(labels, np.ndarray) else load(labels.vindex[index])
    counts = pd.DataFrame({"t": rows[:, 0], "label": under})[under > 0].value_counts().to_dict()
    return np.array([counts.get(key, 0) for key in _keys(result)], int)


def is_cut(result: Result, covered: IntArray) -> BoolArray:
    """Which rows' labels are covered in part."""
    sizes = result.atoms["area" if "area" in result.atoms else "volume"].to_numpy()
    return (covered > 0) & (covered < np.rint(sizes / result.layout.pixel.prod()))


def _objects(
    found: Result, corrections: Corrections, kept: dict[Key, IntArray], image: Any, earlier: Result
) -> list[Result]:
    """The rows and the shapes of the kept objects: all that are as before, and then each other."""
    rows = (
        {key: row for row, key in enumerate(_keys(earlier))} if earlier.crop == found.crop else {}
    )
    can_lend = earlier.solution is found.solution and "edited" in earlier.atoms
    families = [family.name for family in found.shapes.families]
    usual, lent, parts = np.bincount(found.shapes.family, minlength=1).argmax(), [], []
    for (t, number), pixels in kept.items():
        row, key = rows.get((t, number)), (t + found.crop.corner[0], number)
        is_same = earlier.corrections.marks.get(key) is corrections.marks[key]
        if can_lend and is_same and row is not None and earlier.atoms["edited"].iat[row]:
            lent.append(row)
            continue
        name = None if row is None else earlier.atoms["prototype"].iat[row]
        family = families.index(name) if name in families else int(usual)
        corner = pixels[:, 1:].min(axis=0)
        mask = np.zeros(pixels[:, 1:].max(axis=0) - corner + 1, bool)
        mask[tuple((pixels[:, 1:] - corner).T)] = True
        shape, table = atom_and_row(found, mask, corner, family, t, image)
        table = table.assign(label=number, t=t, confidence=1.0, edited=True)
        parts.append(replace(found, atoms=table.reindex(columns=found.atoms.columns), shapes=shape))
    return [earlier.rows(np.array(lent, int)), *parts]


def _keys(result: Result) -> list[Key]:
    return list(zip(result.frame_numbers().tolist(), result.atoms["label"].tolist(), strict=True))


def _index(layout: Layout, rows: IntArray) -> tuple[IntArray, ...]:
    """Rows of (t, (z,) y, x) as an index into labels."""
    columns = dict(zip((layout.time_axis, *layout.space), rows.T, strict=True))
    return tuple(columns.get(axis, 0 * rows[:, 0]) for axis in range(len(layout.shape)))


def _written(labels: Any, layout: Layout, marks: dict[Key, IntArray]) -> Any:
    pixels = np.stack(_index(layout, np.concatenate([*marks.values()])), axis=1)
    values = np.repeat([max(number, 0) for _, number in marks], [*map(len, marks.values())])

    def write(block: IntArray, block_info: Any = None) -> IntArray:
        own = pixels - (np.array(block_info[0]["array-location"])[:, 0] if block_info else 0)
        inside, block = np.all((own >= 0) & (own < block.shape), axis=1), block.copy()
        block[tuple(own[inside].T)] = values[inside]
        return block

    return in_each_block(labels, write)


def bounds(mask: Any) -> Window:
    """The least window that holds all of a mask, which may be lazy but not empty."""
    axes = range(mask.ndim)
    spans = (np.flatnonzero(load(mask.any(tuple(set(axes) - {axis})))) for axis in axes)
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def window_of(result: Result, frame: int, numbers: IntArray, touched: Window) -> Window:
    """A window that holds these objects whole, and the one that was ``touched``."""
    layout = result.layout
    if np.prod(layout.frame_shape) <= _WHOLE_PIXELS:
        return layout.whole
    rows = np.isin(result.atoms["label"], numbers) & (result.frame_numbers() == frame)
    low, high = result.shapes.subset(rows).boxes(layout.frame_shape, layout.pixel, margin=2.0)
    starts, stops = np.array([(part.start, part.stop) for part in touched]).T
    return tuple(map(slice, np.vstack([low, starts]).min(0), np.vstack([high, stops]).max(0)))


def corner_of(window: Window) -> IntArray:
    return np.array([part.start for part in window])


def within(window: Window, box: Window) -> Window:
    """A box in a window, as a window of the frame."""
    return tuple(
        slice(w.start + b.start, w.start + b.stop) for w, b in zip(window, box, strict=True)
    )
