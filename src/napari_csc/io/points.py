"""Clicked points from a file: ImageJ's point ROIs, or napari's CSV of a Points layer."""

from pathlib import Path

import numpy as np
import pandas as pd
from roifile import ImagejRoi

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.given.objects import GivenObjects
from napari_csc.given.points import points_at, points_on
from napari_csc.io import rois
from napari_csc.io.files import reading
from napari_csc.io.objects import is_roi_set
from napari_csc.recipe.axes import Layout


def read_points(path: Path, layout: Layout) -> GivenObjects | None:
    """None if the file is of another kind, or has outlines."""
    with reading(path, "a file of points"):
        if path.suffix.lower() == ".csv":
            return points_on(_of_napari(path), layout)
        if is_roi_set(path) and (clicked := rois.only_points(path)):
            return points_at(np.concatenate([_placed(roi, layout) for roi in clicked]), layout)
    return None


def _of_napari(path: Path) -> FloatArray:
    table = pd.read_csv(path)
    points = table.filter(regex=r"^axis-\d$")
    if not len(points.columns) or "shape-type" in table:
        raise InputError(
            "it is not a Points layer as napari saves it, with the columns axis-0, axis-1 and so "
            "on. Save ImageJ's points as an ROI."
        )
    return points.to_numpy(float)


def _placed(roi: ImagejRoi, layout: Layout) -> FloatArray:
    """Rows of (t, (z,) y, x). Unlike an outline's, a point's whole coordinates are a centre."""
    points, is_volume = np.asarray(roi.coordinates(), float)[:, ::-1], len(layout.space) == 3
    depth = layout.frame_shape[0] if is_volume else 1
    # Each point may have its place in the stack, counted from 1 through channels, z and then time.
    places = np.full(len(points), roi.position)
    if roi.counter_positions is not None and roi.counter_positions.all():
        places = roi.counter_positions.astype(int)
    is_rgb = layout.channel_axis == len(layout.shape) - 1
    if depth * layout.frames == 1:
        t = z = np.zeros(len(points))
    elif places.all():
        t, z = np.divmod((places - 1) // (1 if is_rgb else layout.channels), depth)
    elif (roi.z_position or depth == 1) and (roi.t_position or layout.frames == 1):
        t, z = (np.full(len(points), max(n - 1, 0)) for n in (roi.t_position, roi.z_position))
    else:
        raise InputError(
            "its points do not say which plane or frame they are on. Click them on the stack "
            'itself, with "Show on all slices" off.'
        )
    return np.c_[t, z, points] if is_volume else np.c_[t, points]
