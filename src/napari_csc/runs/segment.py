"""`segment`: the pipeline, for each frame of an image."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.pipeline import answer, plan_frame, state_problem
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.joining import stack
from napari_csc.runs.reuse import answer_again
from napari_csc.stages.frames import Frame


def segment(
    image: Any,
    recipe: Recipe | None = None,
    *,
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
    recipe = as_recipe(recipe, settings)
    image = as_array(image)
    layout, watch = Layout.of(image, recipe), Watch(progress, cancel)
    frames = [
        segment_frame(Frame(image, layout, t), recipe, watch.part(t, layout.frames, "frame"), start)
        for t in range(layout.frames)
    ]
    return stack(frames, layout, recipe)


def as_array(image: Any) -> Any:
    """Lazy arrays stay lazy; masked pixels become missing ones."""
    if np.ma.isMaskedArray(image):
        return np.ma.filled(image.astype(float), np.nan)
    return image if hasattr(image, "shape") and hasattr(image, "dtype") else np.asarray(image)


def segment_frame(
    frame: Frame, recipe: Recipe, watch: Watch, start: Result | None = None
) -> Result:
    field = frame.field(recipe)
    result = None if start is None else answer_again(start, field, recipe, watch)
    if result is None:
        plan = plan_frame(frame, recipe, watch)
        result = answer(state_problem(plan, field, watch), recipe, watch)
    # Holding every frame's problem would take many times the memory of the series.
    return result if frame.layout.frames == 1 else replace(result, workings=None)
