"""`segment`: the pipeline, for each frame of an image."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.pipeline import answer, plan_frame, state_problem
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import as_found_in, checksum, for_image_with_warning
from napari_csc.recipe.channels import with_names
from napari_csc.recipe.projection import projected
from napari_csc.result import Result
from napari_csc.result.classes import gated
from napari_csc.result.joining import stack
from napari_csc.result.tracks import tracked
from napari_csc.runs.channels import segment_channels
from napari_csc.runs.given import take_objects
from napari_csc.runs.movies import frames_of
from napari_csc.runs.reuse import answer_again
from napari_csc.stages.frames import Frame, Taken


def segment(
    image: Any,
    recipe: Recipe | None = None,
    *,
    objects: Any = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    start: Result | None = None,
    **settings: Any,
) -> Result:
    """Segment an image as a composition of known shapes.

    Parameters
    ----------
    image
        A 2D or 3D array, grey or RGB. Name any other axes with ``channel_axis`` and ``time_axis``.
    recipe, **settings
        A `Recipe`, its fields by keyword, or both. What is not given is chosen from the image.
    objects
        Objects to take as they are, under their own numbers, so that none are found: a label
        image, a list of masks, or the path of a label image or an ImageJ ROI set.
    progress
        Called now and then with a `Progress`.
    cancel
        A `threading.Event`, or a function that returns True; `Cancelled` is then raised.
    start
        An earlier result on this image. If only τ, λ or the corrections differ, its dictionary
        and solution are used again.

    Examples
    --------
    >>> from skimage.data import coins
    >>> result = segment(coins(), diameter=45)
    >>> int(result.labels.max()), result.recipe.polarity
    (24, 'bright')
    """
    image, recipe = as_segmented(image, as_recipe(recipe, settings))
    watch = Watch(progress, cancel)
    if objects is None:
        return segment_frames(image, recipe, watch, start, {})
    nuclei = partial(segment_frames, image, watch=watch, start=None, taken={})
    return take_objects(image, recipe, objects, watch, {}, nuclei)


def as_segmented(image: Any, recipe: Recipe) -> tuple[Any, Recipe]:
    """A script's image, projected if the recipe says so, and the recipe as it applies to it."""
    image = projected(as_array(image), recipe)
    layout = Layout.of(image, recipe)
    return image, for_image_with_warning(with_names(recipe, (), layout.channels), image, layout)


def segment_frames(
    image: Any, recipe: Recipe, watch: Watch, start: Result | None, taken: Mapping[int, Taken]
) -> Result:
    """`segment`, around the pixels of each frame that a person has corrected (``taken``)."""
    layout = Layout.of(image, recipe)

    def each_frame(recipe: Recipe, is_asked: bool) -> Result:
        frames = [
            segment_frame(frame, recipe, watch.part(frame.number, layout.frames, "frame"), start)
            for frame in frames_of(image, recipe, taken if is_asked else {}, watch)
        ]
        return found_in(image, stack(frames, layout, recipe), recipe)

    return gated(tracked(segment_channels(image, recipe, watch, each_frame), watch), recipe.gate)


def found_in(image: Any, result: Result, asked: Recipe) -> Result:
    """The result, with a recipe that says which of its settings hold for this image alone."""
    return replace(result, recipe=as_found_in(result.recipe, asked, checksum(image, result.layout)))


def as_array(image: Any) -> Any:
    """Lazy arrays stay lazy; masked pixels become missing ones."""
    if np.ma.isMaskedArray(image):
        return np.ma.filled(image.astype(float), np.nan)
    return image if hasattr(image, "shape") and hasattr(image, "dtype") else np.asarray(image)


def segment_frame(
    frame: Frame, recipe: Recipe, watch: Watch, start: Result | None = None
) -> Result:
    window = frame.whole(recipe)
    result = None if start is None else answer_again(start, window, recipe, watch, frame.taken)
    if result is None:
        plan = plan_frame(frame, recipe, watch)
        result = answer(state_problem(plan, window, watch), recipe, watch, taken=frame.taken)
    # Holding every frame's problem would take many times the memory of the series.
    return result if frame.layout.frames == 1 else replace(result, workings=None)
