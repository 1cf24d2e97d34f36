"""`segment_large`: frames side by side, and large frames in tiles."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array
import numpy as np

from napari_csc.base import limits
from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.label_runs import LabelRuns, Painted
from napari_csc.batch.schedulers import run_tasks
from napari_csc.batch.tiles import cut, solve_tile, without_doubles
from napari_csc.models.general import GeneralNumbers
from napari_csc.modes import mode_named
from napari_csc.pipeline import plan_frame
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.joining import join, renumbered, stack
from napari_csc.runs.segment import as_array, segment_frame
from napari_csc.stages.frames import Frame
from napari_csc.stages.settle import filled_in

# A frame with more pixels than this is tiled, and labels with more stay lazy.
_WHOLE_PIXELS = 2**24
_EAGER_PIXELS = 2**27


def segment_large(
    image: Any,
    recipe: Recipe | None = None,
    *,
    tile: int | None = None,
    scheduler: Any = "threads",
    workers: int | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> Result:
    """`segment` for long series, and for images larger than memory.

    Frames are solved in parallel. A large frame is solved in overlapping tiles, with its levels and
    sizes estimated once. Labels too large to hold come back as a Dask array.

    Parameters
    ----------
    image
        A NumPy, Dask or Zarr array.
    tile
        The side of a tile in pixels. By default only large frames are tiled.
    scheduler
        "threads", "processes", "synchronous", or a ``dask.distributed`` address or client.
    workers
        How many threads or processes to use; by default, one for each core.
    """
    recipe, image = as_recipe(recipe, settings), as_array(image)
    layout, watch = Layout.of(image, recipe), Watch(progress, cancel)
    limits.TILED_PIXELS.require(math.prod(layout.labels_shape), "Split the image.")
    if not isinstance(image, np.ndarray):
        image = dask.array.asarray(image)
    if tile is not None and tile < 32:
        raise InputError(f"tile is {tile}. Give a side of 32 pixels or more.")
    run = partial(run_tasks, scheduler=scheduler, workers=workers)

    if tile is not None or is_large(layout, recipe):
        if recipe.tau is not None or recipe.once:
            raise InputError(
                "A budget tau is for the whole image, and no tile can know its share of it. "
                "Give lam, the price of one atom, which means the same in every tile."
            )
        frames = [
            _in_tiles(image, layout, t, recipe, tile, run, watch.part(t, layout.frames))
            for t in range(layout.frames)
        ]
    elif layout.frames == 1:
        frames = [segment_frame(Frame(image, layout, 0), recipe, watch)]
    else:
        tasks = [partial(_frame, *_alone(image, layout, t, recipe)) for t in range(layout.frames)]
        frames = [
            replace(
                result,
                labels=Painted([runs], layout.frame_shape).lazy(),
                recipe=_like(result, recipe),
            )
            for result, runs in run(tasks, watch=watch, stage="Solving frames")
        ]
    result = stack(frames, layout, recipe)
    if isinstance(result.labels, np.ndarray) or result.labels.size > _EAGER_PIXELS:
        return result
    return replace(result, labels=result.labels.compute(scheduler="synchronous"))


def is_large(layout: Layout, recipe: Recipe) -> bool:
    """Whether frames are better tiled. With τ or removed atoms, that is only once they must be."""
    pixels = math.prod(layout.frame_shape)
    local = recipe.tau is None and mode_named(recipe.mode).counts_objects
    # Small objects are enlarged before they are looked at.
    enlarged = (
        np.clip(
            GeneralNumbers.thickness * layout.pixel[-1] / (recipe.diameter or np.inf),
            1,
            1 / GeneralNumbers.finest_cell,
        )
        ** 2
    )
    return (local and pixels * enlarged > _WHOLE_PIXELS) or not limits.PIXELS.allows(pixels)


def _alone(image: Any, layout: Layout, frame: int, recipe: Recipe) -> tuple[Any, Layout, Recipe]:
    """One frame as a series of its own, so that a worker is sent no more than that."""
    assert layout.time_axis is not None
    part = image[(slice(None),) * layout.time_axis + (slice(frame, frame + 1),)]
    clicks = {
        name: [(0, *point[1:]) for point in getattr(recipe, name) if point[0] == frame]
        for name in ("forbid", "require")
    }
    return part, replace(layout, shape=part.shape), recipe.replace(**clicks)


def _like(result: Result, asked: Recipe) -> Recipe:
    return result.recipe.replace(forbid=asked.forbid, require=asked.require)


def _frame(image: Any, layout: Layout, recipe: Recipe, watch: Watch) -> tuple[Result, LabelRuns]:
    result = segment_frame(Frame(image, layout, 0), recipe, watch)
    runs = LabelRuns.of(result.labels, np.zeros(len(layout.space), int))
    return result.bare(), runs


def _in_tiles(
    image: Any, layout: Layout, frame: int, recipe: Recipe, side: int | None, run: Any, watch: Watch
) -> Result:
    plan, shape = plan_frame(Frame(image, layout, frame), recipe, watch), layout.frame_shape
    tasks = [
        partial(
            solve_tile, plan, recipe, layout.select(image, frame, tile.window), layout, frame, tile
        )
        for tile in cut(plan.catalogue, shape, side)
    ]
    parts, runs, count = [], [], 0
    for found in without_doubles(
        run(tasks, watch=watch, stage="Solving tiles"), plan.catalogue, shape
    ):
        parts.append(replace(found.result, atoms=renumbered(found.result.atoms, count)))
        runs.append(found.runs._replace(label=found.runs.label + count))
        count += found.result.count
    return join(parts, Painted(runs, shape).lazy(), layout, recipe, filled_in(recipe, plan))
