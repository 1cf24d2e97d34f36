"""Put the plan's shapes on the evidence, within the region."""

from napari_csc.base.control import Watch
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Plan
from napari_csc.stages.frames import Field
from napari_csc.stages.weigh import grid_of


def place(plan: Plan, field: Field, evidence: Evidence, watch: Watch) -> Candidates:
    candidates = plan.mode.place(plan, evidence, watch)
    if field.region is None:
        return candidates
    atoms = candidates.dictionary
    outside = atoms.correlate(grid_of(plan, field).resample(~field.region))
    return candidates.subset(outside <= plan.mode.region_slack * atoms.areas() + 1e-6)
