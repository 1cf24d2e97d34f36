"""Open an image file, whatever wrote it, with the axes and pixel size that it states."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base import limits
from napari_csc.base.errors import InputError
from napari_csc.io import ome_zarr, pictures, tiff
from napari_csc.io.files import PathLike, reading
from napari_csc.io.stored import UNKNOWN, Stored
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import checked_axes, with_axes
from napari_csc.recipe.units import PIXELS, calibrated, conversion, unit_name

SUFFIXES = (".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".npy", ".zarr")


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
    """

    data: Any
    axes: str
    spacing: tuple[float, ...] | None
    unit: str | None
    position: str | None = None

    def recipe(self, recipe: Recipe | None = None) -> Recipe:
        """A recipe with this file's axes and calibration, to pass to `segment` with `data`."""
        recipe = recipe or Recipe()
        axes = self.axes.replace("S", "C")
        if UNKNOWN in axes:
            axes = _axes_from(
                recipe.replace(spacing=self.spacing or recipe.spacing), axes, self.data.shape
            )
        if "Z" in axes and len(self.spacing or recipe.spacing or ()) == 2:
            raise InputError(
                "The pixel size is known but not the step between planes. Pass --spacing Z Y X."
            )
        recipe = with_axes(calibrated(recipe, self.spacing, self.unit), axes)
        # A last axis of 3 or 4 needs no name, and then the fourth is known to be alpha.
        rgba = self.axes == "YXS" and self.data.shape[-1] == 4
        return recipe.replace(channel_axis=None) if rgba and recipe.channel != 3 else recipe


def read_image(
    path: PathLike,
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    position: int | None = None,
) -> ImageFile:
    """Read a TIFF, PNG, JPEG, ``.npy`` or OME-Zarr image.

    Parameters
    ----------
    axes, spacing
        Overrides of what the file says, such as ``"TYX"`` and ``(0.2, 0.2)``.
    position
        Which stage position or well to read from a file with several, counted from 0.
    """
    found = read_positions(path, axes, spacing)
    if (position is None and len(found) > 1) or not 0 <= (position or 0) < len(found):
        raise InputError(
            f"{path}: it has {len(found)} positions. Pass position=0…{len(found) - 1}."
        )
    return found[position or 0]


def read_positions(
    path: PathLike, axes: str | None = None, spacing: tuple[float, ...] | None = None
) -> list[ImageFile]:
    path = Path(path)
    with reading(path, "an image"):
        return [_described(stored, axes, spacing) for stored in _open(path)]


def _open(path: Path) -> list[Stored]:
    """By content, so that a wrong or upper-case extension does no harm."""
    if path.is_dir():
        return ome_zarr.read(path)
    with path.open("rb") as file:
        head = file.read(8)
    if head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return tiff.read(path)
    if head.startswith((b"\x89PNG", b"\xff\xd8")):
        return [pictures.read(path)]
    if head.startswith(b"\x93NUMPY"):
        data = np.load(path, mmap_mode="r", allow_pickle=False)
        return [Stored.unlabelled(data)]
    what = "it is empty" if not head else "it is not a TIFF, PNG, JPEG, .npy or OME-Zarr image"
    raise InputError(f"{what}. Export it as a TIFF.")


def _described(stored: Stored, axes: str | None, spacing: tuple[float, ...] | None) -> ImageFile:
    data, letters = stored.data, stored.axes
    limits.TILED_PIXELS.require(math.prod(data.shape), "Check the file's header, or split it.")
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
    return ImageFile(data, letters, spacing, unit, stored.position)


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
    return data.transpose(order), "".join(axes[i] for i in order)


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
    if named.count(UNKNOWN) > 1:
        examples = ["TZCYX"[-len(named) :]]
    raise InputError(
        f"The file does not say whether the axes of its shape {shape} are depth, time or channels. "
        f"Pass {' or '.join(f'--axes {example}' for example in examples)}."
    )
