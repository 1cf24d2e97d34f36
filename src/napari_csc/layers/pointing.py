"""The outlines of the object under the pointer, in what the window segments."""

import numpy as np

from napari_csc.base.arrays import Array, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.layers.subject import Subject
from napari_csc.sources.outlined.clicks import Choices, Pointer
from napari_csc.sources.outlined.outline import Outline
from napari_csc.stages.prepare import as_outlined


def outlines_at(
    subject: Subject, pixel: IntArray, diameter: float | None, present: Outline | None = None
) -> Choices:
    """Those in the plane of a pixel (t, (z,) y, x). There may be none.

    ``diameter`` is the typical object's, if that is known, and ``present`` the label on the pixel.
    """
    return _pointer(subject, pixel[0]).outlines_at(pixel[1:], diameter, present, Watch())


def in_depth(subject: Subject, pixel: IntArray, outline: Outline) -> Outline:
    """The outline; in a volume, continued from its plane through the others."""
    return _pointer(subject, pixel[0]).in_depth(outline, pixel[1:], Watch())


def diameter_of(subject: Subject, outline: Outline) -> float:
    """That of an outline in one plane, as a length."""
    return float(np.sqrt(4 / np.pi * outline.whole.sum() * subject.layout.pixel[-2:].prod()))


def _pointer(subject: Subject, frame: int) -> Pointer:
    layout = subject.layout

    def read(window: Window) -> Array:
        return as_outlined(layout.read(subject.data, frame, window), subject.recipe)

    return Pointer(read, layout.frame_shape, layout.pixel)
