"""Open an image file, whatever wrote it, with the axes and pixel size that it states."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.io import readers
from napari_csc.io.files import PathLike, reading
from napari_csc.io.readers.stored import UNKNOWN, Position, require_within_limits
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import checked_axes, with_axes
from napari_csc.recipe.channels import CHANNELS, with_names
from napari_csc.recipe.units import PIXELS, calibrated, conversion, is_length, timed, unit_name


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
        The time from one frame to the next and its unit, if the file has that.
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
            # That step has no part in a projection.
            spacing = spacing and (flat[0], *flat)
            recipe = recipe if spacing else recipe.replace(spacing=(flat[0], *flat))
        unit = recipe.unit if self._overridden and is_length(recipe.unit) else self.unit
        recipe = with_axes(calibrated(recipe, spacing, unit and unit_name(unit)), axes)
        recipe = timed(recipe, self.interval)
        # A last axis of 3 or 4 needs no name, and then the fourth is known to be alpha.
        rgba = self.axes.endswith("S") and self.data.shape[-1] == 4
        is_alpha = rgba and 3 not in (getattr(recipe, name) for name in CHANNELS)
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
    step, time_unit = stored.sizes.get("T", (0.0, ""))
    interval = (step, time_unit) if "T" in letters and 0 < step < math.inf else None
    count = data.shape[letters.index("C")] if "C" in letters else 0
    names = tuple(name for name in stored.channels if name)
    names = names if len(names) == len(stored.channels) == count else ()
    return ImageFile(
        data, letters, spacing, unit, position.name, known, names, overridden, interval
    )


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
    return data if order == sorted(order) else data.transpose(order), "".join(
        axes[i] for i in order
    )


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
