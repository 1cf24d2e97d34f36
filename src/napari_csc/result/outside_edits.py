"""Bring a saved result's table up to date with labels that another program has edited.

A record has a checksum of each object's pixels. An object that still has those pixels keeps its
row, under whatever number it has now. Every other becomes a correction, as if it were painted.
"""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, IntArray
from napari_csc.recipe.axes import Layout
from napari_csc.result.corrections import Corrections
from napari_csc.result.editing import corrected
from napari_csc.result.result import Result
from napari_csc.result.tracks import relinked

UNMEASURED = (
    "Another program has edited the labels, and their image was not found, so the changed objects "
    "have no intensities. Put the image back, or open it in napari and then this result."
)
# The side of a block of labels that is read at once, in a plane and in a volume.
_BLOCK = {2: 4096, 3: 256}


def object_checksums(labels: Any, layout: Layout) -> pd.Series:
    """For each frame and label, a number that depends only on which pixels the object has."""
    layout, side, sums = layout.of_labels(), _BLOCK[len(layout.space)], []
    corners = itertools.product(*(range(0, n, side) for n in layout.frame_shape))
    for corner, frame in itertools.product(corners, range(layout.frames)):
        block = layout.read(labels, frame, tuple(slice(c, c + side) for c in corner))[..., 0]
        at = np.nonzero(block)
        pixels = np.ravel_multi_index(tuple(map(np.add, at, corner)), layout.frame_shape)
        hashes = pd.Series(pd.util.hash_array(pixels.astype(np.int64)))
        sums.append(pd.concat({frame: hashes.groupby(block[at]).sum()}))
    return pd.concat(sums).groupby(level=[0, 1]).sum()


def row_checksums(result: Result) -> Array:
    """`object_checksums` in the table's order. A removed atom has 0."""
    rows = pd.MultiIndex.from_arrays([result.frame_numbers(), result.atoms["label"]])
    return object_checksums(result.labels, result.layout).reindex(rows, fill_value=0).to_numpy()


def following_labels(saved: Result, checksums: Array, image: Any) -> Result:
    """``saved`` has the new labels and the old table, whose rows had these ``checksums``.

    Without the ``image``, the changed objects have no intensities, and the result is doubted.
    """
    now, frames = object_checksums(saved.labels, saved.layout), saved.frame_numbers()
    number_of = {(frame, checksum): number for (frame, number), checksum in now.items()}
    keys = zip(frames.tolist(), checksums.tolist(), strict=True)
    numbers = np.array([number_of.get(key, 0) for key in keys], int)
    if len(now) == saved.count and np.array_equal(numbers, saved.atoms["label"]):
        return saved

    is_gone = (numbers == 0) & (saved.atoms["sign"] > 0).to_numpy()
    table = saved.atoms.assign(label=numbers, edited=saved.atoms.get("edited", False))
    same = replace(saved, atoms=table).rows(~is_gone)
    new = now.index.difference(pd.MultiIndex.from_arrays([frames, numbers]))
    changed = {*frames[is_gone | table["edited"]].tolist(), *new.get_level_values(0)}
    for frame in sorted(changed):
        same = replace(same, corrections=_with_frame(same, saved, is_gone, frame))
    result = relinked(corrected(same, same.corrections, image), changed)
    result = result.rows(
        np.lexsort((result.atoms["label"], -result.atoms["sign"], result.frame_numbers()))
    )

    # A batch adds a file's own origin to the positions in the table.
    axes = list("zyx"[-len(saved.layout.space) :])
    origin = (saved.atoms[axes].to_numpy() - saved.shapes.centre)[:1].sum(axis=0)
    positions = dict(zip(axes, (result.shapes.centre + origin).T, strict=True))
    result = replace(result, atoms=result.atoms.assign(**positions))
    return result.doubted(UNMEASURED) if image is None and len(new) else result


def _with_frame(same: Result, saved: Result, is_gone: Array, frame: int) -> Corrections:
    """The corrections of the ``same`` objects, with all else that a frame of the labels shows."""
    layout = saved.layout
    labels = layout.of_labels().read(saved.labels, frame)[..., 0]
    own = same.atoms[same.frame_numbers() == frame]
    is_found = np.isin(labels, own["label"][~own["edited"] & (own["sign"] > 0)])

    # The old labels are lost. An object that is gone lay on its atom, or where a person drew it.
    before: IntArray = np.zeros(labels.shape, np.int32)
    gone = is_gone & (saved.frame_numbers() == frame)
    reached = saved.shapes.subset(gone).footprints(labels.shape, layout.pixel)
    before.put(reached.pixel, saved.atoms["label"].to_numpy()[gone][reached.atom])
    for (t, number), pixels in saved.corrections.on(saved.crop).items():
        if t == frame:
            before[tuple(pixels[:, 1:].T)] = abs(number)

    before, after = before * ~is_found, labels * ~is_found
    numbers, corner = np.setdiff1d(np.union1d(before, after), 0), np.r_[frame, [0] * labels.ndim]
    return same.corrections.with_edit(before, after, numbers, corner, saved.crop)
