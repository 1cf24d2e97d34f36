"""The source of candidates for the prototypes' own shapes, which any model can use."""

from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import grid_noise
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms, edge_height, edge_labels, refine
from napari_csc.models import Evidence, Model, Sample
from napari_csc.modes import Candidates, Chosen, Ladder, Plan, Source
from napari_csc.modes.mode import all_drawn
from napari_csc.modes.object_numbers import DrawingNumbers, SizeNumbers
from napari_csc.modes.objects import has_rings
from napari_csc.sources.posed.placing import placed_poses
from napari_csc.sources.traced.source import Traced


class Posed(Source):
    # On a resampled grid the region's edge is blurred, so a sliver may stick out.
    region_slack: ClassVar = 0.03

    @classmethod
    def suits(cls, catalogue: Catalogue, model: type[Model], placement: str) -> bool:
        return not Traced.suits(catalogue, model, placement)

    def ladder(self, catalogue: Catalogue, model: Model, sample: Sample) -> Ladder | None:
        if all_drawn(catalogue.families) or has_rings(catalogue.families):
            return None
        tuned, noise = SizeNumbers, grid_noise(model.noise, catalogue.grid(sample.shape))
        least = min(tuned.smallest.at(noise), tuned.smallest_in_noise)
        most = max(tuned.largest, tuned.beyond_box * _widest(model, sample, catalogue.diameter))
        return Ladder(least, most, tuned.step)

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        return placed_poses(plan, evidence, watch)

    def fitted(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        catalogue, atoms = plan.catalogue, chosen.atoms
        cover = chosen.candidates.dictionary.superpose(np.ones(len(atoms)))
        scales, crowded = catalogue.scale_range, DrawingNumbers.crowded
        return refine(
            atoms, evidence.delta, cover, chosen.grid, scales, catalogue.may_turn, crowded
        )

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        if plan.outlines == "shape":
            return super().paint(plan, evidence, chosen, watch)
        tuned, pixel = DrawingNumbers, plan.catalogue.pixel
        filters = Filters(pixel / plan.catalogue.grid_step)
        blur = tuned.blur.blur(plan.noise) * (1 + tuned.sparse_blur * plan.model.sparseness)
        height = filters.blur(evidence.detail, blur)
        stiffness, (_, atoms, vouched, _) = tuned.stiffness.at(plan.noise), chosen
        edge = edge_height(plan.noise, len(pixel)) * (1 - plan.lesson.overrides.fullness)
        return edge_labels(atoms, height, pixel, plan.fill_holes, stiffness, edge, vouched, watch)


def _widest(model: Model, sample: Sample, diameter: float) -> float:
    """The side, in diameters, of a large box that fits inside some object; 0 if none does."""
    factor = np.maximum(diameter / SizeNumbers.box_steps / sample.pixel, 1)
    grid = Grid.whole(sample.shape, sample.pixel, factor)
    filters = Filters(grid.spacing / diameter)
    inside = np.pad(model.evidence(sample.values, grid, Watch()).delta < 0, 1)
    return next((side for side in SizeNumbers.boxes if filters.lowest(inside, side).any()), 0.0)
