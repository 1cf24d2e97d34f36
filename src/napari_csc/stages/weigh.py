"""Turn an image window's pixels into evidence, under the plan's model."""

import numpy as np

from napari_csc.base.arrays import Array
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.models import Evidence
from napari_csc.modes import Plan
from napari_csc.stages.frames import ImageWindow
from napari_csc.stages.padding import mirrored
from napari_csc.stages.prepare import fill_missing


def weigh(plan: Plan, window: ImageWindow, watch: Watch) -> Evidence:
    """Any padding is first replaced by a mirror image, so that its edge is not evidence."""
    pixels = mirrored(_shown(plan, window, watch), window.picture)
    return weigh_pixels(plan, pixels, grid_of(plan, window), watch)


def _shown(plan: Plan, window: ImageWindow, watch: Watch) -> Array:
    """The plan's channels, or the picture that its lesson makes of them."""
    lesson, catalogue = plan.lesson, plan.catalogue
    if (make_picture := lesson.overrides.picture) is None:
        return window.pixels[..., plan.channels]
    values, missing = fill_missing(mirrored(window.pixels, window.picture))
    scale = catalogue.pixel, catalogue.diameter * lesson.size
    picture = make_picture(values, plan.exposure, *scale, window.origin, watch)
    return picture if missing is None else np.where(missing[..., None], np.nan, picture)


def grid_of(plan: Plan, window: ImageWindow) -> Grid:
    return plan.catalogue.grid(window.pixels.shape[:-1], window.origin)


def weigh_pixels(plan: Plan, pixels: Array, grid: Grid, watch: Watch) -> Evidence:
    """``pixels`` has only the plan's channels. Missing ones carry no evidence."""
    filled, missing = fill_missing(pixels)
    evidence = plan.model.evidence(filled, grid, watch)
    delta = plan.mode.bounded(evidence.delta, plan.noise)
    return evidence._replace(
        delta=delta if missing is None else delta * (1 - grid.resample(missing))
    )
