"""Settings that hold for one image only: its clicks, and the levels, noise and price found in it.

A result's recipe keeps them, so that it repeats that result. Its ``made_on`` has a copy of them,
with the image's checksum. On another image, those that still equal the copy are left out,
and so are the frames' times and the origin that its file stated.
"""

import hashlib
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from napari_csc.recipe.axes import Layout
from napari_csc.recipe.settings import MadeOn, Recipe, Stated

CLICKS = ("forbid", "require")
NO_CLICKS: dict[str, Any] = dict.fromkeys(CLICKS, ())
_ESTIMATED = ("levels", "noise", "lam")
# The checksum is of about this many pixels at most.
_CHECKED = 2**22


def checksum(image: Any, layout: Layout) -> str:
    """A hash of the middle of the first frame, whatever the order of axes and the pixel type."""
    shape = layout.frame_shape
    share = min(_CHECKED / math.prod(shape), 1) ** (1 / len(shape))
    middle = tuple(slice(int(n * (1 - share) / 2), math.ceil(n * (1 + share) / 2)) for n in shape)
    with np.errstate(over="ignore"):
        pixels = np.ascontiguousarray(layout.read(image, 0, middle), "<f4")
    total = hashlib.sha256(repr((layout.frames, shape)).encode())
    total.update(pixels.data)
    return total.hexdigest()[:16]


def tied_settings(recipe: Recipe) -> list[str]:
    """The names of the settings that hold only for the image that the recipe was made on."""
    copy = dict(recipe.made_on or ())
    return [
        name
        for name in (*CLICKS, *_ESTIMATED)
        if copy.get(name) not in (None, ()) and copy[name] == getattr(recipe, name)
    ]


def tied(recipe: Recipe, image: str, names: Iterable[str]) -> Recipe:
    """With these settings, and no others, tied to the image with this checksum."""
    return recipe.replace(made_on=MadeOn(image=image, **{n: getattr(recipe, n) for n in names}))


def untied(recipe: Recipe) -> Recipe:
    """The recipe without the settings that hold for one image only."""
    blank = {name: getattr(Recipe(), name) for name in tied_settings(recipe)}
    if (stated := recipe.stated) and stated.is_tied:
        general = Stated(interval=stated.interval, unit=stated.unit, filled_in=stated.filled_in)
        blank["stated"] = general if stated.interval else None
    return recipe.replace(**blank, made_on=None)


def as_found_in(filled_in: Recipe, asked: Recipe, image: str) -> Recipe:
    """A result's recipe, with its clicks and all that was not ``asked`` tied to its image."""
    found = [name for name in _ESTIMATED if getattr(asked, name) is None]
    filled_in = filled_in.replace(stated=asked.stated and asked.stated.replace(is_tied=True))
    return tied(filled_in, image, {*CLICKS, *found, *tied_settings(asked)})


def with_clicks(recipe: Recipe, **clicks: Any) -> Recipe:
    """With other clicks on the same image."""
    changed, names = recipe.replace(**clicks), {*CLICKS, *tied_settings(recipe)}
    return changed if recipe.made_on is None else tied(changed, recipe.made_on.image, names)


def for_image(recipe: Recipe, image: Any, layout: Layout) -> tuple[Recipe, str]:
    """The recipe, untied if it was made on another image; and a note if that drops clicks."""
    if recipe.made_on is None or recipe.made_on.image == checksum(image, layout):
        return recipe, ""
    note = "Left out the recipe's clicks, which were made on another image."
    return untied(recipe), note if set(tied_settings(recipe)) & set(CLICKS) else ""


def for_image_with_warning(recipe: Recipe, image: Any, layout: Layout) -> Recipe:
    recipe, note = for_image(recipe, image, layout)
    if note:
        warnings.warn(note, stacklevel=3)
    return recipe
