"""Which axes of an array are space, channels and time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array, FloatArray, Shape, Window
from napari_csc.base.errors import InputError
from napari_csc.recipe.channels import chosen_channels, with_numbers
from napari_csc.recipe.settings import Recipe
from napari_csc.recipe.units import PIXELS

# A first or last axis this short is more likely channels than depth.
_FEW_CHANNELS = 4


@dataclass(frozen=True)
class Layout:
    """The roles of an array's axes. Those with no role have length 1."""

    shape: Shape
    space: tuple[int, ...]
    channel_axis: int | None
    time_axis: int | None
    spacing: tuple[float, ...]
    has_alpha: bool

    @classmethod
    def of(cls, image: Any, recipe: Recipe) -> "Layout":
        shape = tuple(int(n) for n in image.shape)
        if np.dtype(image.dtype).kind not in "biuf":
            raise InputError(f"The image holds {image.dtype}, not intensities. Give real numbers.")
        if not math.prod(shape):
            raise InputError(f"The image is empty: its shape is {shape}. Check how it was cropped.")
        channel = _axis("channel_axis", recipe.channel_axis, shape)
        time = _axis("time_axis", recipe.time_axis, shape)
        if channel is not None and channel == time:
            raise InputError(f"Axis {time} cannot be both channel_axis and time_axis. Change one.")
        others = [axis for axis in range(len(shape)) if axis not in (channel, time)]
        space = [axis for axis in others if shape[axis] > 1]
        all_space = recipe.spacing is not None and len(recipe.spacing) in (len(space), len(others))
        if channel is None and len(space) > 2 and not all_space and shape[space[-1]] in (3, 4):
            channel = space.pop()
            others.remove(channel)
        if len(space) not in (2, 3):
            advice = " Name the others with channel_axis and time_axis." if len(space) > 3 else ""
            raise InputError(
                f"The image has shape {shape}, which leaves {len(space)} axes for space where 2 or "
                f"3 are needed.{advice}"
            )
        if channel is None and len(space) == 3 and not all_space:
            short = [axis for axis in (space[0], space[-1]) if shape[axis] <= _FEW_CHANNELS]
            if short:
                raise InputError(
                    f"The image has shape {shape}, so its axis {short[0]} could be channels, time "
                    f"or z. Pass channel_axis={short[0]}, time_axis={short[0]} "
                    "or spacing=(z, y, x)."
                )
        if time is not None:
            limits.FRAMES.require(shape[time], "Check the axes, or split the series.")
        channels = 1 if channel is None else shape[channel]
        alpha = recipe.channel_axis is None and channels == 4
        names = recipe.channel_names or ()
        recipe = with_numbers(
            recipe, names if len(names) == channels - alpha else (), channels - alpha
        )
        if (last := max(chosen_channels(recipe), default=0)) >= channels:
            message = f"There is no channel {last}: the image has {channels}, counted from 0."
            if channel is None:
                message += " If an axis holds channels, name it with channel_axis."
            raise InputError(message)
        return cls(shape, tuple(space), channel, time, _spacing(recipe, space, others), alpha)

    @property
    def frames(self) -> int:
        return 1 if self.time_axis is None else self.shape[self.time_axis]

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis] - self.has_alpha

    @property
    def frame_shape(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.space)

    @property
    def whole(self) -> Window:
        """The window that is the whole frame."""
        return tuple(slice(0, n) for n in self.frame_shape)

    @property
    def labels_shape(self) -> Shape:
        """The array's shape without its channels."""
        return tuple(n for axis, n in enumerate(self.shape) if axis != self.channel_axis)

    @property
    def letters(self) -> str | None:
        """Such as "TYX"; None if an axis has no role."""
        roles = dict[int | None, str](zip(self.space[::-1], "XYZ", strict=False))
        roles |= {self.time_axis: "T", self.channel_axis: "C"}
        letters = "".join(roles.get(axis, "") for axis in range(len(self.shape)))
        return letters if len(letters) == len(self.shape) else None

    @property
    def pixel(self) -> FloatArray:
        return np.array(self.spacing)

    def of_labels(self) -> "Layout":
        """The layout of this array's labels."""
        kept = [axis for axis in range(len(self.shape)) if axis != self.channel_axis]
        time = None if self.time_axis is None else kept.index(self.time_axis)
        space = tuple(kept.index(axis) for axis in self.space)
        return Layout(self.labels_shape, space, None, time, self.spacing, has_alpha=False)

    def select(self, image: Any, frame: int = 0, window: Window | None = None) -> Any:
        """One frame, or a window of it, with its channels last. A lazy array stays lazy."""
        index: list[Any] = [0] * len(self.shape)
        for axis, part in zip(self.space, window or self.whole, strict=True):
            index[axis] = part
        if self.time_axis is not None:
            index[self.time_axis] = frame
        if self.channel_axis is None:
            return image[tuple(index)][..., None]
        index[self.channel_axis] = slice(3 if self.has_alpha else None)
        return np.moveaxis(image[tuple(index)], sum(a < self.channel_axis for a in self.space), -1)

    def read(self, image: Any, frame: int = 0, window: Window | None = None) -> Array:
        """`select`, loaded."""
        sides = zip(self.frame_shape, window or self.whole, strict=True)
        limits.PIXELS.require(
            math.prod(len(range(n)[part]) for n, part in sides),
            "Crop the image, or use napari_csc.batch.segment_large, which works in tiles.",
        )
        return load(self.select(image, frame, window))

    def arrange(self, frames: Any) -> Any:
        """Frames of labels, stacked on a first axis, in the axes of the array."""
        return np.moveaxis(frames, 0, self._time_position).reshape(self.labels_shape)

    def as_frames(self, labels: Any) -> Any:
        """The inverse of `arrange`."""
        shape = list(self.frame_shape)
        shape.insert(self._time_position, self.frames)
        return np.moveaxis(labels.reshape(shape), self._time_position, 0)

    @property
    def _time_position(self) -> int:
        return sum(axis < (self.time_axis or 0) for axis in self.space)


