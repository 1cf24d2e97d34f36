"""The pixels of many objects, in one list."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.control import checkpoint

# Measurements by column name, each with one value per object.
Columns: TypeAlias = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Objects:
    """The ``labels`` from 1 to ``count``. Other nonzero labels are neighbours, not measured.

    ``pixel`` is the size of a pixel along each axis.
    """

    labels: IntArray
    count: int
    pixel: FloatArray

    @cached_property
    def index(self) -> IntArray:
        """The flat index of every object pixel, sorted by object and then by position."""
        checkpoint()
        flat = self.labels.ravel()
        index = np.flatnonzero((flat > 0) & (flat <= self.count))
        return index[np.argsort(flat[index], kind="stable")]

    @cached_property
    def owner(self) -> IntArray:
        """The object of each pixel in `index`, counted from 0."""
        return self.labels.ravel()[self.index] - 1

    @cached_property
    def position(self) -> tuple[IntArray, ...]:
        return np.unravel_index(self.index, self.labels.shape)

    @cached_property
    def first(self) -> IntArray:
        """Object j has the pixels from ``first[j]`` up to ``first[j + 1]``."""
        return np.searchsorted(self.owner, np.arange(self.count + 1))

    @property
    def sizes(self) -> FloatArray:
        """The objects' areas or volumes."""
        return np.diff(self.first) * self.pixel.prod()

    @property
    def size_name(self) -> str:
        return "area" if self.labels.ndim == 2 else "volume"

    def within(self, mask: BoolArray) -> "Objects":
        return Objects(self.labels * mask, self.count, self.pixel)

    def reduced(self, reduceat: Callable[[Array, IntArray], Array], values: Array) -> FloatArray:
        """Reduce the pixels' ``values`` to one per object; NaN for an object with no pixel."""
        checkpoint()
        reduced = np.full((self.count, *values.shape[1:]), np.nan)
        if (present := np.diff(self.first) > 0).any():
            reduced[present] = reduceat(values, self.first[:-1][present])
        return reduced

    def medians(self, values: FloatArray) -> FloatArray:
        """Each object's median of each column of its pixels' ``values``, ignoring NaN."""
        groups = pd.Categorical.from_codes(self.owner, pd.RangeIndex(self.count), validate=False)
        return pd.DataFrame(values, copy=False).groupby(groups, observed=False).median().to_numpy()


def over(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """``top / bottom``, with NaN where ``bottom`` is 0."""
    return top / np.where(bottom == 0, np.nan, bottom)
