"""One atom for each object, for counting and measuring."""

from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import grid_noise
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms, edge_height, edge_labels, refine
from napari_csc.models import Evidence, Model, Sample
from napari_csc.modes.mode import Ladder, Mode, Plan, Resolution, all_drawn, for_objects
from napari_csc.modes.parts import Candidates, Chosen
from napari_csc.shapes import Family
from napari_csc.sources.confidence import confidence
from napari_csc.sources.posed.numbers import DrawingNumbers, PlacingNumbers, SizeNumbers
from napari_csc.sources.posed.placing import object_atoms
from napari_csc.sources.traced.atoms import can_trace, is_traceable, traced_atoms
from napari_csc.sources.traced.outlines import outlined
from napari_csc.sources.traced.painting import traced_labels


class Objects(Mode):
    counts_objects: ClassVar = True
    tolerance: ClassVar = 5e-3
    settings: ClassVar = ("overlap", "outlines")
    placement: ClassVar = "peaks"
    # On a resampled grid the region's edge is blurred, so a sliver may stick out.
    region_slack: ClassVar = 0.03

    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        if all_drawn(families):
            return SizeNumbers.drawn
        if _has_rings(families):
            return SizeNumbers.rings
        return Ladder(SizeNumbers.smallest.clean, SizeNumbers.largest, SizeNumbers.step)

    def fitted_ladder(
        self, catalogue: Catalogue, model: Model, sample: Sample, placement: str
    ) -> Ladder:
        if all_drawn(catalogue.families) or _has_rings(catalogue.families):
            return self.ladder(catalogue.families)
        if is_traceable(catalogue, model, placement):
            return SizeNumbers.traced if catalogue.ndim == 2 else SizeNumbers.traced_volumes
        tuned, noise = SizeNumbers, grid_noise(model.noise, catalogue.grid(sample.shape))
        least = min(tuned.smallest.at(noise), tuned.smallest_in_noise)
        most = max(tuned.largest, tuned.beyond_box * _widest(model, sample, catalogue.diameter))
        return Ladder(least, most, tuned.step)

    def angles(self, families: tuple[Family, ...]) -> tuple[float, ...]:
        return ()

    def resolution(self, catalogue: Catalogue, model: type[Model]) -> Resolution:
        return for_objects(catalogue, model)

    def fills_holes(self, families: tuple[Family, ...]) -> bool:
        return _has_rings(families)

    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        typical = catalogue.typical_size / catalogue.pixel.prod()
        return (
            model.cost_weights.atom.at(noise) + model.cost_weights.sparse_atom * model.sparseness
        ) * typical

    def bounded(self, delta: FloatArray, noise: float) -> FloatArray:
        most = 1 + PlacingNumbers.clip * noise
        return np.clip(delta, -most, most)

    def place(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        return (traced_atoms if can_trace(plan) else object_atoms)(plan, evidence, watch)

    def refine(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        if can_trace(plan):
            return outlined(chosen, watch) if plan.catalogue.ndim == 2 else chosen.atoms
        catalogue, atoms = plan.catalogue, chosen.atoms
        cover = chosen.candidates.dictionary.superpose(np.ones(len(atoms)))
        scales, crowded = catalogue.scale_range, DrawingNumbers.crowded
        return refine(
            atoms, evidence.delta, cover, chosen.grid, scales, catalogue.may_turn, crowded
        )

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        if plan.outlines == "shape":
            return super().paint(plan, evidence, chosen, watch)
        if can_trace(plan):
            return traced_labels(chosen, evidence, plan.lesson.fullness)
        tuned, pixel = DrawingNumbers, plan.catalogue.pixel
        filters = Filters(pixel / plan.catalogue.grid_step)
        blur = tuned.blur.blur(plan.noise) * (1 + tuned.sparse_blur * plan.model.sparseness)
        height = filters.blur(evidence.detail, blur)
        stiffness, (_, atoms, vouched, _) = tuned.stiffness.at(plan.noise), chosen
        edge = edge_height(plan.noise, len(pixel)) * (1 - plan.lesson.fullness)
        return edge_labels(atoms, height, pixel, plan.fill_holes, stiffness, edge, vouched, watch)

    def confidence(self, plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray:
        return confidence(plan, evidence, chosen)

    def whole_mask(self, shape: BoolArray, labels: IntArray, label: int) -> BoolArray:
        # The label has the true edge, so the shape speaks only where another label hides it.
        return (labels == label) | (shape & (labels > 0))


def _has_rings(families: tuple[Family, ...]) -> bool:
    return any(not family.drawn and family.hollow for family in families)


def _widest(model: Model, sample: Sample, diameter: float) -> float:
    """The side, in diameters, of a large box that fits inside some object; 0 if none does."""
    factor = np.maximum(diameter / SizeNumbers.box_cells / sample.pixel, 1)
    grid = Grid.whole(sample.shape, sample.pixel, factor)
    filters = Filters(grid.spacing / diameter)
    inside = np.pad(model.evidence(sample.values, grid, Watch()).delta < 0, 1)
    return next((side for side in SizeNumbers.boxes if filters.lowest(inside, side).any()), 0.0)
