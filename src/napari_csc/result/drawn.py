"""The table's row of an object that a person has drawn."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array, BoolArray, IntArray
from napari_csc.base.masks import Masks
from napari_csc.labels import Atoms, Footprints, measure
from napari_csc.labels.centre_lines import length_and_width
from napari_csc.labels.moments import Ellipsoids
from napari_csc.result.result import Result
from napari_csc.shapes import Family, Form
from napari_csc.stages.frames import edge_of, region_in


def drawn_row(
    result: Result, visible: Masks, hidden: Masks, family: Family, image: Any
) -> pd.DataFrame:
    """One row. Length, width and angle are of the whole mask, and the rest of the visible part."""
    layout, pixel, one = result.layout, result.layout.pixel, np.ones(1, int)
    (frames, *window), whole = (visible | hidden).cut_out(0)
    labels = visible.within((frames, *window)).painted(one)[0]
    whole, corner = whole[0], np.array([part.start for part in window])
    if image is None:
        values: Array = np.full((*labels.shape, layout.channels), np.nan)
    else:
        values = layout.read(image, frames.start, tuple(window))

    mask = Masks.of_labels(whole, 1)
    ellipsoid = Ellipsoids.of(mask, pixel)
    poses = ellipsoid.poses([family], 0 * one, stretch_all=True)
    atom = Atoms.of([family], poses, ellipsoid.centre, one, 1.0 * one)
    if whole.ndim == 2 and family.form in (Form.ROD, Form.WORM) and ndimage.label(whole)[1] == 1:
        atom = replace(atom, bent=np.array([length_and_width(whole, pixel)]))
    picture, unknown = tuple(map(slice, -corner, layout.frame_shape - corner)), labels * np.nan
    row = measure(atom, Footprints.of(mask), labels, values, unknown, pixel, picture)
    row["border"] |= _is_cut_by_the_region(result, corner, labels > 0)
    row["overlap"] = hidden.areas / mask.areas
    row[list("zyx"[-whole.ndim :])] = [
        (np.argwhere(labels).mean(axis=0) + corner) * pixel + result.offset
    ]
    return row


def _is_cut_by_the_region(result: Result, corner: IntArray, mask: BoolArray) -> bool:
    layout = result.layout
    low, high = np.maximum(corner - 1, 0), np.minimum(corner + mask.shape + 1, layout.frame_shape)
    region = region_in(result.recipe, layout, tuple(map(slice, low, high)))
    padded = np.pad(mask, np.c_[corner - low, high - corner - mask.shape])
    return region is not None and bool((padded & edge_of(region)).any())
