"""The source of candidates under the general model: outlines traced from the network's maps."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share, TypicalAreas
from napari_csc.base.masks import Masks
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms, Footprints, shape_labels
from napari_csc.labels.centre_lines import length_and_width
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.models import Evidence, Model, Sample
from napari_csc.models.general import General
from napari_csc.modes import Candidates, Chosen, Ladder, Plan
from napari_csc.modes.object_numbers import SizeNumbers
from napari_csc.shapes import Family, Form
from napari_csc.sources.masks import MaskSource, on_pixels
from napari_csc.sources.traced.candidates import Tracings, traced
from napari_csc.sources.traced.painting import Trace, traced_labels
from napari_csc.sources.traced.paths import paths_wanted
from napari_csc.sources.traced.scorer import compared, scored
from napari_csc.sources.traced.solids import with_whole_poses


class TracedNumbers(Hyperparameters):
    # A candidate is worth choosing if its score is above this.
    least_score: Share[float] = 0.46
    # The least score for rods and worms, any stretch of which looks much like a whole one.
    least_if_slender: Share[float] = 0.55
    # The cap on what one atom earns, so that two objects outweigh their union. Rods and worms have
    # none.
    most_earned: TypicalAreas[float] = 0.5
    # An image is taken for blank unless its candidates' scores exceed the weights' ``of_noise`` by
    # this in total.
    beyond_noise: Share[float] = 0.18
    # How far a candidate's size may lie outside the range of scales.
    scale_slack: Factor[float] = 1.2
    # A candidate with this share of its outline on the image's border has no lower limit of size.
    cut: Share[float] = 0.15
    # A rod is bent if its moments make it this many times wider than its thickest part.
    bent: Factor[float] = 1.3
    # A rod this many times as long as it is wide counts as bent, since a slight bow misleads there.
    long: Factor[float] = 6


class Traced(MaskSource):
    @classmethod
    def suits(cls, catalogue: Catalogue, model: type[Model], placement: str) -> bool:
        """Whether the model gives maps, and nothing that was asked calls for rigid poses."""
        free_to_move = placement == "peaks" and not catalogue.angles
        rigid = any(family.form is Form.RIGID for family in catalogue.families)
        return model.traces and free_to_move and not rigid

    def ladder(self, catalogue: Catalogue, model: Model, sample: Sample) -> Ladder:
        return SizeNumbers.traced if catalogue.ndim == 2 else SizeNumbers.traced_volumes

    def most_earned(self, catalogue: Catalogue) -> float:
        typical = catalogue.typical_size / catalogue.grid_step**catalogue.ndim
        return np.inf if are_slender(catalogue) else TracedNumbers.most_earned * typical

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        tuned, catalogue, families = TracedNumbers, plan.catalogue, plan.catalogue.families_on_grid
        main = evidence.predictions[0]
        wanted = paths_wanted(families, catalogue.typical_scale, plan.weights, main)
        found = traced(evidence.predictions, wanted, watch)
        scores, chances = np.stack([_scores(plan, evidence, found, f) for f in families], axis=1)
        own = plan.weights.least_if_slender if catalogue.ndim == 2 else None
        least = (own or tuned.least_if_slender) if are_slender(catalogue) else tuned.least_score
        least -= plan.lesson.overrides.score_margin
        beyond = scores.max(axis=0) - found.measurements.cut - plan.weights.of_noise
        is_blank = np.maximum(beyond, 0).sum() < tuned.beyond_noise
        # A taught network knows this kind of image's background, and in a volume noise scores too
        # low to matter.
        is_blank &= plan.lesson.tuning is None and catalogue.ndim == 2
        kept = np.flatnonzero((scores.max(axis=0) > least) & ~is_blank)
        masks, is_whole = _without_crossings(found, kept, main.overlap)
        kept, is_whole, masks = (
            kept[masks.areas > 0],
            is_whole[masks.areas > 0],
            masks.subset(masks.areas > 0),
        )
        family = scores.argmax(axis=0)[kept]

        # Count what only another zoom sees as foreground, or its atoms would earn nothing.
        other = masks.subset(found.zoom[kept] > 0)
        delta = np.where(other.painted(np.ones(len(other))) > 0, -1.0, evidence.delta)
        candidates = self.priced(
            plan,
            evidence._replace(delta=delta),
            masks,
            (scores[family, kept] - least) / (1 - least),
            chance=chances[family, kept],
            family=family,
            ellipsoids=found.measurements.ellipsoids.subset(kept),
            details=[Trace.of(found, *own) for own in zip(kept.tolist(), is_whole, strict=True)],
        )
        return candidates._replace(delta=delta)

    def fitted(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        """The atoms, with each bent one's length and width measured along its centre line."""
        atoms, masks, bent = chosen.atoms, _wholes(chosen), chosen.atoms.bent.copy()
        if plan.catalogue.ndim == 3:
            return with_whole_poses(chosen, watch) if plan.weights.outliner else atoms
        for n, trace in watch.over(enumerate(chosen.details)):
            family = atoms.families[atoms.family[n]]
            if family.form not in (Form.ROD, Form.WORM):
                continue
            box, mask = masks.cut_out(n)
            line = None
            if trace is not None and trace.spine is not None:
                line = trace.spine[:, :2] - [part.start for part in box]
            elif family.form is Form.ROD:
                stretch = np.linalg.norm(atoms.matrix[n], axis=0) / plan.catalogue.grid_step
                width, length = stretch * family.prototypes[atoms.member[n]].sides
                thickest = 2 * ndimage.distance_transform_edt(np.pad(mask, 1)).max()
                if width < TracedNumbers.bent * thickest and length < TracedNumbers.long * width:
                    continue
            bent[n] = length_and_width(mask, chosen.grid.spacing, line)
        return replace(atoms, bent=bent)

    def footprints(self, chosen: Chosen, filled: bool) -> Footprints:
        """An oval or straight rod that may overlap others goes on behind them as its pose does."""
        return _posed_unless(is_free(chosen.atoms) | ~self.may_be_hidden(chosen), chosen, filled)

    def may_be_hidden(self, chosen: Chosen) -> BoolArray:
        return np.array([not (trace and trace.is_whole) for trace in chosen.details], bool)

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        if plan.outlines == "shape":
            shapes = _posed_unless(is_free(chosen.atoms), chosen, plan.fill_holes)
            return shape_labels(shapes, chosen.atoms.sign, chosen.grid.image_shape)
        return traced_labels(chosen, evidence, plan.lesson.overrides.fullness)


