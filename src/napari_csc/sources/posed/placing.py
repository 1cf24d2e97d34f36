"""Put each pose at its likely places, if it could pay for itself."""

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray, FloatArray, grouped
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.dictionary.correlation import Correlator, Search
from napari_csc.models import Evidence
from napari_csc.modes.centres import asked_centres
from napari_csc.modes.mode import Plan
from napari_csc.modes.object_numbers import PlacingNumbers
from napari_csc.modes.parts import Candidates
from napari_csc.sources.posed.fitted import with_fitted
from napari_csc.sources.posed.prices import Pricing


def placed_poses(plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
    catalogue, delta, pricing = plan.catalogue, evidence.delta, Pricing(plan, evidence)
    at_peaks = plan.placement.kind == "peaks"
    if at_peaks:
        # By the divergence theorem, this draws a pose's outline onto edges.
        gain = -Filters(catalogue.steps).divergence(pricing.uphill)
        gain -= delta
        placed = _at_peaks(catalogue, gain, watch)
    else:
        centres = asked_centres(plan, delta, watch)
        placed = Dictionary.from_table(delta.shape, catalogue.poses.table, centres)

    candidates, profit = pricing.profitable(catalogue.poses, placed, watch)
    if plan.model.exact and at_peaks and len(profit):
        poses, placed = with_fitted(catalogue, delta, candidates.dictionary, profit, watch)
        candidates, _ = pricing.profitable(poses, placed, watch)
    return candidates


def _at_peaks(catalogue: Catalogue, gain: FloatArray, watch: Watch) -> Dictionary:
    """Each pose's best places. To save time, a solid pose is tried only where a box gains."""
    tuned, table, filters = PlacingNumbers, catalogue.poses.table, Filters(catalogue.steps)
    margin = tuned.beyond * catalogue.diameter / catalogue.grid_step / catalogue.steps
    margin = np.rint(margin).astype(np.int32)
    pads, origin = np.c_[margin, margin], np.zeros((gain.ndim, 1))
    correlator = Correlator(np.pad(gain, pads), table)
    solid = all(shape.depth(origin) > 0 for f in catalogue.families for shape in f.prototypes)
    thickness = min(family.thickness for family in catalogue.families) / catalogue.grid_step
    floor = tuned.peak_floor if solid else tuned.ring_floor
    scales = catalogue.poses.scale
    probes: list[float] = []
    for scale in scales:
        serves = probes and probes[-1] <= scale < tuned.probe_step * probes[-1]
        probes.append(probes[-1] if serves else scale)

    skips = not solid and gain.ndim == 2
    steps = np.maximum(skips * scales * thickness // tuned.ring_step, 1).astype(int)

    def promising(scale: float) -> BoolArray:
        return np.pad(filters.mean(gain, tuned.probe * thickness * scale) > floor, pads, "edge")

    distinct = sorted(set(probes)) if solid else []
    allowed = dict(zip(distinct, side_by_side(promising, distinct), strict=True))

    held = [catalogue.within_depth(scale / catalogue.typical_scale) for scale in scales]
    floors = floor * (table.areas * held)
    alike = grouped(zip(np.multiply(probes, solid), steps.tolist(), strict=True))
    searches = [
        Search(own, floors[own], step, allowed.get(probe, True))
        for (probe, step), own in alike.items()
    ]
    found = correlator.peaks(searches, watch)
    limits.ATOMS.require(len(found), "Give fewer scales and angles.")
    return Dictionary(gain.shape, table, found.pose, found.centres - margin)
