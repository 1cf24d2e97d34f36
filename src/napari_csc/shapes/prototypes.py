"""Prototypes: shapes at scale 1, centred on the origin, in the image's physical units."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray


class Outline(NamedTuple):
    """Evenly spread points of a boundary, as rows, with their outward unit normals."""

    points: FloatArray
    normals: FloatArray


class Prototype(ABC):
    """A shape known by its depth function. A new shape needs only `depth` and `reach`.

    Points are arrays with the coordinates, (z,) y, x, on the *first* axis. The long axis is x.
    """

    ndim: int
    # The turn, in degrees, after which the shape is the same again.
    period = 180.0

    @abstractmethod
    def depth(self, points: FloatArray) -> FloatArray:
        """The distance to the boundary: positive inside, negative outside."""

    @property
    @abstractmethod
    def reach(self) -> FloatArray:
        """Half the sides of a box about the origin that holds the shape."""

    def filled_depth(self, points: FloatArray) -> FloatArray:
        """The depth that the shape would have with its holes filled."""
        return self.depth(points)

    @property
    def sides(self) -> FloatArray:
        """The shape's full extent along each axis."""
        return 2 * self.reach

    def extent(self, matrices: FloatArray) -> FloatArray:
        """The `reach` after each of a stack of linear maps."""
        return np.abs(matrices) @ self.reach

    @cached_property
    def lattice(self) -> tuple[FloatArray, FloatArray]:
        """Points that fill the shape's box and a little more, and the steps between them."""
        count = 65 if self.ndim == 2 else 33
        axes = [np.linspace(-1.1 * r, 1.1 * r, count) for r in self.reach]
        return np.array(np.meshgrid(*axes, indexing="ij")), 2.2 * self.reach / (count - 1)

    @cached_property
    def volume(self) -> float:
        """The area or volume, holes included."""
        points, steps = self.lattice
        return float(np.count_nonzero(self.filled_depth(points) >= 0) * steps.prod())

    @property
    def diameter(self) -> float:
        """The diameter of the disk or ball of the same volume."""
        return float(equivalent_diameter(self.volume, self.ndim))

    @cached_property
    def thickness(self) -> float:
        """The diameter of the largest ball that fits inside."""
        return 2 * float(self.depth(self.lattice[0]).max())

    @cached_property
    def filled_thickness(self) -> float:
        return 2 * float(self.filled_depth(self.lattice[0]).max())

    @cached_property
    def moment_sides(self) -> FloatArray:
        """The axes of the ellipse with the same second moments along y and x."""
        points = self.lattice[0]
        return 4 * points[:, self.depth(points) >= 0].std(axis=1)

    @cached_property
    def hole(self) -> float:
        """The equivalent diameter of the holes, as a share of the whole shape's."""
        points = self.lattice[0]
        solid = np.count_nonzero(self.depth(points) >= 0)
        filled = np.count_nonzero(self.filled_depth(points) >= 0)
        return float(1 - solid / filled) ** (1 / self.ndim)

    @cached_property
    def outline(self) -> Outline:
        """Lattice points near the boundary, moved onto it, and chosen farthest first."""
        points, steps = self.lattice
        points = points.reshape(self.ndim, -1)
        points = points[:, np.abs(self.depth(points)) < steps.max()]
        points = points + self.depth(points) * self._normals(points, steps.max())
        count = (32 if self.ndim == 2 else 96) * (2 if self.thickness < self.diameter / 2 else 1)
        chosen, distance = [], np.linalg.norm(points, axis=0)
        for _ in range(count):
            chosen.append(int(distance.argmax()))
            to_chosen = np.linalg.norm(points - points[:, chosen[-1:]], axis=0)
            distance = to_chosen if len(chosen) == 1 else np.minimum(distance, to_chosen)
        points = points[:, chosen]
        normals = self._normals(points, steps.max())
        # On the ridge of a thin stroke there is no slope to follow.
        return Outline(*(rows.T[normals.any(axis=0)] for rows in (points, normals)))

    def _normals(self, points: FloatArray, step: float) -> FloatArray:
        moves = step * np.eye(self.ndim)[..., None]
        slope = np.array([self.depth(points - move) - self.depth(points + move) for move in moves])
        return slope / np.maximum(np.linalg.norm(slope, axis=0), 1e-30)


def ball_volume(diameter: float, ndim: int) -> float:
    return math.pi * diameter**ndim / (4 if ndim == 2 else 6)


