"""Where a result's pixels lie on its whole image, at that image's finest level."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, IntArray, Shape
from napari_csc.recipe.axes import Layout


class Crop(NamedTuple):
    """A box of this ``shape``, from the pixel ``corner`` of a ``level`` of the ``whole`` image.

    Every shape and pixel here is (t, (z,) y, x), even if there is only one frame.
    """

    whole: Shape
    level: Shape
    corner: Shape
    shape: Shape

    @classmethod
    def all_of(cls, layout: Layout) -> "Crop":
        shape = (layout.frames, *layout.frame_shape)
        return cls(shape, shape, (0,) * len(shape), shape)

    def to_image(self, pixels: IntArray) -> IntArray:
        """The image's pixels that some of the crop's cover."""
        first, ends = self._first(pixels), self._first(pixels + 1)
        steps = np.argwhere(np.ones((ends - first).max(axis=0, initial=1), bool))
        covered = first[:, None] + steps
        return covered[np.all(covered < ends[:, None], axis=-1)]

    def from_image(self, pixels: IntArray) -> tuple[IntArray, BoolArray]:
        """The crop's pixel over each of the image's, and whether that is within the crop."""
        own = pixels * self.level // self.whole - self.corner
        return own, np.all((own >= 0) & (own < self.shape), axis=1)

    def sample(self, pixels: IntArray) -> IntArray:
        """The crop's pixels for a region of the image. Disjoint regions stay disjoint."""
        own, inside = self.from_image(pixels)
        return own[inside & np.all(self._first(own) == pixels, axis=1)]

    def _first(self, pixels: IntArray) -> IntArray:
        return -(-(pixels + self.corner) * self.whole // self.level)
