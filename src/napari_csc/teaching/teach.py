"""`teach`: from arrays to marks, and from those to a recipe."""

from typing import Any

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import for_image_with_warning, untied
from napari_csc.recipe.channels import with_names
from napari_csc.recipe.projection import projected
from napari_csc.recipe.units import PIXELS, calibrated, conversion
from napari_csc.runs.segment import as_array
from napari_csc.teaching.corrections import with_corrections
from napari_csc.teaching.marks import Marked, examples_in, strokes_in
from napari_csc.teaching.scenes import scenes_of
from napari_csc.teaching.steps import PARTED, Taught, taught_on


def teach(
    image: Any,
    objects: Any,
    background: Any = None,
    *,
    recipe: Recipe | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> Recipe:
    """Learn a recipe from outlined objects. It finds the rest, in this image and in others.

    The network is trained on them if their size and family are not enough.

    Parameters
    ----------
    image
        As for `segment`, or a list of such images.
    objects
        A label image of some whole objects, in which 0 means unmarked; or one for each image.
        In a binary mask, touching objects are parted at their necks, with a warning.
    background
        A mask of what is no object, or one for each image. An object that it crosses or covers is
        a counter-example, and its kind is left out everywhere. In a list, None marks nothing.
        ``objects == 0`` says that an image is labelled completely, which teaches the most.
    recipe, **settings
        Settings to keep, such as ``spacing`` and ``channel_axis``. The others are learned.
        ``forbid`` and ``require`` mark counter-examples and examples in the first image.
    progress, cancel
        As for `segment`; but a cancel during training gives the best recipe so far.

    Examples
    --------
    >>> import numpy as np, skimage
    >>> from napari_csc import segment
    >>> coins = skimage.data.coins()
    >>> objects = np.zeros(coins.shape, int)
    >>> objects[skimage.draw.disk((54, 44), 21)] = 1
    >>> int(segment(coins, teach(coins, objects)).labels.max())
    24
    """
    recipe, watch = as_recipe(recipe, settings), Watch(progress, cancel)
    images = [projected(as_array(each), recipe) for each in (image if _is_list(image) else [image])]
    marks = listed(objects, "objects", len(images)), listed(background, "background", len(images))
    watch.begin("Reading the examples")
    marked = []
    for pixels, outlined, struck in zip(images, *marks, strict=True):
        layout = Layout.of(pixels, recipe)
        examples = [] if outlined is None else examples_in(as_array(outlined), layout, watch)
        strokes = [] if struck is None else strokes_in(as_array(struck), layout, watch)
        marked.append(Marked(pixels, with_names(recipe, (), layout.channels), examples, strokes))
    return teach_marked(marked, watch).with_warning()


def teach_marked(images: list[Marked], watch: Watch) -> Taught:
    """The recipe is for the first image's axes and units."""
    if not images:
        raise InputError("There is no image. Give one, with some of its objects outlined.")
    first = images[0]
    given = for_image_with_warning(first.recipe, first.image, first.layout)
    # Drop the levels, noise and price that a run found in one image, but keep its clicks.
    given = untied(given).replace(forbid=given.forbid, require=given.require)
    others = (marked._replace(recipe=untied(marked.recipe)) for marked in images[1:])
    images = [first._replace(recipe=given), *others]
    if not mode_named(given.mode).counts_objects or given.tau is not None:
        raise InputError(
            'Teaching finds any number of separate objects. Use mode="objects", and leave out tau.'
        )
    if given.forbid or given.require:
        images = [with_corrections(images[0], watch), *images[1:]]
    scenes = scenes_of([_in_unit(marked, given.unit) for marked in images], watch)
    unit = given.unit or (PIXELS if given.spacing is None else None)
    taught = taught_on(scenes, given.replace(forbid=(), require=(), unit=unit), watch)
    parted = sum(example.parted for marked in images for example in marked.examples)
    if not parted:
        return taught
    return taught._replace(report=f"{taught.report} {parted} examples {PARTED}")


def _in_unit(marked: Marked, unit: str | None) -> Marked:
    own = marked.recipe
    if (own.unit in (None, PIXELS)) != (unit in (None, PIXELS)):
        raise InputError("Only some of the images have a pixel size. Give one to each, or to none.")
    spacing = own.spacing and tuple(step * conversion(own.unit, unit) for step in own.spacing)
    return marked._replace(recipe=calibrated(own, spacing, unit))


def listed(marks: Any, name: str, count: int) -> list[Any]:
    """The marks as a list, with one entry for each of ``count`` images."""
    each = marks if _is_list(marks) else [marks] * (count if marks is None else 1)
    if len(each) != count:
        raise InputError(
            f"There are {count} images, and {name} for {len(each)}. "
            "Give one for each image, or None where nothing is marked."
        )
    return list(each)


def _is_list(value: Any) -> bool:
    """Whether it is several arrays or layers, and not one array written as lists."""
    nested = list | tuple | int | float
    return isinstance(value, list | tuple) and not any(isinstance(each, nested) for each in value)
