"""Where and when a result's pixels lie, for its table and for the images that are saved of it."""

from typing import NamedTuple

import numpy as np

from napari_csc.recipe.settings import Stated
from napari_csc.recipe.timing import are_even, timeline, usual_step
from napari_csc.recipe.units import time_conversion
from napari_csc.result import Result


class Calibration(NamedTuple):
    """``origin`` is the first pixel's place. ``times`` are the frames', if they are known, and
    ``start`` is that of the first on its file's own clock.
    """

    spacing: tuple[float, ...]
    unit: str | None
    origin: tuple[float, ...]
    times: tuple[float, ...]
    start: float
    time_unit: str | None

    @classmethod
    def of(cls, result: Result) -> "Calibration":
        recipe, layout = result.recipe, result.layout
        times: tuple[float, ...] = ()
        if layout.time_axis is not None:
            known = timeline(recipe, layout.frames, result.crop.corner[0]).times
            times = () if known is None else tuple(known.tolist())
        stated, start = recipe.stated or Stated(), times[0] if times else 0.0
        start += stated.start * (time_conversion(stated.unit, recipe.time_unit) or 0)
        return cls(layout.spacing, recipe.unit, _origin(result), times, start, recipe.time_unit)

    @property
    def interval(self) -> float | None:
        """None for uneven frames, since any one interval would give other programs wrong speeds."""
        if len(self.times) < 2 or not are_even(self.times):
            return None
        return float(f"{usual_step(self.times):.12g}")

    @property
    def own_times(self) -> tuple[float, ...]:
        """The ``times``, unless the interval tells them all."""
        steps = np.diff(self.times)
        return () if np.allclose(steps, steps[:1], atol=0) else self.times


def _origin(result: Result) -> tuple[float, ...]:
    stated, ndim = result.recipe.stated, len(result.layout.space)
    return ((0.0,) * ndim + (stated.origin if stated else ()))[-ndim:]


def at_origin(result: Result) -> Result:
    """The result with its image's origin added to the table's centres, unless it is already."""
    return result.with_offset(origin) if any(origin := _origin(result)) else result
