"""One object's outline on the pixels of a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape, Window
from napari_csc.base.masks import Masks
from napari_csc.models.outliner import Answer


class Outline(NamedTuple):
    """The ``whole`` mask within a ``window``, and how strong a ``claim`` it has to each pixel.

    The claim is positive where the object is seen, and negative where another hides it.
    """

    window: Window
    whole: BoolArray
    claim: FloatArray

    @classmethod
    def of(cls, answer: Answer, rows: FloatArray, columns: FloatArray) -> "Outline":
        """On a lattice, as for `Answer.drawn`."""
        window, whole, visible = answer.drawn(rows, columns)
        return cls(window, whole > 0, visible)

    @classmethod
    def under(cls, click: IntArray, labels: IntArray) -> "Outline | None":
        """That of the label on a pixel, if there is one. In a volume it is of the pixel's plane."""
        plane = tuple(slice(n, n + 1) for n in click[:-2].tolist())
        if not (number := labels[*click]):
            return None
        whole = labels[plane] == number
        window = plane + tuple(slice(0, n) for n in labels.shape[-2:])
        return cls(window, whole, np.broadcast_to(np.float32(1), whole.shape))

    @property
    def visible(self) -> BoolArray:
        return self.whole & (self.claim > 0)

    @property
    def corner(self) -> IntArray:
        return np.array([part.start for part in self.window])

    def moved(self, shift: IntArray) -> "Outline":
        corner = self.corner + shift
        ends = corner + self.whole.shape
        return self._replace(window=tuple(map(slice, corner.tolist(), ends.tolist())))

    def within(self, window: Window) -> tuple[BoolArray, BoolArray]:
        """The whole mask and the visible part, in a window that holds its own."""
        masks = np.zeros((2, *(part.stop - part.start for part in window)), bool)
        masks[:, *self.moved(-np.array([part.start for part in window])).window] = (
            self.whole,
            self.visible,
        )
        return masks[0], masks[1]

    def iou(self, other: "Outline") -> float:
        """That of the whole masks."""
        low = np.maximum(self.corner, other.corner)
        high = np.minimum(self.corner + self.whole.shape, other.corner + other.whole.shape)
        if (high <= low).any():
            return 0.0
        a, b = (x.whole[*map(slice, low - x.corner, high - x.corner)] for x in (self, other))
        shared, own, others = (int(np.count_nonzero(x)) for x in (a & b, self.whole, other.whole))
        return shared / max(own + others - shared, 1)


def masks_of(outlines: Sequence[Outline], shape: Shape, whole: bool) -> Masks:
    """The whole masks or the visible parts."""
    places = (np.argwhere(own.whole if whole else own.visible) + own.corner for own in outlines)
    return Masks.of_each([np.ravel_multi_index(tuple(own.T), shape) for own in places], shape)


def distinct(outlines: Sequence[Outline], scores: Sequence[float], alike: float) -> list[int]:
    """The best of each group of outlines whose IoU is over ``alike``, best first."""
    kept: list[int] = []
    boxes = np.array([[own.corner, own.corner + own.whole.shape] for own in outlines])
    for n in np.argsort(np.negative(scores), kind="stable").tolist():
        meets = ((boxes[kept, 0] < boxes[n, 1]) & (boxes[kept, 1] > boxes[n, 0])).all(axis=1)
        if all(outlines[n].iou(outlines[kept[k]]) <= alike for k in np.flatnonzero(meets)):
            kept.append(n)
    return kept