def equivalent_diameter(volume: FloatArray | float, ndim: int) -> FloatArray:
    return (np.asarray(volume) / ball_volume(1, ndim)) ** (1 / ndim)


def _length(points: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("i...,i...->...", points, points))


class _UnitPrototype(Prototype):
    """A built-in shape, whose equivalent diameter is exactly 1."""

    @cached_property
    def volume(self) -> float:
        return ball_volume(1, self.ndim)


@dataclass(frozen=True)
class Ball(_UnitPrototype):
    """A disk or ball of diameter 1; with a ``bore``, a ring or shell with that inner diameter."""

    ndim: int
    bore: float = 0.0

    def depth(self, points: FloatArray) -> FloatArray:
        radius = _length(points)
        return np.minimum(0.5 - radius, radius - self.bore / 2) if self.bore else 0.5 - radius

    def filled_depth(self, points: FloatArray) -> FloatArray:
        return 0.5 - _length(points)

    def extent(self, matrices: FloatArray) -> FloatArray:
        return np.linalg.norm(matrices, axis=-1) / 2

    @property
    def reach(self) -> FloatArray:
        return np.full(self.ndim, 0.5)

    @cached_property
    def hole(self) -> float:
        return self.bore


@dataclass(frozen=True)
class Box(_UnitPrototype):
    """A square or cube of equivalent diameter 1."""

    ndim: int

    def depth(self, points: FloatArray) -> FloatArray:
        return self.reach[0] - np.abs(points).max(axis=0)

    @property
    def reach(self) -> FloatArray:
        return np.full(self.ndim, self.volume ** (1 / self.ndim) / 2)


@dataclass(frozen=True)
class Rod(_UnitPrototype):
    """A round-capped rod of equivalent diameter 1, ``aspect`` times as long as it is wide."""

    ndim: int
    aspect: float

    def depth(self, points: FloatArray) -> FloatArray:
        radius, half_length = self.reach[0], self.reach[-1]
        beyond = np.maximum(np.abs(points[-1]) - (half_length - radius), 0)
        return radius - np.hypot(_length(points[:-1]), beyond)

    @cached_property
    def reach(self) -> FloatArray:
        section = 1.0 if self.ndim == 2 else math.pi / 4
        width = (1 + section * (self.aspect - 1) / self.volume) ** (-1 / self.ndim)
        return np.array([*[1.0] * (self.ndim - 1), self.aspect]) * width / 2


class Mask(Prototype):
    """A shape in pixels of size ``spacing``. It turns about the pixel nearest its centroid."""

    period = 360.0

    def __init__(self, mask: BoolArray, spacing: FloatArray) -> None:
        self.ndim, self._spacing = mask.ndim, spacing
        tight = mask[ndimage.find_objects(mask.astype(np.uint8))[0]]
        self._sides = np.array(tight.shape) * spacing
        padded = np.pad(tight, 2)
        self._centre = np.floor(np.array(ndimage.center_of_mass(padded)) + 0.5)
        self._reach = (np.maximum(self._centre, padded.shape - self._centre - 1) - 1.5) * spacing
        filled = ndimage.binary_fill_holes(padded)
        self._depth = self._signed_distance(padded)
        self._filled = self._depth if (filled == padded).all() else self._signed_distance(filled)
        self.volume = float(filled.sum() * spacing.prod())
        self.thickness = 2 * float(self._depth.max())
        self.hole = float(1 - padded.sum() / filled.sum()) ** (1 / self.ndim)

    def _signed_distance(self, mask: BoolArray) -> FloatArray:
        inside, outside = (ndimage.distance_transform_edt(m, self._spacing) for m in (mask, ~mask))
        half = self._spacing.min() / 2
        return np.where(mask, inside - half, half - outside)

    def _sample(self, depths: FloatArray, points: FloatArray) -> FloatArray:
        column = (slice(None),) + (None,) * (points.ndim - 1)
        index = points / self._spacing[column] + self._centre[column]
        within = np.clip(index, 0, np.array(depths.shape)[column] - 1)
        beyond = _length((index - within) * self._spacing[column])
        return ndimage.map_coordinates(depths, within, order=1) - beyond

    def depth(self, points: FloatArray) -> FloatArray:
        return self._sample(self._depth, points)

    def filled_depth(self, points: FloatArray) -> FloatArray:
        return self._sample(self._filled, points)

    @property
    def reach(self) -> FloatArray:
        return self._reach

    @property
    def sides(self) -> FloatArray:
        return self._sides
