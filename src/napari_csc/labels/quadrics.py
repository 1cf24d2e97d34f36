"""The circle, ellipse, sphere or ellipsoid through some points, which may cover only part of it."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray


class Quadric(NamedTuple):
    """Its inside is where (p − ``centre``)ᵀ ``form`` (p − ``centre``) is under ``level``."""

    centre: FloatArray
    form: FloatArray
    level: float

    @classmethod
    def through(cls, points: FloatArray, is_round: bool) -> "Quadric | None":
        """By linear least squares, with a row for each point. None if that is not closed."""
        middle, ndim = points.mean(axis=0), points.shape[1]
        away, unit = points - middle, np.eye(ndim)
        # The form is the identity, plus any mixture of matrices whose trace is 0.
        pairs = [] if is_round else zip(*np.triu_indices(ndim), strict=True)
        basis = [np.outer(unit[a], unit[b]) - (a == b) * unit / ndim for a, b in pairs]
        squares = [-np.einsum("ni,ij,nj->n", away, matrix, away) for matrix in basis]
        terms = np.array([np.ones(len(away)), *away.T, *squares]).T
        fit = np.linalg.lstsq(terms, np.square(away).sum(axis=1), rcond=1e-9)[0]
        form = unit + sum(x * (m + m.T) / 2 for x, m in zip(fit[1 + ndim :], basis, strict=True))
        if np.linalg.eigvalsh(form)[0] <= 0:
            return None
        shift = np.linalg.solve(form, fit[1 : 1 + ndim] / 2)
        return cls(middle + shift, form, float(fit[0] + shift @ form @ shift))

    def depth(self, points: FloatArray) -> FloatArray:
        """About the distance from its outline, positive inside. Coordinates are the last axis."""
        away = points - self.centre
        slope = away @ self.form
        excess = self.level - (slope * away).sum(axis=-1)
        return excess / np.maximum(2 * np.linalg.norm(slope, axis=-1), 1e-6)

    def residual(self, points: FloatArray) -> float:
        """The points' root mean square distance from its outline."""
        return float(np.sqrt(np.mean(self.depth(points) ** 2)))

    @property
    def sides_and_axes(self) -> tuple[FloatArray, FloatArray]:
        """Its full axes, shortest first, and their directions as columns."""
        curvatures, axes = np.linalg.eigh(self.form)
        return 2 * np.sqrt(self.level / curvatures[::-1]), axes[:, ::-1]
