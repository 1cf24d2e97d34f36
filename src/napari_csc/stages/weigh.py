"""Turn a field's pixels into evidence, under the plan's model."""

from napari_csc.base.arrays import Array
from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.models import Evidence
from napari_csc.modes import Plan
from napari_csc.stages.frames import Field
from napari_csc.stages.padding import mirrored
from napari_csc.stages.prepare import fill_missing


def weigh(plan: Plan, field: Field, watch: Watch) -> Evidence:
    """Padding is weighed as a mirror of the picture, so that its edge is no evidence."""
    pixels = mirrored(field.pixels[..., plan.channels], field.picture)
    return weigh_pixels(plan, pixels, grid_of(plan, field), watch)


def grid_of(plan: Plan, field: Field) -> Grid:
    return plan.catalogue.grid(field.pixels.shape[:-1], field.origin)


def weigh_pixels(plan: Plan, pixels: Array, grid: Grid, watch: Watch) -> Evidence:
    """``pixels`` has only the plan's channels. Missing ones carry no evidence."""
    filled, missing = fill_missing(pixels)
    evidence = plan.model.evidence(filled, grid, watch)
    delta = plan.mode.bounded(evidence.delta, plan.noise)
    return evidence._replace(
        delta=delta if missing is None else delta * (1 - grid.resample(missing))
    )