def is_free(atoms: Atoms) -> BoolArray:
    """Which atoms have no pure shape: cells, and what is bent."""
    has_no_form = np.array([family.form is Form.FREE for family in atoms.families])
    return has_no_form[atoms.family] | np.isfinite(atoms.bent[:, 0])


def _posed_unless(is_traced: BoolArray, chosen: Chosen, filled: bool) -> Footprints:
    grid, posed = chosen.grid, chosen.subset(~is_traced).atoms
    parts = [
        posed.footprints(grid.image_shape, grid.pixel, filled=filled),
        Footprints.of(on_pixels(_wholes(chosen.subset(is_traced)), grid)),
    ]
    return Footprints.joined(parts, [np.flatnonzero(~is_traced), np.flatnonzero(is_traced)])


def _without_crossings(
    found: Tracings, kept: IntArray, overlap: BoolArray | None
) -> tuple[Masks, BoolArray]:
    """Some candidates' masks, and which of them are known to overlap no other object.

    Paths lose the places where objects overlap, so that two which cross do not compete.
    """
    masks, is_path = found.masks.subset(kept), np.isfinite(found.spines[kept, 0, 0])
    if overlap is None:
        return masks, np.zeros(len(masks), bool)
    is_whole = masks.sums(overlap) == 0
    if is_path.any():
        masks = Masks.joined([masks.subset(~is_path), masks.subset(is_path).where(~overlap)])
    return masks, is_whole


def _wholes(chosen: Chosen) -> Masks:
    """The chosen atoms' masks on the grid, and the paths' with their crossings."""
    masks = chosen.masks
    paths = {n: t.runs for n, t in enumerate(chosen.details) if t and t.spine is not None}
    if not paths:
        return masks
    runs = [paths.get(n, own) for n, own in enumerate(np.split(masks.runs, masks.first[1:-1]))]
    return Masks(np.concatenate(runs), np.cumsum([0, *map(len, runs)]), masks.shape)


def are_slender(catalogue: Catalogue) -> bool:
    return all(family.form in (Form.ROD, Form.WORM) for family in catalogue.families)


def _scores(plan: Plan, evidence: Evidence, found: Tracings, family: Family) -> FloatArray:
    """Two rows: each candidate's score as a member of ``family``, and its chance of being an
    object.

    The score is the mean of that chance, which gets the count right, and the expected IoU.
    """
    assert isinstance(plan.model, General)
    own, scale, network = found.measurements, plan.catalogue.typical_scale, plan.model.network
    comparisons = compared(found, evidence.predictions[0], family, scale, plan.model.typical)
    scorer = network.weights.scorer(plan.catalogue.ndim)
    repricing = plan.lesson.repricing if network.tuning else NO_ROWS
    scores = np.array(scored(own.features, comparisons, scorer, repricing)[:2])
    if rescore := plan.lesson.overrides.scores:
        scores = rescore(scores, found, scorer)
    fits = in_scale(own.diameter / family.diameter, own.cut, plan.catalogue)
    return np.array([scores.mean(axis=0), scores[1]]) * fits


def in_scale(scale: FloatArray, cut: FloatArray | float, catalogue: Catalogue) -> BoolArray:
    """Whether objects are of the scales that were asked for. The border may ``cut`` them."""
    (least, most), slack = catalogue.scale_range, TracedNumbers.scale_slack
    whole = np.clip(1 - cut / TracedNumbers.cut, 0, 1)
    return (scale <= most * slack) & (scale * slack >= least * whole)