def load(array: Any) -> Array:
    """An array in memory."""
    # The caller may itself be a Dask task, which must not wait on other tasks.
    return np.asarray(
        array.compute(scheduler="synchronous") if hasattr(array, "compute") else array
    )


def with_axes(recipe: Recipe, axes: str) -> Recipe:
    """The recipe for an array whose axes are named by letters, such as "TZCYX"."""
    channel, time = (axes.index(letter) if letter in axes else None for letter in "CT")
    ndim = sum(letter in "ZYX" for letter in axes)
    spacing = recipe.spacing
    if spacing is not None and len(spacing) == 3 > ndim:
        spacing = spacing[1:]
    # `Layout.of` takes a short axis for depth only if there are three pixel sizes.
    spacing = spacing or ((1.0,) * 3 if ndim == 3 else None)
    unit = recipe.unit or (PIXELS if recipe.spacing is None and spacing else None)
    return recipe.replace(channel_axis=channel, time_axis=time, spacing=spacing, unit=unit)


def checked_axes(axes: str, shape: Shape) -> str:
    """A user's letters for the axes, in capitals, with colour samples as channels."""
    letters = axes.upper().replace("S", "C")
    known = set("YX") <= set(letters) <= set("TZCYX") and len(set(letters)) == len(letters)
    if not known or len(letters) != len(shape):
        raise InputError(
            f'The axes "{axes}" do not fit the shape {shape}. Give {len(shape)} different letters '
            "out of T, Z, C, Y and X, with Y and X among them."
        )
    return letters


def _axis(name: str, axis: int | None, shape: Shape) -> int | None:
    if axis is not None and not -len(shape) <= axis < len(shape):
        raise InputError(f"{name} is {axis}, but the image has only {len(shape)} axes: {shape}.")
    return None if axis is None else axis % len(shape)


def _spacing(recipe: Recipe, space: list[int], others: list[int]) -> tuple[float, ...]:
    spacing = recipe.spacing or (1.0,)
    if len(spacing) == len(others):
        return tuple(spacing[others.index(axis)] for axis in space)
    if len(spacing) not in (1, len(space)):
        raise InputError(
            f"spacing has {len(spacing)} values, and the image has {len(space)} axes of space. "
            "Give one pixel size for each."
        )
    return spacing * (len(space) // len(spacing))
