"""Sets of cells as atoms: each is a pose of its own, at one place."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.dictionary import Dictionary, PoseTable


class Pieces(NamedTuple):
    """Piece j has the ``runs[first[j]:first[j + 1]]``, each as (row, first column, last + 1)."""

    runs: IntArray
    first: IntArray

    @classmethod
    def of_labels(cls, labels: IntArray, count: int) -> "Pieces":
        """Piece j is label j + 1."""
        padded = np.pad(labels, ((0, 0), (1, 1)))
        row, column = np.nonzero(padded[:, 1:] != padded[:, :-1])
        label = padded[row, column + 1]
        begins = np.flatnonzero(label)
        begins = begins[np.argsort(label[begins], kind="stable")]
        runs = np.c_[row[begins], column[begins], column[begins + 1]]
        return cls(runs, np.searchsorted(label[begins], np.arange(1, count + 2)))

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def sums(self, image: FloatArray) -> FloatArray:
        """The sum of an image over each piece."""
        sums = np.zeros(self.size)
        _sum(self.runs, self.first, np.ascontiguousarray(image, np.float32), sums)
        return sums

    def unions(self, members: IntArray, first: IntArray) -> "Pieces":
        """Union j is of the pieces ``members[first[j]:first[j + 1]]``."""
        counts = np.diff(self.first)[members]
        ends = np.r_[0, np.cumsum(counts)]
        rows = np.repeat(self.first[members] - ends[:-1], counts) + np.arange(ends[-1])
        return Pieces(self.runs[rows], ends[first])

    def subset(self, numbers: IntArray) -> "Pieces":
        return self.unions(numbers, np.arange(len(numbers) + 1))

    def followed_by(self, other: "Pieces") -> "Pieces":
        first = np.r_[self.first, other.first[1:] + self.first[-1]]
        return Pieces(np.r_[self.runs, other.runs], first)

    def placed(self, shape: Shape, centres: IntArray, after: PoseTable) -> Dictionary:
        """The pieces as atoms, whose poses follow those of a table."""
        owner = np.repeat(np.arange(self.size), np.diff(self.first))
        runs = np.c_[np.zeros(len(owner)), self.runs - centres[owner][:, [0, 1, 1]]].astype(
            np.int32
        )
        reach = np.zeros((self.size, 3), np.int32)
        np.maximum.at(reach[:, 1], owner, np.abs(runs[:, 1]))
        np.maximum.at(reach[:, 2], owner, np.maximum(-runs[:, 2], runs[:, 3] - 1))
        areas = np.bincount(owner, runs[:, 3] - runs[:, 2], self.size).astype(np.int64)
        table = PoseTable(
            np.r_[after.runs, runs],
            np.r_[after.first, self.first[1:] + after.first[-1]],
            np.r_[after.areas, areas],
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
