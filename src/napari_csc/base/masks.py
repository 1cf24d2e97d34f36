"""Sets of pixels as runs along the last axis: the one encoding of candidates and of objects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray, Shape, Window
from napari_csc.base.compiled import kernel
from napari_csc.base.control import checkpoint


@dataclass(frozen=True, eq=False)
class Masks:
    """Masks in an array of some ``shape``. They may overlap, and may be empty.

    Mask j has the runs ``runs[first[j]:first[j + 1]]``, each as (row, first column, last + 1).
    Rows are counted on through all the axes before the last.

    >>> masks = Masks.of_labels(np.array([[1, 1, 0], [0, 2, 2]]), 2)
    >>> masks.runs.tolist(), masks.areas.tolist()
    ([[0, 0, 2], [1, 1, 3]], [2, 2])
    """

    runs: IntArray
    first: IntArray
    shape: Shape

    def __post_init__(self) -> None:
        # One type of each, so that a kernel is compiled once.
        object.__setattr__(self, "runs", np.require(self.runs, np.int32, ["C", "W"]))
        object.__setattr__(self, "first", np.require(self.first, np.int64, ["C", "W"]))

    @classmethod
    def of_labels(cls, labels: IntArray, count: int) -> "Masks":
        """Mask j is label j + 1."""
        checkpoint()
        flat, width = labels.ravel(), labels.shape[-1]
        is_start = np.ones(flat.size, bool)
        np.not_equal(flat[1:], flat[:-1], out=is_start[1:])
        is_start[::width] = True
        starts = np.flatnonzero(is_start)
        lengths, label = np.diff(starts, append=flat.size), flat[starts]
        own = label > 0
        return cls.of_runs(
            label[own].astype(int) - 1, starts[own], lengths[own], count, labels.shape
        )

    @classmethod
    def of_pixels(cls, owner: IntArray, pixels: IntArray, count: int, shape: Shape) -> "Masks":
        """Mask ``owner[i]`` has the pixel with the flat index ``pixels[i]``."""
        is_start = np.diff(pixels, prepend=-2) != 1
        is_start |= (np.diff(owner, prepend=-1) != 0) | (pixels % shape[-1] == 0)
        starts = np.flatnonzero(is_start)
        lengths = np.diff(starts, append=len(pixels))
        return cls.of_runs(owner[starts], pixels[starts], lengths, count, shape)

    @classmethod
    def of_each(cls, pixels: Sequence[IntArray], shape: Shape) -> "Masks":
        """Mask j has the flat indices ``pixels[j]``."""
        owner = np.repeat(np.arange(len(pixels)), [len(own) for own in pixels]).astype(int)
        return cls.of_pixels(owner, np.concatenate([owner[:0], *pixels]), len(pixels), shape)

    @classmethod
    def of_runs(
        cls, owner: IntArray, starts: IntArray, lengths: IntArray, count: int, shape: Shape
    ) -> "Masks":
        """Mask ``owner[r]`` has ``lengths[r]`` pixels of one row, from the flat ``starts[r]``."""
        order = np.argsort(owner, kind="stable")
        row, column = np.divmod(starts[order].astype(np.int64), shape[-1])
        first = np.searchsorted(owner[order], np.arange(count + 1))
        return cls(np.c_[row, column, column + lengths[order]], first, tuple(shape))

    @classmethod
    def joined(cls, parts: Sequence["Masks"]) -> "Masks":
        """The masks of all the parts in turn, which have one shape."""
        counts = np.concatenate([np.diff(part.first) for part in parts])
        runs = np.concatenate([part.runs for part in parts])
        return cls(runs, np.r_[0, np.cumsum(counts)], parts[0].shape)

    def __len__(self) -> int:
        return len(self.first) - 1

    @property
    def owner(self) -> IntArray:
        """The mask of each run."""
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    @property
    def starts(self) -> IntArray:
        """The flat index of each run's first pixel."""
        return self.runs[:, 0] * np.int64(self.shape[-1]) + self.runs[:, 1]

    @property
    def lengths(self) -> IntArray:
        return self.runs[:, 2] - self.runs[:, 1]

    @property
    def areas(self) -> IntArray:
        return self._totals(self.lengths)

    def pixels(self) -> tuple[IntArray, IntArray]:
        """The mask and the flat index of every pixel."""
        return np.repeat(self.owner, self.lengths), ranges(self.starts, self.lengths)

    def count_among(self, pixels: IntArray) -> IntArray:
        """How many of these sorted flat indices each mask has."""
        starts = self.starts
        ends = np.searchsorted(pixels, starts + self.lengths)
        return self._totals(ends - np.searchsorted(pixels, starts))

    def owners_at(self, pixels: IntArray) -> IntArray:
        """The mask that has each flat index, or −1. The masks must not overlap."""
        order = np.argsort(starts := self.starts)
        run = np.searchsorted(starts[order], pixels, side="right")
        ends, owner = np.r_[0, (starts + self.lengths)[order]], np.r_[-1, self.owner[order]]
        return np.where(pixels < ends[run], owner[run], -1)

    def sums(self, image: Array) -> FloatArray:
        """The sum of an image over each mask."""
        sums = np.zeros(len(self))
        rows = np.ascontiguousarray(image, np.float32).reshape(-1, self.shape[-1])
        _sum(self.runs, self.first, rows, sums)
        return sums

    def matrix(self) -> sparse.csr_array:
        """A row for each mask, with a 1 in the column of each of its flat indices."""
        pixels, size = ranges(self.starts, self.lengths), (len(self), math.prod(self.shape))
        return sparse.csr_array((np.ones(len(pixels)), pixels, np.r_[0, self.areas.cumsum()]), size)

    def best_ious(self, others: sparse.csr_array) -> FloatArray:
        """Each mask's greatest intersection over union with a row of another `matrix`."""
        shared = (self.matrix() @ others.T).tocoo()
        unions = self.areas[shared.row] + others.sum(axis=1)[shared.col] - shared.data
        best = np.zeros(len(self))
        np.maximum.at(best, shared.row, shared.data / unions)
        return best

    def unions(self, members: IntArray, first: IntArray) -> "Masks":
        """Union j is of the masks ``members[first[j]:first[j + 1]]``, which must not overlap."""
        counts = self.first[members + 1] - self.first[members]
        runs = self.runs[ranges(self.first[members], counts)]
        return Masks(runs, np.r_[0, np.cumsum(counts)][first], self.shape)

    def subset(self, which: IntArray | BoolArray | Sequence[int]) -> "Masks":
        which = np.asarray(which)
        members = np.flatnonzero(which) if which.dtype == bool else which.astype(int)
        return self.unions(members, np.arange(len(members) + 1))

    def where(self, keep: BoolArray) -> "Masks":
        """Only the pixels that an image says to keep."""
        owner, pixels = self.pixels()
        is_kept = keep.ravel()[pixels]
        return Masks.of_pixels(owner[is_kept], pixels[is_kept], len(self), self.shape)

    def __or__(self, other: "Masks") -> "Masks":
        """Each mask together with the ``other``'s of the same number, which it does not overlap."""
        members = np.arange(2 * len(self)).reshape(2, -1).T.ravel()
        return Masks.joined([self, other]).unions(members, 2 * np.arange(len(self) + 1))

    def moved(self, corner: Sequence[int] | IntArray, shape: Shape) -> "Masks":
        """In a larger array, where this one starts at ``corner``. That may have more first axes."""
        own = (1,) * (len(shape) - len(self.shape)) + self.shape
        index = np.add(np.unravel_index(self.runs[:, 0], own[:-1]), np.c_[corner[:-1]])
        rows = np.ravel_multi_index(tuple(index), shape[:-1])
        return Masks(np.c_[rows, self.runs[:, 1:] + corner[-1]], self.first, tuple(shape))

    def resampled(self, places: FloatArray, shape: Shape) -> "Masks":
        """In an array of another shape, each of whose pixels takes after the nearest of these.

        ``places[n, axis]`` is where that array's pixel n lies along an axis of this one.
        """
        rounded = np.rint(places).clip(0, np.array(self.shape) - 1).T
        nearest = [own[:length] for own, length in zip(rounded, shape, strict=True)]
        index = np.unravel_index(self.runs[:, 0], self.shape[:-1])
        columns = np.searchsorted(nearest[-1], self.runs[:, 1:])
        # Along each axis in turn, a run is repeated for every row or plane that takes after it.
        run = np.flatnonzero(columns[:, 0] < columns[:, 1])
        rows = np.zeros(len(run), int)
        for along, own in zip(index, nearest, strict=False):
            low, high = np.searchsorted(own, [along[run], along[run] + 1])
            rows = np.repeat(rows * len(own), high - low) + ranges(low, high - low)
            run = np.repeat(run, high - low)
        return Masks(np.c_[rows, columns[run]], np.searchsorted(run, self.first), tuple(shape))

    @cached_property
    def boxes(self) -> tuple[IntArray, IntArray]:
        """Each mask's first corner, and the one just past its last. An empty mask's are 0."""
        index = np.transpose(np.unravel_index(self.runs[:, 0], self.shape[:-1]))
        low, high = np.zeros((2, len(self), len(self.shape)), int)
        if len(filled := np.flatnonzero(np.diff(self.first))):
            low[filled] = np.minimum.reduceat(np.c_[index, self.runs[:, 1]], self.first[filled])
            high[filled] = np.maximum.reduceat(
                np.c_[index + 1, self.runs[:, 2]], self.first[filled]
            )
        return low, high

    def cut_out(self, number: int) -> tuple[Window, BoolArray]:
        """One mask's box, and the mask within it."""
        box = tuple(map(slice, *(corners[number].tolist() for corners in self.boxes)))
        return box, self.subset([number]).within(box).painted(np.ones(1)) > 0

    def painted(self, values: Array) -> IntArray:
        """Labels with ``values[j]`` on mask j, and else 0. Later masks lie on top."""
        labels = np.zeros(self.shape, np.int32)
        _paint(
            self.runs, self.first, np.array(values, np.int32), labels.reshape(-1, self.shape[-1])
        )
        return labels

    def within(self, window: Window) -> "Masks":
        """What lies in a window, as masks of that window."""
        low, high = np.array([(part.start, part.stop) for part in window]).T
        index = np.transpose(np.unravel_index(self.runs[:, 0], self.shape[:-1])) - low[:-1]
        columns, shape = self.runs[:, 1:].clip(low[-1], high[-1]) - low[-1], high - low
        kept = np.all((index >= 0) & (index < shape[:-1]), axis=1) & (columns[:, 0] < columns[:, 1])
        rows = np.ravel_multi_index(tuple(index[kept].T), np.maximum(shape[:-1], 1))
        first = np.r_[0, np.cumsum(kept)][self.first]
        return Masks(np.c_[rows, columns[kept]], first, tuple(shape.tolist()))

    def _totals(self, of_runs: IntArray) -> IntArray:
        return np.diff(np.r_[0, np.cumsum(of_runs)][self.first])


def ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """The numbers of several ranges, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


@kernel
def _sum(runs: IntArray, first: IntArray, image: FloatArray, sums: FloatArray) -> None:
    for j in range(len(sums)):
        for r in range(first[j], first[j + 1]):
            total = 0.0
            for x in range(runs[r, 1], runs[r, 2]):
                total += image[runs[r, 0], x]
            sums[j] += total


@kernel
def _paint(runs: IntArray, first: IntArray, values: IntArray, rows: IntArray) -> None:
    for j in range(len(values)):
        for r in range(first[j], first[j + 1]):
            for x in range(runs[r, 1], runs[r, 2]):
                rows[runs[r, 0], x] = values[j]
