"""What the pipeline starts from: a frame, or a window of it, with a user's marks on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray, Window
from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.stages.padding import unpadded


class Taken(NamedTuple):
    """The ``pixels`` of a frame that a person has decided, as rows of ((z,) y, x).

    Each has the number of its object in ``numbers``, or a negative one if it is background.
    """

    pixels: IntArray
    numbers: IntArray

    def on(self, window: "ImageWindow") -> IntArray | None:
        """The numbers as an image; None if none of the pixels is in this window."""
        numbers, pixels = np.zeros(window.pixels.shape[:-1], np.int32), self.pixels - window.origin
        inside = np.all((pixels >= 0) & (pixels < numbers.shape), axis=1)
        numbers[tuple(pixels[inside].T)] = self.numbers[inside]
        return numbers if inside.any() else None


class Findings(NamedTuple):
    """What the survey chooses. A model that finds its own polarity may be given "auto"."""

    model: str
    polarity: str
    diameter: float
    family: str = "ellipse"
    has_objects: bool = True
    # A second diameter that is plausible.
    other_diameter: float | None = None

    @property
    def kind(self) -> "Findings":
        """Without the sizes."""
        return self._replace(diameter=0.0, other_diameter=None)


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of an image, which may be lazy and of any size. A movie's have ``findings``."""

    image: Any
    layout: Layout
    number: int
    taken: Taken | None = None
    findings: Findings | None = None

    def read(self, window: Window | None = None) -> Array:
        return self.layout.read(self.image, self.number, window)

    def whole(self, recipe: Recipe) -> "ImageWindow":
        """The whole frame, read into memory."""
        return ImageWindow.of(self.read(), self.layout, self.number, self.layout.whole, recipe)


@dataclass(frozen=True, eq=False)
class ImageWindow:
    """The pixels of one window of a frame, with their channels last, and the region on them."""

    pixels: Array
    layout: Layout
    frame: int
    box: Window
    region: BoolArray | None

    @classmethod
    def of(
        cls, pixels: Array, layout: Layout, frame: int, box: Window, recipe: Recipe
    ) -> "ImageWindow":
        # A copy, so that a later run can tell whether the caller's image has changed.
        return cls(np.array(pixels), layout, frame, box, region_in(recipe, layout, box))

    @cached_property
    def picture(self) -> Window:
        """The part that is not padding."""
        return unpadded(self.pixels)

    @cached_property
    def padding(self) -> BoolArray | None:
        padding = np.ones(self.pixels.shape[:-1], bool)
        padding[self.picture] = False
        return padding if padding.any() else None

    @property
    def origin(self) -> IntArray:
        return np.array([part.start for part in self.box])


class Clicks(NamedTuple):
    """The points that a user ruled out or in, as positions from a window's first pixel."""

    forbid: FloatArray
    require: FloatArray

    @classmethod
    def on(cls, window: ImageWindow, recipe: Recipe) -> "Clicks":
        return cls(*(_points_on(window, recipe, name) for name in cls._fields))


def region_in(recipe: Recipe, layout: Layout, window: Window) -> BoolArray | None:
    """The region's mask may be coarser than the image, and a 2D one holds for every plane."""
    region, shape = recipe.region, layout.frame_shape
    if region is None:
        return None
    sides = np.array(shape[-region.ndim :])
    if region.ndim > len(shape) or not np.allclose(
        sides[-2:] * region.shape[-1] / sides[-1], region.shape[-2:], rtol=0.02, atol=1
    ):
        raise InputError(
            f"The region has shape {region.shape}, and the image {shape}. "
            "Draw it on this image, or leave it out."
        )
    region = region.reshape((1,) * (len(shape) - region.ndim) + region.shape)
    picks = [
        ((np.arange(n)[part] + 0.5) * size / n).astype(int)
        for n, part, size in zip(shape, window, region.shape, strict=True)
    ]
    return region[np.ix_(*picks)]


def edge_of(region: BoolArray) -> BoolArray:
    """The pixels that are outside a region, or next to one that is."""
    return np.asarray(ndimage.binary_dilation(~region))


def _points_on(window: ImageWindow, recipe: Recipe, name: str) -> FloatArray:
    layout, frame = window.layout, window.frame
    points, timed = getattr(recipe, name), layout.time_axis is not None
    axes = ("t" if timed else "") + "zyx"[-len(layout.space) :]
    if any(len(point) != len(axes) for point in points):
        raise InputError(f"Each point of {name} needs the coordinates ({', '.join(axes)}).")
    rows = np.array(points, float).reshape(-1, len(axes))
    pixels = (rows[rows[:, 0] == frame, 1:] if timed else rows) / layout.pixel
    if np.any((pixels < -0.5) | (pixels > np.array(layout.frame_shape) - 0.5)):
        raise InputError(
            f"A point of {name} lies outside the image. Check its units, or remove it."
        )
    low, high = np.array([(part.start, part.stop) for part in window.box]).T
    return (
        pixels[np.all((pixels >= low - 0.5) & (pixels <= high - 0.5), axis=1)] - low
    ) * layout.pixel
