"""The paper's mode: one region, as (∪ added) minus (∪ removed)."""

from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape, grouped
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import (
    Count,
    Factor,
    GridSteps,
    Hyperparameters,
    OwnAreas,
    Share,
    Sigmas,
    TypicalAreas,
)
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.dictionary.correlation import Correlator, Search
from napari_csc.models import Evidence, Model
from napari_csc.models.versions import Weights
from napari_csc.modes.centres import asked_centres, count_on_grids, on_grids
from napari_csc.modes.mode import (
    ONE_SCALE,
    Mode,
    Plan,
    Resolution,
    all_drawn,
    for_objects,
    pose_areas,
)
from napari_csc.modes.parts import Candidates, Ladder
from napari_csc.modes.source import Source
from napari_csc.shapes import Family
from napari_csc.shapes.prototypes import equivalent_diameter


class CompositionNumbers(Hyperparameters):
    # The scales of a built-in family.
    ladder: Factor[Ladder] = Ladder(0.25, 3.2, 2 ** (1 / 3))
    # λ is at least this much of the smallest atom.
    price: OwnAreas[float] = 0.25
    # λ is also at least this many standard deviations of Δ's sum under an atom of median size.
    noise_price: Sigmas[float] = 2
    # An automatic dictionary has at most about this many atoms on grids.
    grid_atoms: Count[int] = 60_000
    # If a grid's stride would exceed this share of a pose's diameter, slender poses get no grid.
    coarsest: Share[float] = 0.35
    # The most atoms on grids when only the stoutest poses get one.
    stout_atoms: Count[int] = 8_000
    # A peak must be this far out of the noise in Δ's sum under its atom.
    stands_out: Sigmas[float] = 3
    # A peak must also be the best within this share of its pose's diameter.
    apart: Share[float] = 0.45
    # Peaks are first sought on a coarse lattice, whose stride is the pose's thickness over this.
    step: GridSteps[float] = 4.0
    # Where Δ shows whole objects and not exact outlines, λ is this much of a typical one.
    object_price: TypicalAreas[float] = 0.25


# The strides that are tried for those grids, finest first, as shares of a pose's diameter.
_STRIDES = 0.01 * 1.2 ** np.arange(26)


class Composition(Mode):
    signed: ClassVar = True

    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        return ONE_SCALE if all_drawn(families) else CompositionNumbers.ladder

    def resolution(self, catalogue: Catalogue, model: type[Model], weights: Weights) -> Resolution:
        if _sees_objects(model):
            return for_objects(catalogue, model, weights)
        return super().resolution(catalogue, model, weights)

    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        tuned, areas = CompositionNumbers, pose_areas(catalogue)
        if _sees_objects(type(model)):
            return tuned.object_price * catalogue.typical_size / catalogue.pixel.prod()
        return max(tuned.price * min(areas), noise_price(catalogue, noise))

    def sources(
        self, catalogue: Catalogue, model: type[Model], placement: str
    ) -> tuple[Source, ...]:
        return (Tiling(),)


class Tiling(Source):
    """The paper's dictionary: every pose, at many places."""

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        delta, catalogue = evidence.delta, plan.catalogue
        if plan.placement.kind in ("auto", "peaks"):
            return Candidates.of(_on_grids_and_peaks(plan, delta, watch), catalogue.poses.poses)
        centres = asked_centres(plan, delta, watch)
        dictionary = Dictionary.from_table(delta.shape, catalogue.poses.table, centres)
        return Candidates.of(dictionary, catalogue.poses.poses)


def noise_price(catalogue: Catalogue, noise: float) -> float:
    """The price of an atom, in pixels, that this noise at a grid point is unlikely to earn."""
    # Δ runs over twice the contrast, and so has twice the noise.
    weight = np.median(pose_areas(catalogue)) * catalogue.factor.prod()
    return float(CompositionNumbers.noise_price * 2 * noise * np.sqrt(weight))


def _sees_objects(model: type[Model]) -> bool:
    """Whether a model looks for objects of a given size, and so blurs much finer detail."""
    return model.photographed and not model.exact


def _on_grids_and_peaks(plan: Plan, delta: FloatArray, watch: Watch) -> Dictionary:
    catalogue, poses = plan.catalogue, plan.catalogue.poses
    table, parts = poses.table, list[Dictionary]()
    none = np.empty((0, delta.ndim), np.int32)
    gridded, strides = _affordable_grids(catalogue, delta.shape)
    if plan.placement.kind == "auto":
        lattices = iter(on_grids(delta.shape, strides))
        parts.append(
            Dictionary.from_table(
                delta.shape, table, [next(lattices) if g else none for g in gridded]
            )
        )
    if not parts or not gridded.all() or strides.max() > 1:
        # A pose that has no grid gets no peaks either if it is longer than the image.
        fits = 2 * table.reach.max(axis=1) <= max(delta.shape)
        parts.append(_on_peaks(plan, delta, fits | gridded, watch))
    space = (len(table.areas), *delta.shape)
    codes = np.sort(
        np.concatenate([np.ravel_multi_index((d.pose, *d.centres.T), space) for d in parts])
    )
    pose, *centres = np.unravel_index(codes[np.diff(codes, prepend=-1) > 0], space)
    return Dictionary(
        delta.shape, table, pose.astype(np.int32), np.stack(centres, 1, dtype=np.int32)
    )


def _on_peaks(plan: Plan, delta: FloatArray, wanted: BoolArray, watch: Watch) -> Dictionary:
    """The ``wanted`` poses at the peaks of their gain, and at its troughs for removed atoms."""
    tuned, poses = CompositionNumbers, plan.catalogue.poses
    floors = tuned.stands_out * 2 * plan.noise * np.sqrt(poses.table.areas)
    apart = tuned.apart * equivalent_diameter(poses.table.areas, delta.ndim)
    steps = np.maximum(poses.thickness / plan.catalogue.steps[-2:].max() // tuned.step, 1)
    alike = grouped((steps * wanted).astype(int).tolist())
    searches = [Search(own, floors[own], n, apart=apart[own]) for n, own in alike.items() if n]
    return Correlator(-delta, poses.table).peaks(searches, watch, troughs=True)


def _affordable_grids(catalogue: Catalogue, shape: Shape) -> tuple[BoolArray, IntArray]:
    """Which poses go on grids, and their strides.

    A very coarse grid fits nothing. If all would get one, only the stoutest get any.
    """
    tuned, poses = CompositionNumbers, catalogue.poses
    sizes = equivalent_diameter(poses.table.areas * catalogue.steps.prod(), len(shape))

    def finest(sizes: FloatArray, most: int) -> tuple[float, IntArray]:
        for share in _STRIDES:
            strides = np.maximum(np.rint(share * sizes[:, None] / catalogue.steps), 1).astype(int)
            if count_on_grids(shape, strides) <= most:
                break
        return share, strides

    share, strides = finest(sizes, tuned.grid_atoms)
    stout = poses.aspect < poses.aspect.min() + 0.01
    if share <= tuned.coarsest or stout.all():
        return np.ones(len(sizes), bool), strides
    return stout, finest(sizes[stout], tuned.stout_atoms)[1]
