"""Poses: a family's prototypes over scales and orientations, and their pixels on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray, FloatArray, grouped
from napari_csc.base.control import Watch, checkpoint
from napari_csc.base.hyperparameters import ByDimension, Count, Factor, Hyperparameters, Share
from napari_csc.shapes.families import Family, require_prototype_size
from napari_csc.shapes.prototypes import Mask, Prototype

# A pixel whose centre lies on the boundary is inside, whichever way the rounding falls.
ON_BOUNDARY = -1e-7
_PIXELS_AT_ONCE = 2**16


class PoseNumbers(Hyperparameters):
    # Orientations are added until the shape, at any angle, has this IoU with one of them.
    close_enough: Share[ByDimension] = ByDimension(0.78, 0.7)
    # A drawn 2D mask needs this much more IoU, since it has no other aspects to make up for a turn.
    closer_for_masks: Share[float] = 0.07
    # Orientations whose IoU differs by less than this are equally far from those chosen.
    as_far: Share[float] = 0.02
    # The most orientations of one shape.
    most_orientations: Count[int] = 120
    # A shape is slender above this ratio of length to width. Those are rare, and need most angles.
    slender: Factor[float] = 3
    # With more scales than this, slender shapes are offered only at every other scale.
    many_scales: Count[int] = 6


@dataclass(frozen=True, eq=False)
class Pose:
    """A member of family number ``family``, under a linear map into physical offsets."""

    family: int
    prototype: Prototype
    matrix: FloatArray
    scale: float
    # Where its origin lies from the centre of its pixel.
    shift: FloatArray | float = 0.0

    def rasterise(self, spacing: FloatArray) -> BoolArray:
        """The pose on pixels of size ``spacing``, centred on the pixel ``shape // 2``."""
        return rasterised([self], spacing, Watch())[0]


def rasterised(poses: Sequence[Pose], spacing: FloatArray, watch: Watch) -> list[BoolArray]:
    """Each pose's `Pose.rasterise`. Those of one prototype and one box are drawn together."""
    masks: dict[int, BoolArray] = {}
    for prototype, numbers in grouped(pose.prototype for pose in poses).items():
        to_pixels = np.array([poses[n].matrix for n in numbers]) / spacing[:, None]
        shifts = np.array([poses[n].shift / spacing for n in numbers])
        halves = np.floor(prototype.extent(to_pixels) + np.abs(shifts) + 1e-6)
        require_prototype_size((2 * halves + 1).prod(axis=1).max())
        origins, inverses = (halves + shifts)[..., None], np.linalg.inv(to_pixels)
        for shape, rows in grouped(map(tuple, (2 * halves + 1).astype(int).tolist())).items():
            pixels = np.indices(shape, float).reshape(len(shape), -1)
            parts = min(len(rows) * pixels.shape[1] // _PIXELS_AT_ONCE + 1, len(rows))
            for some in watch.over(np.array_split(rows, parts)):
                checkpoint()
                points = np.concatenate(inverses[some] @ (pixels - origins[some]), axis=1)
                inside = (prototype.depth(points) >= ON_BOUNDARY).reshape(-1, *shape)
                masks.update(zip(numbers[some].tolist(), inside, strict=True))
    return [masks[number] for number in range(len(poses))]


def make_poses(
    families: Sequence[Family],
    scales: Sequence[float],
    angles: Sequence[float] | None,
    spacing: FloatArray,
) -> tuple[list[Pose], list[BoolArray]]:
    """Every distinct pose, with its mask. With no ``angles``, each shape gets those it needs."""
    ndim = len(spacing)
    way_out = "Give fewer scales, angles or prototypes."
    members = [
        (number, family, prototype, aspect)
        for number, family in enumerate(families)
        for prototype in family.prototypes
        for aspect in family.aspects
    ]
    fewest = len(members) * len(scales) * (1 if angles is None else len(angles))
    limits.POSES.require(fewest, way_out)
    given = None if angles is None else [turn(angle, ndim) for angle in angles]
    maps = [
        (number, prototype, aspect, family.size * rotation @ stretch(aspect, ndim))
        for number, family, prototype, aspect in members
        for rotation in given or orientations(prototype, aspect)
    ]
    limits.POSES.require(len(maps) * len(scales), way_out)

    has_many = len(scales) > PoseNumbers.many_scales
    every = [
        Pose(number, prototype, scale * matrix, scale)
        for step, scale in enumerate(scales)
        for number, prototype, aspect, matrix in maps
        if not (aspect > PoseNumbers.slender and has_many and step % 2 == 0)
    ]
    poses, masks, seen = [], [], set()
    for pose, mask in zip(every, rasterised(every, spacing, Watch()), strict=True):
        pixels = np.argwhere(mask)
        # Symmetry, or a coarse grid, makes poses the same but for a shift.
        if len(pixels) and (key := (pose.family, (pixels - pixels[0]).tobytes())) not in seen:
            seen.add(key)
            poses.append(pose)
            masks.append(mask)
    return poses, masks


def turn(degrees: float, ndim: int) -> FloatArray:
    """A rotation in the y-x plane, anticlockwise as the image is shown."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    rotation = np.eye(ndim)
    rotation[-2:, -2:] = [[cos, -sin], [sin, cos]]
    return rotation


def stretch(aspect: float, ndim: int) -> FloatArray:
    """Lengthen x against the other axes, keeping the volume."""
    return np.diag([*[1.0] * (ndim - 1), aspect]) / aspect ** (1 / ndim)


@lru_cache(maxsize=256)
def orientations(prototype: Prototype, aspect: float) -> list[FloatArray]:
    """Few rotations that leave no orientation of a shape far from all of them.

    They are chosen farthest first by overlap, so symmetry needs no special case.
    """
    ndim = prototype.ndim
    rotations, proportions = _all_rotations(ndim), stretch(aspect, ndim)
    points = prototype.lattice[0].reshape(ndim, -1)
    points = proportions @ points[:, prototype.depth(points) >= 0]
    points = points[:, np.random.default_rng(0).permutation(points.shape[1])[:400]]
    turned = np.einsum("rij,jp->irp", rotations, points)

    tuned, flat_mask = PoseNumbers, isinstance(prototype, Mask) and ndim == 2
    close_enough = tuned.close_enough.of(ndim) + (tuned.closer_for_masks if flat_mask else 0)
    chosen, nearest = [0], np.zeros(len(rotations))
    while True:
        back = np.linalg.inv(rotations[chosen[-1]] @ proportions)
        shared = (prototype.depth(np.tensordot(back, turned, 1)) >= 0).mean(axis=1)
        nearest = np.maximum(nearest, shared / (2 - shared))
        nearest[chosen[-1]] = 1
        if nearest.min() >= close_enough or len(chosen) == tuned.most_orientations:
            return list(rotations[sorted(chosen)])
        # Of those about equally far, the first is the roundest angle.
        chosen.append(int(np.argmax(nearest <= nearest.min() + tuned.as_far)))


@cache
def _all_rotations(ndim: int) -> FloatArray:
    if ndim == 2:
        angles = dict.fromkeys(a for step in (90, 45, 15, 7.5) for a in np.arange(0, 360, step))
        return np.array([turn(angle, 2) for angle in angles])
    square = Rotation.create_group("O").as_matrix()
    spread = Rotation.from_quat(np.random.default_rng(0).standard_normal((600, 4))).as_matrix()
    return np.concatenate([[np.eye(3)], square, spread])
