"""Earlier records. Before version 7 they had a pose for each object, and no mask."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from skimage.draw import polygon

from napari_csc.base.arrays import IntArray
from napari_csc.base.masks import Masks
from napari_csc.labels import Atoms
from napari_csc.labels.measure import with_whole_sizes
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout, load
from napari_csc.recipe.library import make_families
from napari_csc.result import Result
from napari_csc.result.objects import ObjectSet

# How many pixels of the labels are read at once, and how many poses are rasterised at once.
_PIXELS_AT_ONCE, _POSES_AT_ONCE = 2**24, 4096


def with_masks(
    table: pd.DataFrame,
    arrays: Mapping[str, Any],
    frames: Any,
    recipe: Recipe,
    layout: Layout,
    is_edited: bool,
) -> ObjectSet:
    """From the labels, as ``frames``, and from the poses, which say what those hide.

    If another program has edited the labels, the old ones are lost, and so there are no objects.
    """
    table = table[:0] if is_edited else table
    t = table["t"].to_numpy() if "t" in table else np.zeros(len(table), int)
    visible = _visible(frames, pd.MultiIndex.from_arrays([t, table["label"]]))
    hidden = [visible.subset([])]
    for rows in np.split(np.arange(len(table)), range(_POSES_AT_ONCE, len(table), _POSES_AT_ONCE)):
        owner, pixel = _shapes(arrays, rows, recipe, layout)
        pixel = pixel + t[rows[owner]] * np.prod(layout.frame_shape)
        seen = visible.owners_at(pixel)
        # A person's object was just what they drew.
        is_drawn = np.broadcast_to(table.get("edited", False), len(table))[rows[owner]]
        is_hidden = (seen != rows[owner]) & ~is_drawn
        if mode_named(recipe.mode).counts_objects:
            is_hidden &= seen >= 0
        hidden.append(Masks.of_pixels(owner[is_hidden], pixel[is_hidden], len(rows), visible.shape))
    return ObjectSet(table, visible, Masks.joined(hidden))


def lacks_whole_sizes(table: pd.DataFrame) -> bool:
    return "whole_diameter" not in table


def with_every_size(objects: ObjectSet, layout: Layout) -> ObjectSet:
    """With the sizes of the whole masks, if the record did not have those columns."""
    if not lacks_whole_sizes(objects.table):
        return objects
    pixels = objects.visible.areas + objects.hidden.areas
    return objects._replace(table=with_whole_sizes(objects.table, pixels, layout.pixel))


def offset_in(table: pd.DataFrame, arrays: Mapping[str, Any]) -> tuple[float, ...]:
    """A batch added its file's origin to the table's positions, but not to the poses'."""
    centres = arrays["shapes/centre"][:1]
    return tuple((table[list("zyx"[-centres.shape[1] :])][:1].to_numpy() - centres).sum(axis=0))


def with_edited_as_marks(result: Result) -> Result:
    """Before version 5, a record told only which rows a person had changed."""
    corrections, table = result.corrections, result.atoms
    for row in np.flatnonzero(table.get("edited", False)).tolist():
        box, mask = result.visible.cut_out(row)
        labels, corner = mask[0] * table["label"].iat[row], np.array([part.start for part in box])
        corrections = corrections.with_edit(labels, labels, labels.max()[None], corner, result.crop)
    return replace(result, corrections=corrections)


def _visible(frames: Any, keys: pd.MultiIndex) -> Masks:
    """A mask for each (frame, label)."""
    width, per_frame = frames.shape[-1], np.prod(frames.shape[1:])
    rows, step, runs = frames.reshape(-1, width), _PIXELS_AT_ONCE // width + 1, []
    for top in range(0, len(rows), step):
        band = load(rows[top : top + step])
        masks = Masks.of_labels(band, int(band.max()))
        runs.append((masks.owner + 1, masks.starts + top * width, masks.lengths))
    label, starts, lengths = map(np.concatenate, zip(*runs, strict=True))
    is_added = keys.get_level_values(1) > 0
    found = keys[is_added].get_indexer(pd.MultiIndex.from_arrays([starts // per_frame, label]))
    owner, is_known = np.r_[np.flatnonzero(is_added), -1][found], found >= 0
    return Masks.of_runs(
        owner[is_known], starts[is_known], lengths[is_known], len(keys), frames.shape
    )


def _shapes(
    arrays: Mapping[str, Any], rows: IntArray, recipe: Recipe, layout: Layout
) -> tuple[IntArray, IntArray]:
    """The pixels of these rows' poses in their frames, each with its place among the rows.

    From version 2, a row that no pose fitted had a polygon about its centre instead.
    """
    names = ("family", "member", "matrix", "centre", "sign", "weight")
    columns = [arrays[f"shapes/{name}"][rows] for name in names]
    families = make_families(recipe, layout.pixel, recipe.diameter or 1.0)
    atoms = Atoms(families, *columns, np.full((len(rows), 2), np.nan))  # type: ignore[call-arg]
    outlines = arrays.get("shapes/outline", np.zeros((len(arrays["shapes/sign"]), 0, 2)))[rows]
    is_outlined = outlines.any(axis=(1, 2))
    posed = atoms.subset(~is_outlined).footprints(
        layout.frame_shape, layout.pixel, filled=bool(recipe.fill_holes)
    )
    parts = [(np.flatnonzero(~is_outlined)[posed.atom], posed.pixel)]
    for n in np.flatnonzero(is_outlined):
        y, x = ((outlines[n] + atoms.centre[n]) / layout.pixel).T
        inside = polygon(y, x, layout.frame_shape)
        parts.append((np.full(len(inside[0]), n), np.ravel_multi_index(inside, layout.frame_shape)))
    owner, pixel = map(np.concatenate, zip(*parts, strict=True))
    return owner, pixel
