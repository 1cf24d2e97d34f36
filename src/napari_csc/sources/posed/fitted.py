"""Poses that are fitted to the image, and offered beside those of the catalogue.

Where Δ is exact, the catalogue's nearest pose can fit one true object worse than it fits two that
overlap. So the promising atoms are fitted first, and the program compares them fairly.
"""

from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue, Poses
from napari_csc.dictionary.placement import thinned
from napari_csc.labels import Atoms, refine
from napari_csc.modes.object_numbers import ExactNumbers
from napari_csc.shapes import Pose
from napari_csc.shapes.poses import rasterised


def with_fitted(
    catalogue: Catalogue, delta: FloatArray, atoms: Dictionary, profit: FloatArray, watch: Watch
) -> tuple[Poses, Dictionary]:
    """Add a fitted copy of each promising atom. Gives the longer list of poses, and the atoms."""
    offered = catalogue.poses
    poses, points = _fit(catalogue, delta, _promising(catalogue, atoms, profit), watch)
    masks = rasterised(poses, catalogue.steps, watch)
    kept = [n for n, mask in enumerate(masks) if mask.any()]
    both = Poses.of(
        offered.poses + [poses[n] for n in kept],
        offered.masks + [masks[n] for n in kept],
        catalogue.steps,
    )
    numbers = np.arange(len(offered.poses), len(both.poses), dtype=np.int32)
    centres = np.r_[atoms.centres, points[kept]]
    return both, Dictionary(delta.shape, both.table, np.r_[atoms.pose, numbers], centres)


def _promising(catalogue: Catalogue, atoms: Dictionary, profit: FloatArray) -> Dictionary:
    """In each class of size, the few atoms at each place that gain most for their outline."""
    tuned, poses = ExactNumbers, catalogue.poses
    order = np.argsort(-profit / np.sqrt(poses.table.areas[atoms.pose]), kind="stable")
    size_class = np.digitize(poses.scale / catalogue.typical_scale, tuned.classes)[
        atoms.pose[order]
    ]
    classes = [order[size_class == number] for number in range(len(tuned.classes) + 1)]
    return atoms.subset(np.concatenate([thinned(atoms, some, tuned.layers) for some in classes]))


def _fit(
    catalogue: Catalogue, delta: FloatArray, seeds: Dictionary, watch: Watch
) -> tuple[list[Pose], IntArray]:
    # Lengths here are in grid steps, as those of poses are.
    tuned, steps, ones = ExactNumbers, catalogue.steps, np.ones(len(seeds))
    grid = Grid.whole(delta.shape, steps, np.ones(delta.ndim))
    starts = [catalogue.poses.poses[k] for k in seeds.pose]
    atoms = Atoms.of(catalogue.families_on_grid, starts, grid.positions(seeds.centres), ones, ones)
    foreground = (Filters(steps).blur(delta, tuned.foreground_blur) < 0).astype(np.float32)
    scales, may_turn = catalogue.scale_range, catalogue.may_turn
    for _ in watch.over(range(tuned.rounds)):
        atoms = refine(atoms, delta, foreground, grid, scales, may_turn, tuned.reach)
    points = np.rint(grid.coordinates(atoms.centre)).astype(np.int32)
    parts = zip(
        starts, atoms.matrix, atoms.scales(), atoms.centre - grid.positions(points), strict=True
    )
    poses = [replace(pose, matrix=m, scale=float(s), shift=shift) for pose, m, s, shift in parts]
    return poses, points
