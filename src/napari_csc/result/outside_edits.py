"""Bring a result up to date with labels that a script or another program has edited.

An object that still has its pixels keeps its row, under whatever number it has now. Every other
becomes a correction, as if it had been painted in the window.
"""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import IntArray
from napari_csc.recipe.axes import load
from napari_csc.result.editing import edited
from napari_csc.result.result import Result, is_painted

UNMEASURED = (
    "Another program has edited the labels, and their image was not found, so the changed objects "
    "have no intensities. Put the image back, or open it in napari and then this result."
)


def following(result: Result, labels: Any, image: Any) -> Result:
    """The result for these labels. Without the ``image``, changed objects have no intensities."""
    if not is_painted(labels, result.labels):
        return result
    numbers = _numbers_in(result, labels)
    if not np.array_equal(numbers, result.atoms["label"]):
        objects = result.objects.assign(label=numbers, edited=result.atoms.get("edited", False))
        result = result.with_objects(objects.in_order())
    changed = edited(result, labels, image)
    lacks_intensity = changed.atoms.filter(regex="^intensity").isna().any(axis=None)
    is_unmeasured = image is None and changed is not result and lacks_intensity
    return changed.doubted(UNMEASURED) if is_unmeasured else changed


def _numbers_in(result: Result, labels: Any) -> IntArray:
    """Each row's number in the labels, as read at the start of its first run.

    It keeps its own where that gives none, or one that several share.
    """
    table, visible, frames = (
        result.atoms,
        result.visible,
        result.layout.of_labels().as_frames(labels),
    )
    old, rows = table["label"].to_numpy(), np.flatnonzero(visible.areas)
    index, new = np.unravel_index(visible.starts[visible.first[rows]], visible.shape), 0 * old
    if len(rows):
        new[rows] = frames[index] if isinstance(frames, np.ndarray) else load(frames.vindex[index])
    keys = pd.MultiIndex.from_arrays([result.frame_numbers(), new])
    is_clear = (new > 0) & ~keys.duplicated(keep=False) & ~np.asarray(table.get("edited", False))
    # A row that keeps its own must give it up if another now has it.
    clashes = ~is_clear & pd.MultiIndex.from_arrays([result.frame_numbers(), old]).isin(
        keys[is_clear]
    )
    spare = max(old.max(initial=0), int(load(frames.max()))) + np.cumsum(clashes)
    return np.where(is_clear, new, np.where(clashes, spare, old))
