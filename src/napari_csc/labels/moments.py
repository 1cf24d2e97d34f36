"""The pose of a mask, which is a measurement: that of the prototype with the same moments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.masks import Masks
from napari_csc.shapes import Family, Pose


class Ellipsoids(NamedTuple):
    """For each mask, its area and the ellipse or ellipsoid with its second moments.

    ``sides`` are the full axes, shortest first, and ``axes`` has their directions as columns.
    """

    area: FloatArray
    centre: FloatArray
    sides: FloatArray
    axes: FloatArray

    @classmethod
    def of(cls, masks: Masks, spacing: FloatArray | None = None) -> "Ellipsoids":
        """Each pixel counts as a box, of sides 1 unless a ``spacing`` is given."""
        ndim, owner, length = len(masks.shape), masks.owner, masks.lengths.astype(int)
        row, start, end = masks.runs.T
        places = np.array([*np.unravel_index(row, masks.shape[:-1]), (start + end - 1) / 2])
        area = np.bincount(owner, length, len(masks))

        def mean(values: FloatArray) -> FloatArray:
            return np.bincount(owner, length * values, len(masks)) / area

        centre = np.array([*map(mean, places)])
        away = places - centre[:, owner]
        moments = np.array([[mean(a * b) for a in away] for b in away]).T + np.eye(ndim) / 12
        moments[:, -1, -1] += mean(length**2 - 1) / 12
        spacing = np.ones(ndim) if spacing is None else spacing
        variances, axes = np.linalg.eigh(moments * np.outer(spacing, spacing))
        sides = 2 * np.sqrt((ndim + 2) * variances)
        return cls(area * spacing.prod(), centre.T * spacing, sides, axes)

    def subset(self, which: IntArray) -> "Ellipsoids":
        return Ellipsoids(*(column[which] for column in self))

    def poses(
        self, families: Sequence[Family], family: IntArray, stretch_all: bool = False
    ) -> list[Pose]:
        """For each, the likest member of its family, with its area. That is stretched to have its
        proportions if the family allows that, or with ``stretch_all``.

        A pose's ``shift`` is the centre's from the nearest whole coordinates.
        """
        ndim = self.centre.shape[1]
        matrices, members = np.empty((len(family), ndim, ndim)), np.empty(len(family), int)
        for number, own in enumerate(families):
            rows, is_elastic = np.flatnonzero(family == number), own.elastic or stretch_all
            area, _, sides, axes = self.subset(rows)
            stretch = np.log(sides[:, None] / [shape.moment_sides for shape in own.prototypes])
            stretch -= stretch.mean(axis=2, keepdims=True)
            members[rows] = np.linalg.norm(stretch, axis=2).argmin(axis=1)
            stretch = stretch[np.arange(len(rows)), members[rows]] * is_elastic
            volumes = np.array([prototype.volume for prototype in own.prototypes])[members[rows]]
            lengths = (area / volumes)[:, None] ** (1 / ndim) * np.exp(stretch)
            # A pose is turned, and never mirrored.
            axes[:, :, 0] *= np.linalg.det(axes)[:, None]
            matrices[rows] = (axes if is_elastic else np.eye(ndim)) * lengths[:, None]
        sizes = np.array([own.size for own in families])[family]
        scales = np.linalg.det(matrices) ** (1 / ndim) / sizes
        shifts = self.centre - np.rint(self.centre)
        return [
            Pose(f, families[f].prototypes[member], matrix, scale, shift)
            for f, member, matrix, scale, shift in zip(
                family.tolist(), members, matrices, scales.tolist(), shifts, strict=True
            )
        ]
