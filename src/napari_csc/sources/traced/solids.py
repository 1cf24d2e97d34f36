"""The whole shapes of round objects in a volume, from the surface that each has to itself."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, GridSteps, Hyperparameters, Share
from napari_csc.labels import Atoms
from napari_csc.labels.moments import Ellipsoids
from napari_csc.labels.quadrics import Quadric
from napari_csc.modes import Chosen
from napari_csc.shapes import Form
from napari_csc.shapes.prototypes import ball_volume

# A surface is free where no other object is within this many grid steps.
_CLEARANCE = 2


class SolidNumbers(Hyperparameters):
    # A pose is fitted only if this share of the surface is free.
    free: Share[float] = 0.4
    # It fits if the surface's root mean square distance from it is under this.
    residual: GridSteps[float] = 0.35
    # It may have this many times the object's own volume.
    largest: Factor[float] = 1.7


def with_whole_poses(chosen: Chosen, watch: Watch) -> Atoms:
    """The atoms, with a sphere or else an ellipsoid for each oval that meets another object."""
    atoms, masks, grid = chosen.atoms, chosen.masks, chosen.grid
    labels, (lows, highs) = masks.painted(np.arange(len(masks)) + 1), masks.boxes
    matrix, centre = atoms.matrix.copy(), atoms.centre.copy()
    for n in watch.over(range(len(atoms))):
        low = np.maximum(lows[n] - _CLEARANCE, 0)
        near = labels[*map(slice, low, highs[n] + _CLEARANCE)]
        is_oval = atoms.families[atoms.family[n]].form is Form.OVAL
        if is_oval and (fit := _fitted(near == n + 1, (near > 0) & (near != n + 1))):
            sides, axes = fit.sides_and_axes
            # The grid of a volume has cubes.
            sides = sides * grid.spacing[-1]
            centre[n], volume = grid.positions(fit.centre + low), ball_volume(1, 3) * sides.prod()
            whole = Ellipsoids(np.array([volume]), centre[[n]], sides[None], np.array([axes]))
            matrix[n] = whole.poses(atoms.families, atoms.family[[n]])[0].matrix
    return replace(atoms, matrix=matrix, centre=centre)


def _fitted(own: BoolArray, others: BoolArray) -> Quadric | None:
    if not others.any():
        return None
    tuned, points = SolidNumbers, _surface(own)
    is_free = ~ndimage.maximum_filter(others, 2 * _CLEARANCE + 1)[*points.astype(int).T]
    if is_free.all() or is_free.mean() < tuned.free:
        return None
    for is_round in (True, False):
        fit = Quadric.through(points[is_free], is_round)
        if fit and fit.residual(points[is_free]) < tuned.residual:
            volume = ball_volume(1, 3) * fit.sides_and_axes[0].prod()
            return fit if volume < tuned.largest * own.sum() else None
    return None


def _surface(mask: BoolArray) -> FloatArray:
    """The middles of the faces between a mask and the rest."""
    faces = (np.argwhere(np.diff(mask, axis=a)) + np.eye(3)[a] / 2 for a in range(3))
    return np.concatenate([*faces])
