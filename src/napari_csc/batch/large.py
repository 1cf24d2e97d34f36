"""`segment_large`: frames side by side, and large frames in tiles."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_csc.base import limits
from napari_csc.base.control import Cancel, OnProgress, Progress, Watch
from napari_csc.base.cores import on_one_core
from napari_csc.base.errors import InputError
from napari_csc.batch.schedulers import run_tasks
from napari_csc.batch.tiles import Found, cut, solve_tile, without_doubles
from napari_csc.models.general import General
from napari_csc.modes import mode_named
from napari_csc.pipeline import plan_frame
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import CLICKS
from napari_csc.recipe.titles import titled
from napari_csc.result import Result
from napari_csc.result.classes import gated
from napari_csc.result.joining import join, numbered_on, stack
from napari_csc.result.objects import EAGER_PIXELS
from napari_csc.result.tracks import tracked
from napari_csc.runs.channels import segment_channels
from napari_csc.runs.given import take_objects
from napari_csc.runs.movies import frames_of
from napari_csc.runs.segment import as_segmented, found_in, segment_frame
from napari_csc.solvers import Solution
from napari_csc.stages.frames import Frame, Taken
from napari_csc.stages.settle import filled_in

# A frame with more pixels than this is tiled.
_WHOLE_PIXELS = 2**24


def segment_large(
    image: Any,
    recipe: Recipe | None = None,
    *,
    objects: Any = None,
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
    objects
        As for `segment`. A label image may be lazy too.
    tile
        The side of a tile in pixels. By default only large frames are tiled.
    scheduler
        "threads", "processes", "synchronous", or a ``dask.distributed`` address or client.
    workers
        How many threads or processes to use; by default, one for each core.
    """
    image, recipe = as_segmented(image, as_recipe(recipe, settings))
    if tile is not None and tile < 32:
        raise InputError(f"tile is {tile}. Give a side of 32 pixels or more.")
    watch = Watch(progress, cancel)
    return segment_in_parts(image, recipe, watch, {}, tile, scheduler, workers, objects)


def segment_in_parts(
    image: Any,
    recipe: Recipe,
    watch: Watch,
    taken: Mapping[int, Taken],
    tile: int | None = None,
    scheduler: Any = "threads",
    workers: int | None = None,
    objects: Any = None,
) -> Result:
    """`segment_large`, around the pixels of each frame that a person has corrected (``taken``)."""
    layout = Layout.of(image, recipe)
    limits.TILED_PIXELS.require(math.prod(layout.labels_shape), "Split the image.")
    if not isinstance(image, np.ndarray):
        # One small image needs no Dask, which is slow to import.
        import dask.array

        image = dask.array.asarray(image)

    def in_parts(recipe: Recipe, is_asked: bool) -> Result:
        # What is finished of the nuclei must not be shown as the result.
        own = watch if is_asked else watch.with_so_far(lambda _: None)
        return _in_parts(image, recipe, own, taken if is_asked else {}, tile, scheduler, workers)

    with on_one_core() if workers == 1 else nullcontext():
        if objects is not None:
            nuclei = partial(in_parts, is_asked=False)
            return take_objects(image, recipe, objects, watch, taken, nuclei)
        return gated(tracked(segment_channels(image, recipe, watch, in_parts), watch), recipe.gate)


def _in_parts(
    image: Any,
    recipe: Recipe,
    watch: Watch,
    taken: Mapping[int, Taken],
    tile: int | None,
    scheduler: Any,
    workers: int | None,
) -> Result:
    layout, run = Layout.of(image, recipe), partial(run_tasks, scheduler=scheduler, workers=workers)
    every = frames_of(image, recipe, taken, watch)

    def joined(frames: dict[int, Result]) -> Result:
        return found_in(image, _series(frames, layout, recipe), recipe)

    if tile is not None or is_large(layout, recipe):
        if recipe.tau is not None or recipe.once:
            raise InputError(
                f"{titled('tau')} is for the whole image, and no tile can know its share of it. "
                f"Give {titled('lam')}, which means the same in every tile."
            )
        frames: dict[int, Result] = {}
        for t in range(layout.frames):
            part = watch.part(t, layout.frames, "frame")
            part = part.with_so_far(partial(_earlier_frames, joined, dict(frames), t))
            frames[t] = _in_tiles(every[t], recipe, tile, run, part)
        return joined(frames)
    if layout.frames == 1:
        return joined({0: segment_frame(every[0], recipe, watch)})

    def of_values(values: dict[int, Result]) -> Result:
        # A worker was given only the clicks of its own frame.
        clicks = {name: getattr(recipe, name) for name in CLICKS}
        return joined({t: replace(r, recipe=r.recipe.replace(**clicks)) for t, r in values.items()})

    tasks = [partial(_frame, *_alone(frame, recipe)) for frame in every]
    return of_values(dict(enumerate(run(tasks, watch=_through(of_values, watch), noun="frame"))))


