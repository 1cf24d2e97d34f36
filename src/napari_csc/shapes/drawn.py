"""The pixels of shapes as people draw them: polygons, ellipses and strokes in a plane."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from skimage.measure import points_in_poly

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.errors import InputError
from napari_csc.shapes.families import require_prototype_size

KINDS = ("polygon", "rectangle", "ellipse", "path", "line")


class Patch(NamedTuple):
    """A mask, and the pixel (y, x) at which it starts."""

    mask: BoolArray
    corner: IntArray


def drawn_patch(kind: str, vertices: FloatArray, width: float = 0.0) -> Patch:
    """The pixels whose centres a shape covers.

    ``vertices`` are rows of (y, x). As in napari, an ellipse is given by the corners of its box.
    """
    if kind not in KINDS:
        raise InputError(f'"{kind}" is no kind of shape. Use one of {", ".join(KINDS)}.')
    if kind in ("path", "line"):
        return _stroke(vertices, width)
    if len(vertices) < 3 or (kind == "ellipse" and len(vertices) != 4):
        raise InputError(f"The {kind} has {len(vertices)} vertices, and so no area. Draw it again.")
    if kind != "ellipse":
        return fill([vertices])
    points, corner = _pixels_around(vertices, 0)
    axes = (vertices[[1, 3]] - vertices[0]) / 2
    radii = np.square((points - vertices.mean(axis=0)) @ np.linalg.pinv(axes)).sum(axis=-1)
    return Patch((radii <= 1 + 1e-6) & (abs(np.linalg.det(axes)) > 0), corner)


def fill(loops: Sequence[FloatArray]) -> Patch:
    """The inside of closed loops; one within another is a hole."""
    points, corner = _pixels_around(np.concatenate(loops), 0)
    inside = np.sum([points_in_poly(points.reshape(-1, 2), loop) for loop in loops], axis=0) % 2
    return Patch(inside.reshape(points.shape[:2]) == 1, corner)


def _stroke(vertices: FloatArray, width: float) -> Patch:
    points, corner = _pixels_around(vertices, width / 2)
    mask = np.zeros(points.shape[:2], bool)
    for start, end in itertools.pairwise(vertices):
        step = end - start
        along = np.clip((points - start) @ step / (step @ step or 1), 0, 1)
        distance = np.linalg.norm(points - start - along[..., None] * step, axis=-1)
        mask |= distance <= width / 2 + 1e-6
    return Patch(mask & (width > 0), corner)


def _pixels_around(vertices: FloatArray, margin: float) -> tuple[FloatArray, IntArray]:
    if not np.all(np.abs(vertices) < 2**40):
        raise InputError("A shape has a vertex that is no position in an image. Remove it.")
    corner = np.floor(vertices.min(axis=0) - margin)
    size = np.ceil(vertices.max(axis=0) + margin) - corner + 1
    require_prototype_size(size.prod())
    return np.moveaxis(np.indices(size.astype(int)), 0, -1) + corner, corner.astype(int)


def polygon(vertices: Sequence[Sequence[float]] | FloatArray) -> BoolArray:
    """The mask of a polygon, to use as a prototype.

    Parameters
    ----------
    vertices
        Rows of (y, x) in pixels. The mask holds the pixels whose centres the polygon covers.

    Examples
    --------
    >>> polygon([(0, 0), (0, 2), (2, 0)]).astype(int)
    array([[1, 1, 1],
           [1, 1, 0],
           [1, 0, 0]])
    """
    corners = np.asarray(vertices, float)
    if corners.ndim != 2 or corners.shape[1] != 2:
        raise InputError(f"The vertices have shape {corners.shape}. Give rows of (y, x).")
    return drawn_patch("polygon", corners).mask
