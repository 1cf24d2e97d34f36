"""Put the plan's shapes on the evidence, within the region and the picture."""

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Plan
from napari_csc.sources.traced.atoms import can_trace
from napari_csc.stages.frames import ImageWindow
from napari_csc.stages.weigh import grid_of


class PlaceNumbers(Hyperparameters):
    # An object that padding cuts is seen with its mirror image, so this much of it may lie there.
    in_padding: Share[float] = 0.65
    # A traced object that the region cuts is kept, as one at the border is, with this much outside.
    beyond_region: Share[float] = 0.8


def place(
    plan: Plan, field: ImageWindow, evidence: Evidence, watch: Watch
) -> tuple[Evidence, Candidates]:
    candidates = plan.mode.place(plan, evidence, watch)
    if candidates.delta is not None:
        evidence = evidence._replace(delta=candidates.delta)
    outside = None if field.region is None else ~field.region
    traced = plan.mode.counts_objects and can_trace(plan)
    for barred, slack in (
        (outside, PlaceNumbers.beyond_region if traced else plan.mode.region_slack),
        (field.padding, PlaceNumbers.in_padding),
    ):
        if barred is not None:
            atoms = candidates.dictionary
            trespass = atoms.correlate(grid_of(plan, field).resample(barred))
            candidates = candidates.subset(trespass <= slack * atoms.areas() + 1e-6)
    return evidence, candidates
