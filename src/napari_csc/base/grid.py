"""The grid that the program is solved on: the image's own, or one resampled to suit the objects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import Array, FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.base.control import checkpoint


@dataclass(frozen=True, eq=False)
class Grid:
    """Points that are ``factor`` pixels apart, over an image of pixels of size ``pixel``.

    The image may be a crop that starts at ``origin``. The points are laid out from the corner of
    the whole image, so that overlapping crops share them.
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
    def first_point(self) -> IntArray:
        """The index of this grid's first point in the whole image's grid."""
        return np.ceil(self.origin / self.factor - 0.5).astype(int)

    @cached_property
    def _first(self) -> FloatArray:
        """The first grid point's position, in the image's pixels."""
        return (self.first_point + 0.5) * self.factor - 0.5 - self.origin

    @cached_property
    def shape(self) -> Shape:
        counts = np.ceil((np.array(self.image_shape) - 0.5 - self._first) / self.factor)
        return tuple(max(int(n), 1) for n in counts)

    def positions(self, coordinates: Array) -> FloatArray:
        """The physical positions of rows of grid coordinates."""
        return (coordinates * self.factor + self._first) * self.pixel

    def coordinates(self, positions: FloatArray) -> FloatArray:
        return (positions / self.pixel - self._first) / self.factor

    def interpolate(self, image: FloatArray, positions: FloatArray) -> FloatArray:
        """Sample an image on the grid at rows of physical positions. Beyond the grid it is 0."""
        volume = np.ascontiguousarray(image, float).reshape(-1, *image.shape[-2:])
        rows, values = np.ascontiguousarray(positions, float), np.zeros(positions.shape[:-1])
        layout = np.array([self.pixel, self._first, self.factor], float)
        _interpolate(volume, rows.reshape(-1, image.ndim), layout, values.ravel())
        return values

    def resample(self, image: Array) -> FloatArray:
        """The image on the grid, through a triangle filter so that noise does not alias."""
        image = np.asarray(image, np.float32)
        for axis, (size, factor) in enumerate(zip(self.image_shape, self.factor, strict=True)):
            if factor != 1:
                centres = np.arange(self.shape[axis]) * factor + self._first[axis]
                image = _along(axis, _triangles(centres, max(factor, 1), size), image)
        return np.ascontiguousarray(image)

    def nearest(self, image: Array) -> Array:
        """A label image on the grid: each point takes the value of its nearest pixel."""
        places = self.positions(np.arange(max(self.shape))[:, None]) / self.pixel
        along = np.rint(places).astype(int).clip(0, np.array(self.image_shape) - 1).T
        return image[np.ix_(*(own[:count] for own, count in zip(along, self.shape, strict=True)))]

    def restore(self, image: Array) -> FloatArray:
        """An image on the grid, interpolated back to the pixels."""
        image = np.asarray(image, np.float32)
        for axis in reversed(range(image.ndim)):
            if self.factor[axis] != 1:
                pixels = np.arange(self.image_shape[axis])
                centres = (pixels - self._first[axis]) / self.factor[axis]
                image = _along(axis, _triangles(centres, 1, self.shape[axis]), image)
        return np.ascontiguousarray(image)


def triangles(centres: FloatArray, radius: float, size: int) -> FloatArray:
    """`_triangles` as a dense matrix, which is quicker for a short axis."""
    places = centres.clip(0, size - 1).astype(np.float32)
    away = np.abs(np.arange(size, dtype=np.float32) - places[:, None])
    weights = np.maximum(np.float32(radius) - away, 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _triangles(centres: FloatArray, radius: float, size: int) -> sparse.csr_array:
    """The matrix that averages an axis under a triangle around each of the ``centres``."""
    taps = np.ceil(centres - radius)[:, None] + np.arange(int(np.ceil(2 * radius)))
    weights = np.maximum(1 - np.abs(taps - centres[:, None]) / radius, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    columns = np.clip(taps, 0, size - 1).astype(np.int32).ravel()
    first = np.arange(0, taps.size + 1, taps.shape[1])
    return sparse.csr_array((weights.ravel().astype(np.float32), columns, first), (len(taps), size))


def _along(axis: int, matrix: sparse.csr_array, image: FloatArray) -> FloatArray:
    checkpoint()
    front = np.moveaxis(image, axis, 0)
    product = matrix @ front.reshape(len(front), -1)
    return np.moveaxis(product.reshape(-1, *front.shape[1:]), 0, axis)


@kernel
def _interpolate(
    volume: FloatArray, positions: FloatArray, layout: FloatArray, values: FloatArray
) -> None:
    (depth, height, width), pixel, first, factor = volume.shape, layout[0], layout[1], layout[2]
    for n in range(len(values)):
        z = (positions[n, 0] / pixel[0] - first[0]) / factor[0] if len(pixel) == 3 else 0.0
        y = (positions[n, -2] / pixel[-2] - first[-2]) / factor[-2]
        x = (positions[n, -1] / pixel[-1] - first[-1]) / factor[-1]
        if 0 <= z <= depth - 1 and 0 <= y <= height - 1 and 0 <= x <= width - 1:
            left, right = int(x), min(int(x) + 1, width - 1)
            for plane in range(int(z), min(int(z) + 2, depth)):
                for row in range(int(y), min(int(y) + 2, height)):
                    here, there = volume[plane, row, left], volume[plane, row, right]
                    share = (1 - abs(z - plane)) * (1 - abs(y - row))
                    values[n] += share * (here + (x - left) * (there - here))
