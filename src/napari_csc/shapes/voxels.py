"""The inside of a triangle mesh, as voxels."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.masks import ranges

# Rays are moved off the lattice by this much, so that none runs exactly through an edge.
_NUDGE = np.array([np.sqrt(2), np.sqrt(3)]) * 1e-5
_TRIANGLES_AT_ONCE = 20_000


def voxelise(vertices: FloatArray, faces: IntArray, shape: Shape) -> BoolArray:
    """``vertices`` are in voxels. The mesh may have small holes, and faces that point either way.

    Rays along each axis vote. One that crosses the surface an odd number of times has gone through
    a hole, and abstains.
    """
    votes, has_vote = np.zeros(shape, np.int8), np.zeros(shape, bool)
    triangles = vertices[faces]
    for axis in range(3):
        order = [*(a for a in range(3) if a != axis), axis]
        crossings = np.zeros((*(shape[a] for a in order[:2]), shape[axis] + 1), np.uint8)
        for begin in range(0, len(faces), _TRIANGLES_AT_ONCE):
            _cross(triangles[begin : begin + _TRIANGLES_AT_ONCE][..., order], crossings)
        inside = np.bitwise_xor.accumulate(crossings, axis=2)
        is_even = inside[..., -1:] == 0
        votes += np.moveaxis((2 * inside[..., :-1].astype(np.int8) - 1) * is_even, 2, axis)
        has_vote |= np.moveaxis(is_even, 2, axis)
    decided = has_vote & (votes != 0)
    if decided.all() or not decided.any():
        return votes > 0
    nearest = ndimage.distance_transform_edt(~decided, return_distances=False, return_indices=True)
    return votes[tuple(nearest)] > 0


def _cross(triangles: FloatArray, crossings: IntArray) -> None:
    """Flip the first voxel behind each point where a ray along the last axis meets a triangle."""
    flat = triangles[..., :2] - _NUDGE
    low = np.clip(np.ceil(flat.min(axis=1)), 0, crossings.shape[:2]).astype(int)
    sides = np.clip(np.floor(flat.max(axis=1)) + 1, low, crossings.shape[:2]).astype(int) - low
    rays = sides.prod(axis=1)
    owner = np.repeat(np.arange(len(flat)), rays)
    within = ranges(np.zeros_like(rays), rays)
    ray = low[owner] + np.stack(np.divmod(within, sides[owner, 1]), axis=1)

    arms = flat[owner] - ray[:, None]
    after, before = np.roll(arms, -1, axis=1), np.roll(arms, 1, axis=1)
    areas = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
    hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
    depth = (areas[hit] * triangles[owner[hit], :, 2]).sum(axis=1) / areas[hit].sum(axis=1)
    behind = np.clip(np.ceil(depth), 0, crossings.shape[2] - 1).astype(int)
    np.bitwise_xor.at(crossings, (*ray[hit].T, behind), 1)
