"""A result's objects: a mask and a row of the table for each."""

import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.masks import Masks

# Labels with more pixels than this stay lazy.
EAGER_PIXELS = 2**27
# The blocks in which lazy labels are painted, of planes and of volumes.
_BLOCKS = {2: (1, 1024, 1024), 3: (1, 16, 512, 512)}


class ObjectSet(NamedTuple):
    """Each object's mask is in two parts, in an array of shape (t, (z,) y, x).

    The ``visible`` parts never overlap, and are the labels. The ``hidden`` parts lie behind other
    objects. A shape that a composition removes is all hidden. Rows are sorted by frame.
    """

    table: pd.DataFrame
    visible: Masks
    hidden: Masks

    @classmethod
    def joined(cls, parts: Sequence["ObjectSet"]) -> "ObjectSet":
        """An empty table has no say in the types of the columns."""
        tables, visible, hidden = zip(*[p for p in parts if len(p.table)] or parts[:1], strict=True)
        return cls(
            pd.concat(tables, ignore_index=True), Masks.joined(visible), Masks.joined(hidden)
        )

    @property
    def masks(self) -> Masks:
        """The whole masks, which may overlap."""
        return self.visible | self.hidden

    @property
    def frames(self) -> IntArray:
        return self.table["t"].to_numpy() if "t" in self.table else np.zeros(len(self.table), int)

    def subset(self, which: IntArray | BoolArray) -> "ObjectSet":
        table = self.table.iloc[which].reset_index(drop=True)
        return ObjectSet(table, self.visible.subset(which), self.hidden.subset(which))

    def assign(self, **columns: Any) -> "ObjectSet":
        return self._replace(table=self.table.assign(**columns))

    def in_order(self) -> "ObjectSet":
        """By frame and label, with each frame's removed shapes last."""
        return self.subset(np.lexsort((self.table["label"], -self.table["sign"], self.frames)))

    def labels(self, lazy: bool = False) -> Any:
        """Of shape (t, (z,) y, x). Lazy ones are a Dask array, painted as it is read."""
        numbers, frames, visible = self.table["label"].to_numpy(), self.frames, self.visible
        if not lazy:
            return visible.painted(numbers)
        import dask.array

        def paint(block_info: Any) -> IntArray:
            low, high = np.transpose(block_info[None]["array-location"])
            own = slice(*np.searchsorted(frames, [low[0], high[0]]))
            first, last = (corners[own] for corners in visible.boxes)
            near = own.start + np.flatnonzero(np.all((first < high) & (last > low), axis=1))
            return visible.subset(near).within(tuple(map(slice, low, high))).painted(numbers[near])

        chunks = dask.array.core.normalize_chunks(_BLOCKS[len(visible.shape) - 1], visible.shape)
        meta, name = np.empty((0,) * len(visible.shape), np.int32), f"labels-{uuid.uuid4().hex}"
        return dask.array.map_blocks(paint, chunks=chunks, dtype=np.int32, meta=meta, name=name)
