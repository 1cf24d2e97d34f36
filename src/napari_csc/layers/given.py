"""The objects or the points in a layer, on an image's pixels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.given.label_images import numbered_by_colour, objects_in
from napari_csc.given.objects import GivenObjects, frames_shape
from napari_csc.given.points import points_at
from napari_csc.layers.drawings import patches, require_axes
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.source import layer_kind
from napari_csc.layers.subject import Subject
from napari_csc.recipe.axes import Layout, load

# Gives some objects. It touches no layer, so a worker may call it.
Reader = Callable[[Watch], GivenObjects]


def reader_of(layer: Any, subject: Subject) -> Reader:
    """For a Labels, Image, Shapes or Points layer. Each point is an object of one pixel."""
    if subject.crop.shape != subject.crop.whole:
        raise InputError("That needs the whole image, at its finest resolution. Run on that.")
    kind = layer_kind(layer)
    if kind in ("shapes", "points"):
        given = (_of_shapes if kind == "shapes" else _of_points)(layer, subject)
        return lambda _: given
    if kind not in ("labels", "image"):
        raise InputError(f'"{layer.name}" has no objects. Choose a Labels or a Shapes layer.')
    # Labels are taken pixel for pixel: a file of them seldom has its image's pixel size.
    data = layer.data[0] if layer.multiscale else layer.data
    return partial(_of_pixels, data, getattr(layer, "rgb", False), subject.layout, layer.name)


def _of_pixels(data: Any, is_rgb: bool, layout: Layout, name: str, watch: Watch) -> GivenObjects:
    return objects_in(
        numbered_by_colour(load(data)) if is_rgb else data, layout, watch, f'"{name}"'
    )


def _of_shapes(layer: Any, subject: Subject) -> GivenObjects:
    """Shape n is object n + 1. In a volume, each lies in one plane."""
    require_axes(layer, subject)
    shape, vertices, pixels = frames_shape(subject.layout), layer.data, []
    closed = [n for n, kind in enumerate(layer.shape_type) if kind not in ("path", "line")]
    for n, (_, (mask, corner)) in zip(closed, patches(layer, subject, closed), strict=True):
        place = np.rint(_on_image(vertices[n][:1], layer, subject)[:, :-2]).astype(int)
        own = np.c_[np.repeat(place, mask.sum(), axis=0), np.argwhere(mask) + corner]
        pixels.append(own[np.all((own >= 0) & (own < shape), axis=1)])
    lines = len(vertices) - len(closed)
    doubts = [f"Left out, as lines with no area: {lines}."] if lines else []
    if len(shape) == 4 and closed:
        doubts.append("Each shape is an object of one plane. For solids, give a Labels layer.")
    return GivenObjects.of_pixels(pixels, [n + 1 for n in closed], shape, *doubts)


def _of_points(layer: Any, subject: Subject) -> GivenObjects:
    require_axes(layer, subject)
    return points_at(_on_image(layer.data, layer, subject), subject.layout)


def _on_image(points: FloatArray, layer: Any, subject: Subject) -> FloatArray:
    """A layer's coordinates as the image's (t, (z,) y, x)."""
    matrix, layout = Geometry.of(layer).matrix, subject.layout.of_labels()
    own = subject.from_world(points @ matrix[:-1, :-1].T + matrix[:-1, -1])
    frames = np.zeros(len(own)) if layout.time_axis is None else own[:, layout.time_axis]
    return np.c_[frames, own[:, list(layout.space)]]
