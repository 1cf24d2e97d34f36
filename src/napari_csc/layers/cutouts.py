"""Marks with the pixels around them, which need neither their image nor its file any more."""

import math

import numpy as np

from napari_csc.base.arrays import Array, Window
from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe
from napari_csc.result import Result
from napari_csc.teaching.marks import Mark, Marked, complete
from napari_csc.teaching.scenes import windows_of, within

# The most pixels that can be approved at once, since nobody can have checked more.
MOST_CHECKED = 2**24


def cutouts(marked: Marked, diameter: float) -> list[Marked]:
    """A window around each group of marks."""

    def moved(marks: list[Mark], frame: int, window: Window, whole: bool) -> list[Mark]:
        low = np.array([part.start for part in window])
        own = [(m, within(m.pixels, window)) for m in marks if m.frame == frame]
        kept = [(m, inside) for m, inside in own if (inside.all() if whole else inside.any())]
        return [Mark(0, m.pixels[inside] - low, m.inferred) for m, inside in kept]

    return [
        _cutout(marked, *place)._replace(
            examples=moved(marked.examples, *place, True),
            strokes=moved(marked.strokes, *place, False),
        )
        for place in windows_of(marked, diameter)
    ]


def approved(marked: Marked, result: Result, frame: int, window: Window) -> Marked:
    """A window of the image, in which a result is right: all else in it is background.

    Given objects are taught whole. Ours are not, since their hidden parts are only inferred.
    """
    if math.prod(part.stop - part.start for part in window) > MOST_CHECKED:
        raise InputError("That is more than can be checked at once. Zoom in, and approve the view.")
    own = result.layout.of_labels().read(result.labels, frame, window)[..., 0]
    examples, strokes = complete(own, 0)
    if result.given is not None:
        box = slice(frame, frame + 1), *window
        masks = result.objects.masks.within(box).subset(result.visible.within(box).areas > 0)
        pixels = np.transpose(np.unravel_index(masks.pixels()[1], own.shape))
        examples = [Mark(0, each) for each in np.split(pixels, masks.areas.cumsum())[:-1]]
    return _cutout(marked, frame, window)._replace(examples=examples, strokes=strokes)


def _cutout(marked: Marked, frame: int, window: Window) -> Marked:
    pixels: Array = np.array(marked.layout.read(marked.image, frame, window))
    spacing = marked.recipe.spacing and marked.layout.spacing
    unit, names = marked.recipe.unit, marked.recipe.channel_names
    recipe = Recipe(channel_axis=-1, spacing=spacing, unit=unit, channel_names=names)
    return Marked(pixels, recipe, [], [], marked.name)
