"""Given objects: whole masks under their own numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import IntArray, Shape
from napari_csc.base.masks import Masks
from napari_csc.recipe.axes import Layout


class GivenObjects(NamedTuple):
    """Masks in an array of shape (t, (z,) y, x), sorted by frame and number. They may overlap.

    Each lies in one frame, and none is empty. A number may recur in other frames. The ``doubts``
    say what was left out or looks wrong.
    """

    masks: Masks
    numbers: IntArray
    doubts: tuple[str, ...] = ()

    @classmethod
    def of_pixels(
        cls, pixels: Sequence[IntArray], numbers: Sequence[int], shape: Shape, *doubts: str
    ) -> "GivenObjects":
        """From each object's pixels, as rows of (t, (z,) y, x). Those with none are left out."""
        flat = [np.unique(np.ravel_multi_index(tuple(own.T), shape)) for own in pixels]
        masks = Masks.of_each(flat, shape)
        if empty := int((masks.areas == 0).sum()):
            doubts += (f"Left out, as they cover no pixel of the image: {empty}.",)
        given = cls(masks, np.array(numbers, int), tuple(filter(None, doubts)))
        given = given.subset(np.flatnonzero(masks.areas))
        return given.subset(np.lexsort((given.numbers, given.frames)))

    @classmethod
    def stacked(cls, frames: Sequence["GivenObjects"]) -> "GivenObjects":
        """A movie's objects, from those of each frame by itself."""
        space = frames[0].masks.shape[1:]
        corner, shape = [0] * len(space), (len(frames), *space)
        masks = Masks.joined([own.masks.moved([t, *corner], shape) for t, own in enumerate(frames)])
        doubts = (f"Frame {t}: {doubt}" for t, own in enumerate(frames) for doubt in own.doubts)
        return cls(masks, np.concatenate([own.numbers for own in frames]), tuple(doubts)[:3])

    @property
    def frames(self) -> IntArray:
        return self.masks.boxes[0][:, 0]

    def doubted(self, reason: str) -> "GivenObjects":
        return self._replace(doubts=(*self.doubts, reason))

    def subset(self, which: IntArray) -> "GivenObjects":
        return self._replace(masks=self.masks.subset(which), numbers=self.numbers[which])

    def parts(self) -> tuple[Masks, Masks]:
        """Each object's visible and hidden pixels. Where objects overlap, the smaller is on top."""
        masks, count = self.masks, len(self.masks)
        if not overlap(masks):
            return masks, Masks.of_each([np.empty(0, int)] * count, masks.shape)
        owner, pixel = masks.pixels()
        order = np.lexsort((owner, masks.areas[owner], pixel))
        is_seen = np.empty(len(pixel), bool)
        is_seen[order] = np.diff(pixel[order], prepend=-1) != 0
        visible, hidden = (
            Masks.of_pixels(owner[own], pixel[own], count, masks.shape)
            for own in (is_seen, ~is_seen)
        )
        return visible, hidden


def overlap(masks: Masks) -> bool:
    """Whether any two of them share a pixel."""
    order = np.argsort(starts := masks.starts)
    return bool(np.any((starts + masks.lengths)[order][:-1] > starts[order][1:]))


def frames_shape(layout: Layout) -> Shape:
    return (layout.frames, *layout.frame_shape)
