"""The grid that the program is solved on: the image's own, or one resampled to suit the objects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import Array, FloatArray, IntArray, Shape


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of ``factor`` pixels a side, over an image of pixels of size ``pixel``.

    The image may be a crop that starts at ``origin``. Cells are laid out from the corner of the
    whole, so that overlapping crops share them.
    """

    image_shape: Shape
    pixel: FloatArray
    factor: FloatArray
    origin: IntArray

    @classmethod
    def whole(cls, shape: Shape, pixel: FloatArray, factor: FloatArray) -> "Grid":
        return cls(shape, pixel, factor, np.zeros(len(shape), int))

    @property
    def spacing(self) -> FloatArray:
        return self.pixel * self.factor

    @cached_property
    def first_cell(self) -> IntArray:
        """Which cell of the whole image's grid is this one's first."""
        return np.ceil(self.origin / self.factor - 0.5).astype(int)

    @cached_property
    def _first(self) -> FloatArray:
        """The first cell's centre, in the image's pixels."""
        return (self.first_cell + 0.5) * self.factor - 0.5 - self.origin

    @cached_property
    def shape(self) -> Shape:
        cells = np.ceil((np.array(self.image_shape) - 0.5 - self._first) / self.factor)
        return tuple(max(int(n), 1) for n in cells)

    def positions(self, cells: Array) -> FloatArray:
        """Physical positions of rows of cell coordinates."""
        return (cells * self.factor + self._first) * self.pixel

    def cells(self, positions: FloatArray) -> FloatArray:
        return (positions / self.pixel - self._first) / self.factor

    def resample(self, image: Array) -> FloatArray:
        """The image on the cells, averaged under a triangle so that noise does not alias."""
        image = np.asarray(image, np.float32)
        for axis, (size, factor) in enumerate(zip(self.image_shape, self.factor, strict=True)):
            if factor != 1:
                centres = np.arange(self.shape[axis]) * factor + self._first[axis]
                image = _along(axis, _triangles(centres, max(factor, 1), size), image)
        return np.ascontiguousarray(image)

    def restore(self, image: Array) -> FloatArray:
        """An image on the cells, interpolated back to the pixels."""
        image = np.asarray(image, np.float32)
        for axis in reversed(range(image.ndim)):
            if self.factor[axis] != 1:
                centres = (np.arange(self.image_shape[axis]) - self._first[axis]) / self.factor[
                    axis
                ]
                image = _along(axis, _triangles(centres, 1, self.shape[axis]), image)
        return np.ascontiguousarray(image)


def _triangles(centres: FloatArray, radius: float, size: int) -> sparse.csr_array:
    taps = np.ceil(centres - radius)[:, None] + np.arange(int(np.ceil(2 * radius)))
    weights = np.maximum(1 - np.abs(taps - centres[:, None]) / radius, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    columns = np.clip(taps, 0, size - 1).astype(np.int32).ravel()
    first = np.arange(0, taps.size + 1, taps.shape[1])
    return sparse.csr_array((weights.ravel().astype(np.float32), columns, first), (len(taps), size))


def _along(axis: int, matrix: sparse.csr_array, image: FloatArray) -> FloatArray:
    front = np.moveaxis(image, axis, 0)
    product = matrix @ front.reshape(len(front), -1)
    return np.moveaxis(product.reshape(-1, *front.shape[1:]), 0, axis)
