"""Turn a field's pixels into evidence, under the plan's model."""

from napari_csc.base.arrays import Array
from napari_csc.base.grid import Grid
from napari_csc.models import Evidence
from napari_csc.modes import Plan
from napari_csc.stages.frames import Field
from napari_csc.stages.prepare import fill_missing


def weigh(plan: Plan, field: Field) -> Evidence:
    return weigh_pixels(plan, field.pixels[..., plan.channels], grid_of(plan, field))


def grid_of(plan: Plan, field: Field) -> Grid:
    return plan.catalogue.grid(field.pixels.shape[:-1], field.origin)


def weigh_pixels(plan: Plan, pixels: Array, grid: Grid) -> Evidence:
    """``pixels`` has only the plan's channels. Missing ones carry no evidence."""
    filled, missing = fill_missing(pixels)
    evidence = plan.model.evidence(filled, grid)
    delta = plan.mode.bounded(evidence.delta, plan.noise)
    return evidence._replace(
        delta=delta if missing is None else delta * (1 - grid.resample(missing))
    )