def _through(function: Callable[[Any], Result], watch: Watch) -> Watch:
    """A watch for an executor, which turns its finished values into a result by ``function``."""

    def result(step: Progress) -> Callable[[], Result] | None:
        values = step.so_far
        return None if values is None else lambda: function(values())

    return watch.with_so_far(result)


def _earlier_frames(
    joined: Callable[[dict[int, Result]], Result], frames: dict[int, Result], t: int, step: Progress
) -> Callable[[], Result] | None:
    """What is finished: the ``frames`` before ``t``, and any tiles of that one."""
    if (tiles := step.so_far) is not None:
        return lambda: joined(frames | {t: tiles()})
    return partial(joined, frames) if frames else None


def _series(frames: dict[int, Result], layout: Layout, recipe: Recipe) -> Result:
    """Stack the finished frames into a result, in which the others are empty."""
    some = next(iter(frames.values()))
    nothing = Solution(np.empty(0), 0.0, 0.0, 0.0, "cancelled")
    table, visible, hidden = some.objects.subset(np.empty(0, int))
    blank = replace(some, atoms=table, visible=visible, hidden=hidden, solution=nothing)
    blank = replace(blank, energy=0.0, hint="", left_out=visible)
    lazy = math.prod(layout.labels_shape) > EAGER_PIXELS
    return stack([frames.get(t, blank) for t in range(layout.frames)], layout, recipe, lazy)


def is_large(layout: Layout, recipe: Recipe) -> bool:
    """Whether frames are better tiled. With τ or removed atoms, that is only once they must be."""
    pixels = math.prod(layout.frame_shape)
    local = recipe.tau is None and mode_named(recipe.mode).counts_objects
    # Small objects are enlarged before they are looked at, and so is the step between planes.
    diameter, ndim = recipe.diameter or 0.0, len(layout.space)
    cell = General.grid_step(diameter, diameter, layout.pixel[-1]) if diameter else 0.0
    side = General.cube(cell, layout.pixel) if ndim == 3 else cell or layout.pixel[-1]
    enlarged = max(side**-ndim * layout.pixel.prod(), 1)
    return (local and pixels * enlarged > _WHOLE_PIXELS) or not limits.PIXELS.allows(pixels)


def _alone(frame: Frame, recipe: Recipe) -> tuple[Frame, Recipe]:
    """One frame as a series of its own, so that a worker is sent no more than that."""
    layout, t = frame.layout, frame.number
    assert layout.time_axis is not None
    part = frame.image[(slice(None),) * layout.time_axis + (slice(t, t + 1),)]
    clicks = {
        name: [(0, *point[1:]) for point in getattr(recipe, name) if point[0] == t]
        for name in CLICKS
    }
    alone = replace(frame, image=part, layout=replace(layout, shape=part.shape), number=0)
    return alone, recipe.replace(**clicks)


def _frame(frame: Frame, recipe: Recipe, watch: Watch) -> Result:
    return segment_frame(frame, recipe, watch).bare()


def _in_tiles(frame: Frame, recipe: Recipe, side: int | None, run: Any, watch: Watch) -> Result:
    plan, layout, t = plan_frame(frame, recipe, watch), frame.layout, frame.number
    shape = layout.frame_shape

    def joined(tiles: dict[int, Found]) -> Result:
        found = [tiles[n] for n in sorted(tiles)]
        objects = numbered_on([without_doubles(found, plan.catalogue)])
        return join([each.result for each in found], objects, recipe, filled_in(recipe, plan))

    bare = replace(frame, image=None)
    tasks = [
        partial(solve_tile, plan, recipe, layout.select(frame.image, t, tile.window), bare, tile)
        for tile in cut(plan, shape, side, max(recipe.expand, 0.0) + (recipe.ring_width or 0.0))
    ]
    return joined(dict(enumerate(run(tasks, watch=_through(joined, watch), noun="tile"))))
