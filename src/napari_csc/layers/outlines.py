"""Smooth outlines of whole masks in a layer's coordinates, and which stretches are hidden."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.labels.contours import Contours
from napari_csc.layers.subject import Subject
from napari_csc.result import Result

# The vertices of each outline when there are few outlines, and when there are many.
_MOST_VERTICES, _FEW_VERTICES = 64, 16
# A hole or a speck is not drawn if its outline is under this share of its object's longest.
_SPECK = 0.1
# The share of a hidden side that is drawn, which makes the outline dashed.
_DASH = 0.55


class Outlines(NamedTuple):
    """Closed polygons with equally many ``vertices``, each in one plane and of a table's ``row``.

    ``is_hidden[j, k]`` says whether polygon j lies behind another object from its vertex k on.
    """

    vertices: FloatArray
    row: IntArray
    is_hidden: BoolArray

    @classmethod
    def of(cls, result: Result, rows: IntArray, subject: Subject, few: int) -> "Outlines":
        """Of some rows of the table. More than a ``few`` outlines get fewer vertices each."""
        masks = result.visible.subset(rows) | result.hidden.subset(rows)
        contours = Contours.of(masks)
        lengths = pd.Series(np.diff(contours.first))
        is_drawn = (lengths > _SPECK * lengths.groupby(contours.owner).transform("max")).to_numpy()
        count = _MOST_VERTICES if is_drawn.sum() <= few else _FEW_VERTICES
        row, plane = rows[contours.owner[is_drawn]], contours.plane[is_drawn]

        # Contours count (x, y) from the first pixel's corner, and napari (y, x) from its centre.
        in_plane = _smoothed(contours, count)[is_drawn].reshape(-1, 2)[:, ::-1] - 0.5
        frames, *z = np.unravel_index(plane.repeat(count), masks.shape[:-2])
        points = subject.coordinates(np.c_[*z, in_plane] * subject.layout.pixel, frames)

        is_hidden = np.zeros((len(row), count), bool)
        # In a composition, what is not seen of a shape has been cut away, and is not hidden.
        if not result.mode.signed and (partly := result.hidden.areas[row] > 0).any():
            y, x = contours.pixels_at(_middles(contours, count)[is_drawn][partly].ravel())
            pixels = (plane[partly].repeat(count) * masks.shape[-2] + y) * masks.shape[-1] + x
            seen = result.visible.owners_at(pixels).reshape(-1, count)
            is_hidden[partly] = seen != row[partly, None]
        return cls(points.reshape(len(row), count, -1), row, is_hidden)

    def vectors(self) -> FloatArray:
        """Each side of each polygon as its start and its step. A hidden one stops short."""
        steps = np.roll(self.vertices, -1, axis=1) - self.vertices
        steps[self.is_hidden] *= _DASH
        return np.stack([self.vertices, steps], axis=2)


def _smoothed(contours: Contours, count: int) -> FloatArray:
    """So many evenly spaced vertices of each loop, with the steps of the pixels smoothed away."""
    first, lengths = contours.first[:-1, None], np.diff(contours.first)[:, None] - 1
    nearest, share = np.divmod(np.arange(count) * lengths / count, 1)
    # The weights of a quadratic B-spline over three points of the contour.
    weights = (1 - share) ** 2 / 2, 0.5 + share * (1 - share), share**2 / 2
    points = (contours.points[first + (nearest.astype(int) + n) % lengths] for n in range(3))
    return np.sum([w[..., None] * p for w, p in zip(weights, points, strict=True)], axis=0)


def _middles(contours: Contours, count: int) -> IntArray:
    """The contour's vertex that is nearest to the middle of each side that `_smoothed` gives."""
    first, lengths = contours.first[:-1, None], np.diff(contours.first)[:, None] - 1
    return first + (((np.arange(count) + 0.5) * lengths / count).astype(int) + 1) % lengths
