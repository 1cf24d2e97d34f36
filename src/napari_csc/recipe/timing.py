"""When each frame of a movie was taken: as the user typed it, or else as the file states it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.recipe.settings import Recipe, Stated
from napari_csc.recipe.units import time_conversion

# A step that differs from the usual one by less than this share is only a clock's jitter.
JITTER = 0.4


class Timeline(NamedTuple):
    """Each frame's time in the recipe's unit, or None. ``note`` and ``doubt`` are for the user."""

    times: FloatArray | None
    note: str = ""
    doubt: str = ""


def usual_step(times: Sequence[float] | FloatArray) -> float:
    """The mean of even steps; and of uneven ones, the median."""
    return float(np.diff(times).mean()) if are_even(times) else _median_step(times)


def are_even(times: Sequence[float] | FloatArray) -> bool:
    return len(times) < 3 or bool(np.all(abs(np.diff(times) / _median_step(times) - 1) < JITTER))


def _median_step(times: Sequence[float] | FloatArray) -> float:
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def fault_of(times: Sequence[float], frames: int) -> str:
    """Why these cannot be the times of so many frames, or else ""."""
    if len(times) != frames or not np.isfinite(times).all():
        return f"has {np.isfinite(times).sum()} times for {frames} frames"
    late = np.flatnonzero(np.diff(times) <= 0)
    return f"has frame {late[0] + 1} no later than frame {late[0]}" if len(late) else ""


def untimed(recipe: Recipe) -> Recipe:
    """The recipe with only the times that a user gave, and none that a file stated."""
    if recipe.stated is None:
        return recipe
    filled_in = recipe.stated.filled_in
    blank = {name: None for name, value in filled_in.items() if getattr(recipe, name) == value}
    if recipe.frame_times or (recipe.frame_interval and "frame_interval" not in blank):
        # Keep the file's unit, since the user typed their times in it.
        blank.pop("time_unit", None)
    return recipe.replace(**blank, stated=None)


def timed(recipe: Recipe, stated: Stated) -> Recipe:
    """The recipe with the times that an image states, in place of an earlier image's.

    Its interval is filled in unless one was typed. If it has none, the earlier one stands in.
    """
    earlier, recipe = recipe.stated, untimed(recipe)
    if stated.interval is None and earlier is not None:
        stated = stated.replace(interval=earlier.interval, unit=earlier.unit)
    filled_in = dict[str, Any]()
    if stated.interval and not (recipe.frame_interval or recipe.frame_times):
        factor = time_conversion(stated.unit, recipe.time_unit or stated.unit)
        if factor is None and recipe.track:
            raise InputError(
                f'The image\'s times are in "{stated.unit}", which cannot be converted to the '
                f'time_unit "{recipe.time_unit}". Give ms, s, min, h or d, or frame_interval too.'
            )
        filled_in["frame_interval"] = factor and stated.interval * factor
        if not recipe.time_unit:
            filled_in["time_unit"] = stated.unit
    stated = stated.replace(filled_in=filled_in)
    return recipe.replace(**filled_in, stated=None if stated == Stated() else stated)


def timeline(recipe: Recipe, frames: int, first: int = 0) -> Timeline:
    """The times of some ``frames``, which begin at the frame ``first`` of the whole movie."""
    stated = recipe.stated or Stated()
    first = first or stated.first_frame
    times, note, doubt = _of_movie(recipe, stated, stated.frames or first + frames)
    return Timeline(None if times is None else times[first : first + frames], note, doubt)


def _of_movie(recipe: Recipe, stated: Stated, frames: int) -> Timeline:
    if recipe.frame_times:
        if fault := fault_of(recipe.frame_times, frames):
            raise InputError(f"frame_times {fault}. Give one time for each frame, in order.")
        return Timeline(np.array(recipe.frame_times))
    fault = stated.fault or (fault_of(stated.times, frames) if stated.times else "")
    times = None if fault or not stated.times else np.array(stated.times)
    if typed := untimed(recipe).frame_interval:
        if times is None or are_even(times):
            return Timeline(typed * np.arange(frames))
        return _in_proportion(times, stated.unit, typed, recipe.time_unit)
    factor = time_conversion(stated.unit, recipe.time_unit or stated.unit)
    if times is None and stated.interval:
        times = stated.interval * np.arange(frames)
    doubt = (
        f"The file {fault}, so its frames were taken to be evenly spaced. Check their order, "
        "and give frame_interval or frame_times."
    )
    known = None if times is None or factor is None else times * factor
    return Timeline(known, doubt=doubt if fault else "")


def _in_proportion(
    times: FloatArray, unit: str | None, typed: float, typed_unit: str | None
) -> Timeline:
    """Uneven times from a file, where a user has typed one interval."""
    factor, interval = time_conversion(unit, typed_unit), f"{typed:g} {typed_unit or ''}".strip()
    steps = np.diff(times)
    said = f"The frames are unevenly spaced, {steps.min():g} to {steps.max():g} {unit} apart"
    if factor and np.isclose(steps * factor, typed, rtol=0.1, atol=0).any():
        return Timeline(times * factor, note=f"{said}, so each has its own time.")
    return Timeline(
        times * typed / usual_step(times),
        doubt=f"{said}. The frame_interval, {interval}, was taken as the usual step, and the "
        "others were kept in proportion. Leave it out to use the frames' own times, or give "
        "frame_times.",
    )
