"""Sets of cells as atoms: each is a pose of its own, at one place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.base.grid import Grid
from napari_csc.dictionary import Dictionary, PoseTable


class Masks(NamedTuple):
    """Mask j has the ``runs[first[j]:first[j + 1]]``, each as (row, first column, last + 1).

    The rows of a volume are counted on from plane to plane.
    """

    runs: IntArray
    first: IntArray

    @classmethod
    def of_labels(cls, labels: IntArray, count: int) -> "Masks":
        """Mask j is label j + 1."""
        padded = np.pad(labels.reshape(-1, labels.shape[-1]), ((0, 0), (1, 1)))
        row, column = np.nonzero(padded[:, 1:] != padded[:, :-1])
        label = padded[row, column + 1]
        begins = np.flatnonzero(label)
        begins = begins[np.argsort(label[begins], kind="stable")]
        runs = np.c_[row[begins], column[begins], column[begins + 1]]
        return cls(runs, np.searchsorted(label[begins], np.arange(1, count + 2)))

    @classmethod
    def joined(cls, parts: Sequence["Masks"]) -> "Masks":
        counts = np.concatenate([np.diff(part.first) for part in parts])
        return cls(np.concatenate([part.runs for part in parts]), np.r_[0, np.cumsum(counts)])

    @property
    def size(self) -> int:
        return len(self.first) - 1

    @property
    def areas(self) -> IntArray:
        return np.diff(np.r_[0, np.cumsum(self.runs[:, 2] - self.runs[:, 1])][self.first])

    def runs_of(self, number: int) -> IntArray:
        return self.runs[self.first[number] : self.first[number + 1]]

    def sums(self, image: FloatArray) -> FloatArray:
        """The sum of an image over each mask."""
        sums = np.zeros(self.size)
        rows = np.ascontiguousarray(image, np.float32).reshape(-1, image.shape[-1])
        _sum(self.runs, self.first, rows, sums)
        return sums

    def best_ious(self, others: sparse.csr_array, width: int) -> FloatArray:
        """Each mask's highest IoU with any of some ``others``, which are flattened rows."""
        row, start, end = self.runs.T
        ends = np.r_[0, np.cumsum(end - start)]
        cells = np.repeat(row * width + start - ends[:-1], end - start) + np.arange(ends[-1])
        rows = (np.ones(len(cells)), cells, ends[self.first])
        shared = (sparse.csr_array(rows, (self.size, others.shape[1])) @ others.T).tocoo()
        unions = self.areas[shared.row] + others.sum(axis=1)[shared.col] - shared.data
        best = np.zeros(self.size)
        np.maximum.at(best, shared.row, shared.data / unions)
        return best

    def unions(self, members: IntArray, first: IntArray) -> "Masks":
        """Union j is of the masks ``members[first[j]:first[j + 1]]``."""
        counts = np.diff(self.first)[members]
        ends = np.r_[0, np.cumsum(counts)]
        rows = np.repeat(self.first[members] - ends[:-1], counts) + np.arange(ends[-1])
        return Masks(self.runs[rows], ends[first])

    def subset(self, numbers: IntArray) -> "Masks":
        return self.unions(numbers, np.arange(len(numbers) + 1))

    def resampled(self, own: Grid, other: Grid) -> "Masks":
        """On another grid over the same plane, each of whose cells takes after the nearest."""
        nearest = own.coordinates(other.positions(np.arange(max(other.shape))[:, None]))
        rows, columns = np.rint(nearest).clip(0, np.array(own.shape) - 1).T
        row, start, end = self.runs.T
        top, bottom = np.searchsorted(rows[: other.shape[0]], [row, row + 1])
        left, right = np.searchsorted(columns[: other.shape[1]], [start, end])
        heights = (bottom - top) * (right > left)
        ends = np.r_[0, np.cumsum(heights)]
        runs = np.repeat(np.c_[top - ends[:-1], left, right], heights, axis=0)
        runs[:, 0] += np.arange(ends[-1])
        return Masks(runs, ends[self.first])

    def placed(self, shape: Shape, centres: IntArray, after: PoseTable) -> Dictionary:
        """The masks as atoms, whose poses follow those of a table."""
        owner = np.repeat(np.arange(self.size), np.diff(self.first))
        middles = np.pad(centres, ((0, 0), (3 - len(shape), 0)))[owner][:, [0, 1, 2, 2]]
        z, y = np.divmod(self.runs[:, 0], shape[-2])
        runs = (np.c_[z, y, self.runs[:, 1:]] - middles).astype(np.int32)
        reach = np.zeros((self.size, 3), np.int32)
        farthest = *np.abs(runs[:, :2]).T, np.maximum(-runs[:, 2], runs[:, 3] - 1)
        for along, distance in zip(reach.T, farthest, strict=True):
            np.maximum.at(along, owner, distance)
        table = PoseTable(
            np.r_[after.runs, runs],
            np.r_[after.first, self.first[1:] + after.first[-1]],
            np.r_[after.areas, self.areas],
            np.r_[after.reach, reach],
        )
        poses = np.arange(len(after.areas), len(table.areas), dtype=np.int32)
        return Dictionary(shape, table, poses, centres.astype(np.int32))


@kernel
def _sum(runs: IntArray, first: IntArray, image: FloatArray, sums: FloatArray) -> None:
    for j in range(len(sums)):
        for r in range(first[j], first[j + 1]):
            total = 0.0
            for value in image[runs[r, 0], runs[r, 1] : runs[r, 2]]:
                total += value
            sums[j] += total
