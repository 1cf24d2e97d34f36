"""Open an image file, whatever wrote it, with the axes and pixel size that it states."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.io import readers
from napari_csc.io.files import PathLike, reading
from napari_csc.io.readers.stored import UNKNOWN, Position, Stored, require_within_limits
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import checked_axes, with_axes
from napari_csc.recipe.channels import chosen_channels, with_names
from napari_csc.recipe.settings import Stated
from napari_csc.recipe.timing import fault_of, timed, usual_step
from napari_csc.recipe.units import PIXELS, calibrated, conversion, is_length, seconds_in, unit_name


@dataclass(frozen=True, eq=False)
class ImageFile:
    """An image from a file.

    Attributes
    ----------
    data
        The pixels, without axes of length 1. Those of a large file are a lazy Dask array.
    axes
        A letter for each axis: T, Z, C, Y, X, S for colour samples, Q where the file does not say.
    spacing, unit
        The pixel size along ((z,) y, x), if the file has one.
    position
        The name of this stage position or well, in a file that has several.
    origin
        Where the first pixel lies along ((z,) y, x), if the file says so.
    channels
        The name of each channel, if the file has them.
    interval
        The usual time from one frame to the next and its unit, if the file has that.
    times
        Each frame's time since the first, in that unit, if the file has them.
    """

    data: Any
    axes: str
    spacing: tuple[float, ...] | None
    unit: str | None
    position: str | None = None
    origin: tuple[float, ...] | None = None
    channels: tuple[str, ...] = ()
    # A spacing that was given, and not read, is in the recipe's unit if that names one.
    _overridden: bool = field(default=False, repr=False)
    interval: tuple[float, str] | None = None
    times: tuple[float, ...] = ()
    # Why the file's times were left out.
    _fault: str = field(default="", repr=False)
    _start: float = field(default=0.0, repr=False)
    _flat_channels: tuple[int, ...] = field(default=(), repr=False)

    @property
    def stated(self) -> Stated:
        """The file's times and origin, for a recipe. It is not public."""
        step, unit = self.interval or (None, None)
        return Stated(
            interval=step, times=self.times, unit=unit, start=self._start, fault=self._fault,
            origin=self.origin or (), flat_channels=self._flat_channels,
        )  # fmt: skip

    def recipe(self, recipe: Recipe | None = None) -> Recipe:
        """A recipe with this file's axes and calibration, to pass to `segment` with `data`."""
        recipe = recipe or Recipe()
        axes = self.axes.replace("S", "C")
        if UNKNOWN in axes:
            axes = _axes_from(
                recipe.replace(spacing=self.spacing or recipe.spacing), axes, self.data.shape
            )
        spacing = self.spacing
        if "Z" in axes and len(flat := spacing or recipe.spacing or ()) == 2:
            if recipe.projection is None:
                raise InputError(
                    "The pixel size is known but not the step between planes. "
                    "Pass --spacing Z Y X, or --projection max."
                )
            # A projection does not depend on the step between planes, so any value will do.
            spacing = spacing and (flat[0], *flat)
            recipe = recipe if spacing else recipe.replace(spacing=(flat[0], *flat))
        unit = recipe.unit if self._overridden and is_length(recipe.unit) else self.unit
        recipe = with_axes(calibrated(recipe, spacing, unit and unit_name(unit)), axes)
        recipe = timed(recipe, self.stated)
        # A last axis of 3 or 4 needs no name, and then the fourth is known to be alpha.
        rgba = self.axes.endswith("S") and self.data.shape[-1] == 4
        is_alpha = rgba and 3 not in chosen_channels(recipe)
        count = self.data.shape[axes.index("C")] - is_alpha if "C" in axes else 1
        recipe = with_names(recipe, self.channels, count)
        return recipe.replace(channel_axis=None) if is_alpha else recipe


def read_image(
    path: PathLike,
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    position: int | None = None,
) -> ImageFile:
    """Read a TIFF, OME-Zarr, ND2, LIF, CZI, MRC, PNG, JPEG, BMP or ``.npy`` image.

    Parameters
    ----------
    axes, spacing
        Overrides of what the file says, such as ``"TYX"`` and ``(0.2, 0.2)``.
    position
        Which stage position or well to read from a file with several, counted from 0.
    """
    with reading(path := Path(path), "an image"):
        return chosen(readers.positions(path), position, axes, spacing)


def chosen(
    found: list[Position], position: int | None, axes: str | None, spacing: tuple[float, ...] | None
) -> ImageFile:
    if (position is None and len(found) > 1) or not 0 <= (position or 0) < len(found):
        raise InputError(f"it has {len(found)} positions. Pass position=0…{len(found) - 1}.")
    return described(found[position or 0], axes, spacing)


