"""The shapes on offer: families at scales and angles, and their pixels on the program's grid."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.errors import InputError
from napari_csc.base.grid import Grid
from napari_csc.dictionary.dictionary import PoseTable
from napari_csc.dictionary.outlines import Outlines
from napari_csc.shapes import Family, Pose, make_poses, typical_diameter
from napari_csc.shapes.prototypes import ball_volume


class Poses(NamedTuple):
    """The poses, in units of the grid's last spacing, with their pixels and outlines on it.

    ``holes`` has the pixels that each pose encloses, or is None if no pose has a hole. ``family``,
    ``scale`` and ``aspect`` have an entry for each pose.
    """

    poses: list[Pose]
    masks: list[BoolArray]
    table: PoseTable
    outlines: Outlines
    holes: PoseTable | None
    family: IntArray
    scale: FloatArray
    aspect: FloatArray

    @classmethod
    def of(cls, poses: list[Pose], masks: list[BoolArray], steps: FloatArray) -> "Poses":
        holes = None
        if any(pose.prototype.hole for pose in poses):
            holes = PoseTable.of([ndimage.binary_fill_holes(mask) & ~mask for mask in masks])
        family, scale = np.array([p.family for p in poses]), np.array([p.scale for p in poses])
        aspect = np.linalg.cond(np.array([pose.matrix for pose in poses]))
        outlines = Outlines.of(poses, steps)
        return cls(poses, masks, PoseTable.of(masks), outlines, holes, family, scale, aspect)

    @property
    def thickness(self) -> FloatArray:
        """Each pose's thickness, in the direction in which it is stretched least."""
        stretch = np.linalg.svdvals(np.array([pose.matrix for pose in self.poses]))[:, -1]
        return stretch * [pose.prototype.thickness for pose in self.poses]


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Shapes for objects of about ``diameter``, on a grid whose step is ``factor`` pixels.

    ``pixel`` is the pixel size. With no ``angles``, each shape gets those that it needs.
    ``depth`` is a volume's length in z.
    """

    families: tuple[Family, ...]
    diameter: float
    scales: tuple[float, ...]
    angles: tuple[float, ...]
    pixel: FloatArray
    factor: FloatArray
    depth: float

    def within_depth(self, scale: float = 1.0) -> float:
        """The share of a ball, ``scale`` typical diameters wide, that fits in the stack's depth."""
        reach = min(self.depth / (scale * self.diameter), 1.0)
        return reach * (3 - reach**2) / 2

    @property
    def typical_size(self) -> float:
        """A typical object's area, or as much of its volume as the stack can hold."""
        return ball_volume(self.diameter, self.ndim) * self.within_depth()

    @property
    def ndim(self) -> int:
        return len(self.pixel)

    @property
    def grid_step(self) -> float:
        """The grid's spacing along the last axis."""
        return float(self.pixel[-1] * self.factor[-1])

    @property
    def steps(self) -> FloatArray:
        """The grid's spacing in units of `grid_step`."""
        return (self.pixel * self.factor / self.grid_step).round(9)

    def grid(self, shape: Shape, origin: IntArray | None = None) -> Grid:
        whole = Grid.whole(shape, self.pixel, self.factor)
        return whole if origin is None else replace(whole, origin=origin)

    @cached_property
    def typical_scale(self) -> float:
        return typical_scale(self.families, self.scales, self.diameter)

    @property
    def scale_range(self) -> tuple[float, float]:
        return min(self.scales), max(self.scales)

    @property
    def may_turn(self) -> bool:
        return len(self.angles) != 1

    @cached_property
    def families_on_grid(self) -> tuple[Family, ...]:
        return tuple(replace(f, size=round(f.size / self.grid_step, 9)) for f in self.families)

    @cached_property
    def poses(self) -> Poses:
        return _poses(self.families_on_grid, self.scales, self.angles, tuple(self.steps))


def typical_scale(
    families: tuple[Family, ...], scales: tuple[float, ...], diameter: float
) -> float:
    """The scale at which the families have the ``diameter``, or the nearest on offer."""
    return float(np.clip(round(diameter / typical_diameter(families), 4), min(scales), max(scales)))


@lru_cache(maxsize=16)
def _poses(
    families: tuple[Family, ...],
    scales: tuple[float, ...],
    angles: tuple[float, ...],
    steps: tuple[float, ...],
) -> Poses:
    poses, masks = make_poses(families, scales, angles or None, np.array(steps))
    if not poses:
        raise InputError("At these scales every shape is smaller than a pixel. Raise the scales.")
    return Poses.of(poses, masks, np.array(steps))
