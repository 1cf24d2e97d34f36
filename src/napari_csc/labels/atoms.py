"""The chosen atoms as geometry, and the pixels that they reach."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch, checkpoint
from napari_csc.base.cores import side_by_side
from napari_csc.base.masks import Masks
from napari_csc.shapes import Family, Pose, Prototype
from napari_csc.shapes.poses import ON_BOUNDARY

_PIXELS_AT_ONCE = 2**18


class Footprints(NamedTuple):
    """One entry for each atom and pixel near it.

    ``depth`` is 1 where the shape is thickest, 0 on its outline, and negative outside. It is
    ½ all over an atom that is a mask.
    """

    atom: IntArray
    pixel: IntArray
    depth: FloatArray

    @classmethod
    def of(cls, masks: Masks) -> "Footprints":
        return cls(*masks.pixels(), np.full(masks.areas.sum(), 0.5))

    @classmethod
    def joined(cls, parts: Sequence["Footprints"], numbers: Sequence[IntArray]) -> "Footprints":
        """Atom i of each part becomes ``numbers[part][i]``."""
        checkpoint()
        parts = [
            part._replace(atom=own[part.atom]) for part, own in zip(parts, numbers, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def inside(self) -> BoolArray:
        return self.depth >= ON_BOUNDARY

    def where(self, keep: BoolArray | IntArray) -> "Footprints":
        checkpoint()
        return Footprints(self.atom[keep], self.pixel[keep], self.depth[keep])


@dataclass(frozen=True, eq=False)
class Atoms:
    """Atom i is ``families[family[i]].prototypes[member[i]]``, mapped by ``matrix[i]`` and moved
    to ``centre[i]``. Both are in physical units, with the first pixel's centre at the origin.

    One that is ``bent`` has its length and its width there, and the others have NaN.
    """

    families: Sequence[Family]
    family: IntArray
    member: IntArray
    matrix: FloatArray
    centre: FloatArray
    sign: IntArray
    weight: FloatArray
    bent: FloatArray

    @classmethod
    def of(
        cls,
        families: Sequence[Family],
        poses: Sequence[Pose],
        centre: FloatArray,
        sign: IntArray,
        weight: FloatArray,
    ) -> "Atoms":
        ndim = centre.shape[1]
        family = np.array([pose.family for pose in poses], int)
        member = np.array([families[p.family].prototypes.index(p.prototype) for p in poses], int)
        matrix = np.array([pose.matrix for pose in poses]).reshape(-1, ndim, ndim)
        return cls(
            families, family, member, matrix, centre, sign, weight, np.full((len(sign), 2), np.nan)
        )

    def __len__(self) -> int:
        return len(self.sign)

    def subset(self, keep: IntArray | BoolArray) -> "Atoms":
        columns = {name: own[keep] for name, own in vars(self).items() if name != "families"}
        return replace(self, **columns)

    def by_prototype(self) -> Iterator[tuple[Family, Prototype, IntArray]]:
        """The atoms of each prototype."""
        for f, m in sorted(set(zip(self.family.tolist(), self.member.tolist(), strict=True))):
            chosen = np.flatnonzero((self.family == f) & (self.member == m))
            yield self.families[f], self.families[f].prototypes[m], chosen

    def scales(self) -> FloatArray:
        sizes = np.array([family.size for family in self.families])[self.family]
        return np.abs(np.linalg.det(self.matrix)) ** (1 / self.centre.shape[1]) / sizes

    def boxes(self, shape: Shape, spacing: FloatArray, margin: float) -> tuple[IntArray, IntArray]:
        """The corners of each atom's box in the image, down to a depth of ``-margin``."""
        half = np.empty(self.centre.shape)
        for _, prototype, chosen in self.by_prototype():
            matrix, beyond = self.matrix[chosen], margin * prototype.filled_thickness / 2
            half[chosen] = prototype.extent(matrix) + beyond * np.linalg.norm(matrix, axis=2)
        low = np.clip(np.ceil((self.centre - half) / spacing - 1e-6), 0, shape)
        high = np.clip(np.floor((self.centre + half) / spacing + 1e-6) + 1, low, shape)
        return low.astype(np.int64), high.astype(np.int64)

    def footprints(
        self,
        shape: Shape,
        spacing: FloatArray,
        margin: float = 0.0,
        filled: bool = False,
        watch: Watch | None = None,
    ) -> Footprints:
        """The pixels down to a depth of ``-margin``; with ``filled``, holes count as inside."""
        lows, highs = self.boxes(shape, spacing, margin)
        parts = [Footprints(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        sizes, dims, batches = (highs - lows).prod(axis=1), np.array(shape, np.int64), []

        def reached(batch: tuple[Prototype, IntArray]) -> Footprints:
            (watch or Watch()).check()
            prototype, own = batch
            inverse = np.linalg.inv(self.matrix[own] / spacing[:, None])
            pixel = np.empty(sizes[own].sum(), np.int64)
            points = np.empty((len(shape), len(pixel)))
            _list_boxes(
                lows[own], highs[own], self.centre[own] / spacing, inverse, dims, pixel, points
            )
            radius = (prototype.filled_thickness if filled else prototype.thickness) / 2
            depth = (prototype.filled_depth if filled else prototype.depth)(points)
            keep = np.flatnonzero(depth >= ON_BOUNDARY - margin * radius)
            return Footprints(np.repeat(own, sizes[own])[keep], pixel[keep], depth[keep] / radius)

        for _, prototype, chosen in self.by_prototype():
            cuts = np.flatnonzero(np.diff(np.cumsum(sizes[chosen]) // _PIXELS_AT_ONCE)) + 1
            batches += [(prototype, part) for part in np.split(chosen, cuts)]
        parts += side_by_side(reached, batches)
        return Footprints(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _list_boxes(
    low: IntArray,
    high: IntArray,
    centre: FloatArray,
    inverse: FloatArray,
    dims: IntArray,
    pixel: IntArray,
    points: FloatArray,
) -> None:
    """Every pixel of every box: its flat index, and where it falls on the prototype."""
    ndim, count = len(dims), 0
    y_axis, x_axis = ndim - 2, ndim - 1
    for j in range(len(low)):
        width = high[j, x_axis] - low[j, x_axis]
        for z in range(low[j, 0] if ndim == 3 else 0, high[j, 0] if ndim == 3 else 1):
            for y in range(low[j, y_axis], high[j, y_axis]):
                row = (z * dims[y_axis] + y) * dims[x_axis] + low[j, x_axis]
                for i in range(width):
                    pixel[count + i] = row + i
                for axis in range(ndim):
                    start = inverse[j, axis, y_axis] * (y - centre[j, y_axis])
                    if ndim == 3:
                        start += inverse[j, axis, 0] * (z - centre[j, 0])
                    slope, x = inverse[j, axis, x_axis], low[j, x_axis] - centre[j, x_axis]
                    for i in range(width):
                        points[axis, count + i] = start + slope * (x + i)
                count += width
