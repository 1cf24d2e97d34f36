"""The paper's mode: one region, as (∪ added) minus (∪ removed)."""

from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, Shape
from napari_csc.base.control import Watch
from napari_csc.base.tuning import Count, Factor, OwnAreas, Sigmas, Tuned
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.dictionary.placement import Correlator
from napari_csc.models import Evidence, Model
from napari_csc.modes.centres import asked_centres, count_on_grids, on_grids
from napari_csc.modes.mode import ONE_SCALE, Ladder, Mode, all_drawn, free_of_charge, pose_areas
from napari_csc.modes.plan import Candidates, Plan
from napari_csc.shapes import Family
from napari_csc.shapes.prototypes import equivalent_diameter


class CompositionNumbers(Tuned):
    # The scales of a built-in family.
    ladder: Factor[Ladder] = Ladder(0.25, 3.2, 2 ** (1 / 3))
    # λ is at least this much of the smallest atom.
    price: OwnAreas[float] = 0.25
    # And at least this much of the noise in Δ's sum under an atom of middling size.
    noise_price: Sigmas[float] = 2
    # An automatic dictionary has at most about this many atoms on grids.
    grid_atoms: Count[int] = 60_000


# The strides that are tried for those grids, finest first, as shares of a pose's diameter.
_STRIDES = 0.01 * 1.2 ** np.arange(26)


class Composition(Mode):
    signed: ClassVar = True

    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        return ONE_SCALE if all_drawn(families) else CompositionNumbers.ladder

    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        tuned, areas = CompositionNumbers, pose_areas(catalogue)
        # Δ runs over twice the contrast, and so has twice the noise.
        noise_of_sum = 2 * noise * np.sqrt(np.median(areas))
        return max(tuned.price * min(areas), tuned.noise_price * noise_of_sum)

    def place(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        delta, catalogue = evidence.delta, plan.catalogue
        if plan.placement.kind in ("auto", "peaks"):
            centres = _on_grids_and_peaks(catalogue, delta, plan.placement.kind == "auto", watch)
        else:
            centres = asked_centres(plan, delta, watch)
        dictionary = Dictionary.from_table(delta.shape, catalogue.poses.table, centres)
        return free_of_charge(catalogue, dictionary)


def _on_grids_and_peaks(
    catalogue: Catalogue, delta: FloatArray, grids: bool, watch: Watch
) -> list[IntArray]:
    table, strides = catalogue.poses.table, _affordable_strides(catalogue, delta.shape)
    parts = [on_grids(delta.shape, strides)] if grids else []
    if not grids or strides.max() > 1:
        # Where Δ is high, an atom may be worth removing.
        for correlator in (Correlator(-delta, table), Correlator(delta, table)):
            parts.append([correlator.peaks(k, 0) for k in watch.over(range(len(table.areas)))])
    return [_distinct(np.concatenate(rows), delta.shape) for rows in zip(*parts, strict=True)]


def _affordable_strides(catalogue: Catalogue, shape: Shape) -> IntArray:
    """The finest strides, in proportion to the poses' sizes, that give few enough atoms."""
    sizes = equivalent_diameter(catalogue.poses.table.areas * catalogue.steps.prod(), len(shape))
    for share in _STRIDES:
        strides = np.maximum(np.rint(share * sizes[:, None] / catalogue.steps), 1).astype(int)
        if count_on_grids(shape, strides) <= CompositionNumbers.grid_atoms:
            break
    return strides


def _distinct(centres: IntArray, shape: Shape) -> IntArray:
    flat = np.sort(np.ravel_multi_index(tuple(centres.T), shape))
    return np.array(np.unravel_index(flat[np.diff(flat, prepend=-1) > 0], shape), np.int32).T
