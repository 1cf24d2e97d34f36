"""Clicked points, as objects of one pixel each."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.given.objects import GivenObjects, frames_shape
from napari_csc.recipe.axes import Layout


def points_on(points: FloatArray, layout: Layout) -> GivenObjects:
    """From rows of pixel coordinates along the axes of the image's labels."""
    own = layout.of_labels()
    axes = sorted(axis for axis in (own.time_axis, *own.space) if axis is not None)
    if len(points) and points.shape[1] not in (len(own.shape), len(axes)):
        raise InputError(
            f"Each point has {points.shape[1]} coordinates, and the labels have the shape "
            f"{own.shape}. Give a coordinate for each axis, or a label image of that shape."
        )
    rows = np.zeros((len(points), len(own.shape) + 1))
    if len(points):
        rows[:, axes] = points if points.shape[1] == len(axes) else points[:, axes]
    # The spare last column is the frame of an image that has only one.
    return points_at(rows[:, [-1 if own.time_axis is None else own.time_axis, *own.space]], layout)


def points_at(points: FloatArray, layout: Layout) -> GivenObjects:
    """From rows of (t, (z,) y, x)."""
    pixels, shape = np.floor(points + 0.5), frames_shape(layout)
    # A click on the very border may be rounded to the pixel beyond it.
    slack = np.r_[np.zeros(len(shape) - 2), 1, 1]
    if outside := int((~np.all((pixels >= -slack) & (pixels < shape + slack), axis=1)).sum()):
        raise InputError(
            f"{outside} of the {len(points)} points are outside the image. "
            "Give this image's points, in pixels."
        )
    pixels = pixels.clip(0, np.subtract(shape, 1)).astype(int)
    return GivenObjects.of_pixels([*pixels[:, None]], range(1, len(pixels) + 1), shape)