def described(position: Position, axes: str | None, spacing: tuple[float, ...] | None) -> ImageFile:
    stored, overridden = position.read(), spacing is not None
    data, letters = stored.data, stored.axes
    require_within_limits(data.shape, letters)
    if axes is not None and len(axes) == data.ndim:
        letters, axes = axes.upper(), None
        checked_axes(letters, data.shape)
    kept = [axis for axis, n in enumerate(data.shape) if n != 1]
    data, letters = data.reshape([data.shape[a] for a in kept]), "".join(letters[a] for a in kept)
    if axes is not None:
        letters = axes.upper()
        checked_axes(letters, data.shape)
    if not {"Y", "X"} <= set(letters):
        raise InputError(f"its shape is {stored.data.shape}, which is no 2D or 3D image.")
    data, letters = _in_order(data, letters)

    sizes = {axis: size for axis, size in stored.sizes.items() if _is_length(*size)}
    unit = unit_name(sizes["X"][1]) if "X" in sizes else None
    ndim = 3 if "Z" in letters else 2
    if spacing is None and "X" in sizes:
        sizes.setdefault("Y", sizes["X"])
        spacing = tuple(
            sizes[a][0] * conversion(sizes[a][1], unit) for a in "ZYX"[-ndim:] if a in sizes
        )
    elif spacing is not None and len(spacing) == 1:
        spacing = tuple(spacing) * ndim
    origin = tuple(
        stored.origin.get(a, 0.0) * conversion(sizes[a][1], unit) if a in sizes else 0.0
        for a in "ZYX"[-ndim:]
    )
    known = None if overridden or not any(origin) else origin
    frames = data.shape[letters.index("T")] if "T" in letters else 1
    # If the user has renamed the axes, the file's times may belong to another axis.
    is_own = "T" not in stored.axes or stored.data.shape[stored.axes.index("T")] == frames
    timing = _timing(stored if is_own else replace(stored, times=()), frames)
    count = data.shape[letters.index("C")] if "C" in letters else 0
    names = tuple(name for name in stored.channels if name)
    names = names if len(names) == len(stored.channels) == count else ()
    start = stored.origin.get("T", 0.0) if timing[0] else 0.0
    return ImageFile(
        data, letters, spacing, unit, position.name, known, names, overridden, *timing, start,
        stored.flat_channels if count else (),
    )  # fmt: skip


def _timing(stored: Stored, frames: int) -> tuple[tuple[float, str] | None, tuple[float, ...], str]:
    """The interval, the frames' own times if they can be right, and if not, why not.

    Recorded times take precedence over an interval, which is only what the protocol planned.
    """
    step, unit = stored.sizes.get("T", (0.0, "s"))
    interval = (step, unit) if frames > 1 and 0 < step < math.inf else None
    seconds = [float(time) for time in stored.times]
    # Some writers give every frame the same time, for lack of any.
    if frames == 1 or len({time for time in seconds if math.isfinite(time)}) < 2:
        return interval, (), ""
    if fault := fault_of(seconds, frames):
        return interval, (), fault
    unit = unit if seconds_in(unit) else "s"
    times = np.round(np.subtract(seconds, seconds[0]), 9) / (seconds_in(unit) or 1)
    return (float(f"{usual_step(times):.12g}"), unit), tuple(times.tolist()), ""


def _is_length(size: float, unit: str) -> bool:
    return 0 < size < math.inf and unit_name(unit) != PIXELS


def _in_order(data: Any, axes: str) -> tuple[Any, str]:
    """Z before Y before X, and one axis for all channels."""
    slots = [i for i, letter in enumerate(axes) if letter in "ZYX"]
    order = list(range(len(axes)))
    for slot, source in zip(slots, sorted(slots, key=lambda i: "ZYX".index(axes[i])), strict=True):
        order[slot] = source
    if "C" in axes and "S" in axes:
        order.sort(key=lambda i: axes[i] in "CS")
        data, axes = data.transpose(order), "".join(axes[i] for i in order)
        return data.reshape((*data.shape[:-2], -1)), axes[:-2] + "C"
    if "S" in axes and data.shape[axes.index("S")] == 4:
        # Alpha is known only on a last axis.
        order.sort(key=lambda i: axes[i] == "S")
    data = data if order == sorted(order) else data.transpose(order)
    return data, "".join(axes[i] for i in order)


def _axes_from(recipe: Recipe, axes: str, shape: tuple[int, ...]) -> str:
    """Name the axes that the file does not, where the recipe does."""
    letters = list(axes)
    for letter, axis in (("C", recipe.channel_axis), ("T", recipe.time_axis)):
        if axis is not None and -len(axes) <= axis < len(axes) and letter not in letters:
            letters[axis] = letter if letters[axis] == UNKNOWN else letters[axis]
    named = "".join(letters)
    if len(recipe.spacing or ()) == 3 and "Z" not in named:
        named = named.replace(UNKNOWN, "Z", 1)
    if UNKNOWN not in named:
        return named
    spare = [letter for letter in "ZTC" if letter not in named]
    examples = [named.replace(UNKNOWN, letter) for letter in spare]
    if shape[-1] < min(shape[:-1]) and named == f"{UNKNOWN}YX":
        examples.insert(0, "YXC")
    if named.count(UNKNOWN) > 1:
        examples = ["TZCYX"[-len(named) :]]
    raise InputError(
        f"The file does not say whether the axes of its shape {shape} are depth, time or channels. "
        f"Pass {' or '.join(f'--axes {example}' for example in examples)}."
    )
