"""Labels held as runs along the last axis, so that those of a huge image fit in memory."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import IntArray, Shape


class LabelRuns(NamedTuple):
    """Run r covers ``length[r]`` pixels from the pixel ``start[r]``. They are sorted by label."""

    label: IntArray
    start: IntArray
    length: IntArray

    @classmethod
    def of(cls, labels: IntArray, corner: IntArray) -> "LabelRuns":
        changes = np.ones(labels.shape, bool)
        changes[..., 1:] = labels[..., 1:] != labels[..., :-1]
        first = np.flatnonzero(changes)
        label, length = labels.ravel()[first], np.diff(first, append=labels.size)
        order = np.argsort(label, kind="stable")[np.count_nonzero(label == 0) :]
        start = np.array(np.unravel_index(first[order], labels.shape)).T + corner
        return cls(label[order], start.astype(np.int32), length[order].astype(np.int32))

    def renumbered(self, numbers: IntArray) -> "LabelRuns":
        """Label n becomes ``numbers[n]``, which must keep their order; 0 erases it."""
        label = numbers[self.label].astype(np.int32)
        return LabelRuns(label[label > 0], self.start[label > 0], self.length[label > 0])

    def pixels(self, label: int, shape: Shape) -> IntArray:
        own = slice(*np.searchsorted(self.label, np.array([label, label + 1], np.int32)))
        return _expand(np.ravel_multi_index(tuple(self.start[own].T), shape), self.length[own])


def _expand(first: IntArray, length: IntArray) -> IntArray:
    return np.repeat(first - np.cumsum(length) + length, length) + np.arange(length.sum())


class Painted:
    """An array whose windows are painted from runs when they are asked for."""

    dtype = np.dtype(np.int32)

    def __init__(self, parts: Sequence[LabelRuns], shape: Shape) -> None:
        self.shape, self.ndim = shape, len(shape)
        self._parts = [part for part in parts if len(part.label)]
        self._low = np.array([part.start.min(axis=0) for part in self._parts]).reshape(
            -1, self.ndim
        )
        self._high = np.array([part.start.max(axis=0) for part in self._parts]).reshape(
            -1, self.ndim
        )
        self._high[:, -1] += np.array([part.length.max() for part in self._parts], self._high.dtype)

    def lazy(self) -> Any:
        import dask.array

        chunks = (1024, 1024) if self.ndim == 2 else (16, 512, 512)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return dask.array.from_array(self, chunks, name=False, meta=meta, fancy=False)

    def __getitem__(self, index: tuple[slice | int, ...]) -> IntArray:
        picks = [range(n)[part] for n, part in zip(self.shape, index, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        low = np.array([min(span, default=0) for span in spans])
        high = np.array([max(span, default=-1) + 1 for span in spans])
        block = np.zeros(high - low, np.int32)
        for number in np.flatnonzero(np.all((self._low < high) & (self._high >= low), axis=1)):
            label, start, length = self._parts[number]
            left, right = (
                np.maximum(start[:, -1], low[-1]),
                np.minimum(start[:, -1] + length, high[-1]),
            )
            rows = np.all((start[:, :-1] >= low[:-1]) & (start[:, :-1] < high[:-1]), axis=1)
            rows &= left < right
            first = np.c_[start[rows, :-1], left[rows]] - low
            length = (right - left)[rows]
            pixels = _expand(np.ravel_multi_index(tuple(first.T), block.shape), length)
            block.ravel()[pixels] = np.repeat(label[rows], length)
        return block[tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)]
