"""Prototypes from files: libraries, mask images, ImageJ ROIs and napari shapes."""

import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, BoolArray
from napari_csc.base.errors import InputError
from napari_csc.io import rois, shapes_csv
from napari_csc.io.files import PathLike, read_text, reading, stamped, unstamped, write_text
from napari_csc.io.images import read_image
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import load
from napari_csc.recipe.library import unused_name
from napari_csc.shapes import glyphs

_LIBRARY = ("prototypes", "prototype_spacing", "unit")


def save_prototypes(recipe: Recipe, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a recipe's prototypes, and the pixel size of their masks, as a library."""
    drawn = recipe.replace(prototype_spacing=recipe.prototype_spacing or recipe.spacing)
    stored = drawn.model_dump(mode="json", include=set(_LIBRARY))
    write_text(Path(path), stamped("prototypes", stored), overwrite)


def load_prototypes(path: PathLike) -> Recipe:
    """Read prototypes, as a recipe that sets nothing else.

    The file is a library (``.json``), an ImageJ ``.roi`` or ``.zip``, a napari shapes ``.csv``, a
    mask or label image, or a font, for its capitals.
    Shapes with no area are left out with a warning, unless all are such.
    """
    path = Path(path)
    with reading(path, "a file of prototypes"):
        match path.suffix.lower():
            case ".json":
                return Recipe(**unstamped("prototypes", read_text(path)))
            case ".ttf" | ".otf" | ".ttc":
                return Recipe(prototypes=glyphs(font=path))
            case ".roi" | ".zip":
                shapes = rois.read(path)
            case ".csv" | ".tsv" | ".txt":
                shapes = shapes_csv.read(path)
            case _:
                shapes = _from_image(path)
        return Recipe(prototypes=usable(shapes))


def usable(shapes: Iterable[tuple[str, BoolArray | InputError]]) -> dict[str, Any]:
    """The shapes that have an area, cropped, under distinct names."""
    masks: dict[str, Any] = {}
    problems = []
    for name, mask in shapes:
        if isinstance(mask, InputError):
            problems.append(mask)
        elif not mask.any():
            problems.append(
                InputError(f'"{name}" has no area: it covers no pixel. Draw it larger.')
            )
        else:
            masks[unused_name(name, masks)] = mask[ndimage.find_objects(mask.astype(np.uint8))[0]]
    if not masks:
        raise problems[0] if problems else InputError("There is no shape in it. Draw or paint one.")
    for problem in problems:
        warnings.warn(f"Left out: {problem}", stacklevel=3)
    return masks


def _from_image(path: Path) -> Iterator[tuple[str, BoolArray]]:
    image = read_image(path)
    data: Array = load(image.data)
    if "S" in image.axes:
        colours = np.moveaxis(data, image.axes.index("S"), -1)
        cut_out = colours.shape[-1] == 4 and np.ptp(colours[..., 3]) > 0
        data = colours[..., 3] if cut_out else colours[..., :3].mean(axis=-1)
    values = np.unique(data)
    flat = np.mean(np.diff(data.astype(float))[data[..., 1:] != 0] == 0) if data.any() else 0
    # A label image has a few patches of constant value; a mask may have soft edges.
    pieces = (
        [data == value for value in values[1:]] if 2 < len(values) <= 256 and values[0] == 0 else []
    )
    if pieces and flat > 0.5 and all(ndimage.binary_erosion(piece).any() for piece in pieces):
        yield from (
            (f"{path.stem} {v:g}", piece) for v, piece in zip(values[1:], pieces, strict=True)
        )
        return
    mask = data > (float(values[0]) + float(values[-1])) / 2 if len(values) > 1 else data > 0
    # Black on white is as common as white on black; a frame all round is the background.
    border = np.concatenate([np.take(mask, [0, -1], axis).ravel() for axis in range(mask.ndim)])
    yield path.stem, ~mask if border.all() and not mask.all() else mask
