"""The disjoint shape decomposition (section 3.1)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.dictionary import Dictionary, Shapelets


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Disjoint shapelets, of which every atom is a union.

    Attributes
    ----------
    shapelets
        An image of each pixel's shapelet, from 0; −1 where no atom covers it.
    bearing
        The bearing matrix B: row i says which atoms shapelet i lies in.
    """

    shapelets: IntArray
    bearing: sparse.csr_array

    def total(self, image: Array) -> FloatArray:
        """The sum of an image over each shapelet."""
        rows = self.bearing.shape[0]
        return np.bincount(self.shapelets.ravel() + 1, image.ravel(), rows + 1)[1:].astype(float)

    def paint(self, values: Array) -> Array:
        """An image of one value for each shapelet, and 0 elsewhere."""
        return np.r_[values, 0][self.shapelets]


def decompose(dictionary: Dictionary) -> Decomposition:
    """Merge the pixels that the same atoms cover.

    Examples
    --------
    >>> bars = Dictionary.from_masks((1, 5), [np.ones((1, 3))], [[(0, 1), (0, 2)]])
    >>> decompose(bars).shapelets
    array([[ 0,  1,  1,  2, -1]], dtype=int32)
    """
    of_pixel = Shapelets.of(dictionary).of_pixel
    used = np.bincount(of_pixel) > 0
    used[0] = True
    numbers = (np.cumsum(used) - 1).astype(np.int32)[of_pixel]
    return Decomposition(
        numbers.reshape(dictionary.shape) - 1, dictionary.matrix(numbers).tocsr()[1:]
    )
