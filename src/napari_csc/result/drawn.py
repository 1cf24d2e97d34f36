"""The table's rows of objects that are known only as masks: drawn by a person, or given."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array, BoolArray, IntArray
from napari_csc.base.masks import Masks
from napari_csc.labels import Atoms, Footprints, measure
from napari_csc.labels.centre_lines import length_and_width
from napari_csc.labels.measure import with_whole_sizes
from napari_csc.labels.moments import Ellipsoids
from napari_csc.result.result import Result
from napari_csc.shapes import Family, Form
from napari_csc.stages.frames import edge_of, region_in


def drawn_rows(
    result: Result, visible: Masks, hidden: Masks, family: Family, image: Any
) -> pd.DataFrame:
    """A row for each of some objects of one frame, of which the first is label 1.

    Length, width and angle are of the whole mask, and the rest of the visible part.
    """
    layout, pixel, ones = result.layout, result.layout.pixel, np.ones(len(visible), int)
    low, high = (visible | hidden).boxes
    (frame, *corner), (_, *ends) = low.min(axis=0), high.max(axis=0)
    window = tuple(map(slice, corner, ends))
    seen, whole = (
        replace(
            own.within((slice(frame, frame + 1), *window)), shape=tuple(np.subtract(ends, corner))
        )
        for own in (visible, visible | hidden)
    )
    labels = seen.painted(ones.cumsum())
    if image is None:
        values: Array = np.full((*labels.shape, layout.channels), np.nan)
    else:
        values = layout.read(image, frame, window)

    ellipsoids = Ellipsoids.of(whole, pixel)
    poses = ellipsoids.poses([family], 0 * ones, stretch_all=True)
    atoms = Atoms.of([family], poses, ellipsoids.centre, ones, 1.0 * ones)
    if labels.ndim == 2 and family.form in (Form.ROD, Form.WORM):
        for number, mask in enumerate(whole.cut_out(n)[1] for n in range(len(whole))):
            if ndimage.label(mask)[1] == 1:
                atoms.bent[number] = length_and_width(mask, pixel)
    picture = tuple(slice(-c, n - c) for c, n in zip(corner, layout.frame_shape, strict=True))
    unknown = np.full(labels.shape, np.nan, np.float32)
    rows = measure(atoms, Footprints.of(whole), labels, values, unknown, pixel, picture)
    rows["border"] |= rows["label"].isin(labels[_edge_of_region(result, np.array(corner), labels)])
    rows["overlap"] = hidden.areas / whole.areas
    centres = Ellipsoids.of(seen).centre + corner
    rows[list("zyx"[-labels.ndim :])] = centres * pixel + result.offset
    return with_whole_sizes(rows, whole.areas, pixel)


def _edge_of_region(result: Result, corner: IntArray, labels: IntArray) -> BoolArray:
    """Which pixels of some labels lie outside the region, or next to one that does."""
    layout, end = result.layout, corner + labels.shape
    low, high = np.maximum(corner - 1, 0), np.minimum(end + 1, layout.frame_shape)
    region = region_in(result.recipe, layout, tuple(map(slice, low, high)))
    if region is None:
        return np.zeros(labels.shape, bool)
    return edge_of(region)[tuple(map(slice, corner - low, end - low))]
