"""Fit each chosen pose more finely than the dictionary can, until Δ balances on its outline."""

import itertools
from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, by_place
from napari_csc.base.cores import side_by_side
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import Count, GridSteps, Hyperparameters, Share
from napari_csc.labels.atoms import Atoms
from napari_csc.shapes import Family, Prototype
from napari_csc.shapes.prototypes import Ball

_ATOMS_AT_ONCE = 256


class RefineNumbers(Hyperparameters):
    # The steps of the descent.
    steps: Count[int] = 8
    # How far a full Δ pushes the outline in one step.
    push: GridSteps[float] = 0.33
    # A motion is held back as if this much of the outline resisted it.
    damping: Share[float] = 0.02


def refine(
    atoms: Atoms,
    delta: FloatArray,
    cover: FloatArray,
    grid: Grid,
    scales: tuple[float, float],
    may_turn: bool,
    reach: float,
) -> Atoms:
    """Descend Σ Δ over each shape.

    Where an outline has ``cover`` within ``reach`` grid steps outside it, the image says nothing
    about it, so that part follows the rest.
    """
    matrices, centres = atoms.matrix.copy(), atoms.centre.copy()
    grid_step, ndim = grid.spacing[-1], len(grid.shape)
    delta, cover, within = delta.astype(float), cover.astype(float), np.ones(cover.shape)

    def descend(group: tuple[Family, Prototype, IntArray]) -> None:
        family, prototype, chosen = group
        matrix, centre = matrices[chosen], centres[chosen]
        points, normals = prototype.outline
        turns, strains = _motions(family, prototype, may_turn)
        visible = None
        for _ in range(RefineNumbers.steps):
            arms = points @ matrix.mT
            outward = normals @ np.linalg.inv(matrix)
            outward /= _lengths(outward)[..., None]
            positions = centre[:, None] + arms
            if visible is None:
                crowded = grid.interpolate(cover, positions + reach * grid_step * outward)
                visible = (crowded < 0.5) * grid.interpolate(within, positions)
            # Each motion as a change of the matrix, sized to move the outline by about one unit.
            radius = _lengths(arms).mean(axis=1)[:, None, None, None]
            motions = (
                np.concatenate([turns @ matrix[:, None], matrix[:, None] @ strains], 1) / radius
            )
            levers = (outward[..., None] * points[:, None]).reshape(len(chosen), len(points), -1)
            effect = np.concatenate(
                [outward, levers @ motions.reshape(*motions.shape[:2], -1).mT], 2
            )
            effect *= visible[..., None]
            damping = RefineNumbers.damping * len(points) * np.eye(effect.shape[2])
            stiffness = effect.mT @ effect + damping
            push = -RefineNumbers.push * grid_step * grid.interpolate(delta, positions)
            move = np.linalg.solve(stiffness, effect.mT @ push[..., None])[..., 0]
            centre = centre + move[:, :ndim]
            matrix = matrix + np.einsum("nm,nmij->nij", move[:, ndim:], motions)
            scale = np.abs(np.linalg.det(matrix)) ** (1 / ndim) / family.size
            matrix *= (np.clip(scale, *scales) / scale)[:, None, None]
        matrices[chosen], centres[chosen] = matrix, centre

    groups = [
        (family, prototype, some)
        for family, prototype, chosen in atoms.by_prototype()
        for some in np.array_split(
            chosen[by_place(centres[chosen] / grid_step)], len(chosen) // _ATOMS_AT_ONCE + 1
        )
    ]
    side_by_side(descend, groups)
    return replace(atoms, matrix=matrices, centre=centres)


def _lengths(vectors: FloatArray) -> FloatArray:
    """NumPy's ``norm`` is slow along so short an axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _motions(family: Family, prototype: Prototype, may_turn: bool) -> tuple[FloatArray, FloatArray]:
    """The generators of the turns and of the strains that a family allows."""
    eye = np.eye(prototype.ndim)
    pairs = [np.outer(a, b) for a, b in itertools.combinations(eye, 2) if may_turn]
    turns, strains = [pair - pair.T for pair in pairs], [eye]
    if family.elastic:
        strains = [np.diag(axis) for axis in eye]
    if isinstance(prototype, Ball):
        # A round shape cannot be turned into a new direction, but it can be sheared.
        turns, strains = [], strains + [pair + pair.T for pair in pairs if family.elastic]
    return np.reshape(turns, (-1, *eye.shape)), np.array(strains)
