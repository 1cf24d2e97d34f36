"""The candidates as priced atoms, each with the pose of its family that is most like it."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share, TypicalAreas
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.models import Evidence, Model
from napari_csc.models.general import General
from napari_csc.modes.mode import Plan
from napari_csc.modes.parts import Candidates
from napari_csc.shapes import Family, Form, Pose, Prototype
from napari_csc.shapes.prototypes import ball_volume
from napari_csc.sources.traced.candidates import Traced, traced
from napari_csc.sources.traced.features import Measurements, measured
from napari_csc.sources.traced.masks import Masks
from napari_csc.sources.traced.scorer import compared, scored, scorer_name


class TracedNumbers(Hyperparameters):
    # A candidate pays for itself if its score is above this.
    least_score: Share[float] = 0.46
    # Any stretch of a rod or a worm looks much like a whole one, and so must score this.
    least_if_slender: Share[float] = 0.55
    # No other atom earns more than this, so that two objects count for more than their union.
    most_earned: TypicalAreas[float] = 0.5
    # A lesson's eagerness lowers that by this.
    eager: Share[float] = 0.1
    # Somewhere in a blank field, noise makes a candidate with this score.
    of_noise: Share[float] = 0.65
    # So a field has objects only if the scores beyond that, of whole candidates, add up to this.
    beyond_noise: Share[float] = 0.18
    # A candidate may be beyond the least and the greatest scale by this.
    scale_slack: Factor[float] = 1.2
    # One with this much of its outline on the image's border may have any lesser size.
    cut: Share[float] = 0.15


@dataclass(frozen=True, eq=False)
class TracedPose(Pose):
    """With the scorer's ``chance`` that it is an object.

    A path has its centre line too, in the grid's cells. One from another ``zoom`` than the main
    one has its ``runs`` of cells there.
    """

    chance: float = 1.0
    spine: FloatArray | None = None
    zoom: int = 0
    runs: IntArray = field(default_factory=lambda: np.empty((0, 3), int))


def can_trace(plan: Plan) -> bool:
    return is_traceable(plan.catalogue, plan.model, plan.placement.kind)


def is_traceable(catalogue: Catalogue, model: Model | type[Model], placement: str) -> bool:
    """Whether the model gives maps, and nothing that was asked calls for rigid poses."""
    free_to_move = placement == "peaks" and not catalogue.angles
    rigid = any(family.form is Form.RIGID for family in catalogue.families)
    return model.traces and free_to_move and not rigid


def traced_atoms(plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
    catalogue, families = plan.catalogue, plan.catalogue.families_on_grid
    # Rigid poses are needed only for objects that a user requires, which have about the usual size.
    usual = sorted(catalogue.scales, key=lambda scale: abs(np.log(scale / catalogue.typical_scale)))
    offered = replace(catalogue, scales=tuple(sorted(usual[:3]))).poses
    found = traced(evidence.predictions, worm_length(families, catalogue.typical_scale), watch)
    scores, chances = np.stack([_scores(plan, evidence, found, f) for f in families], axis=1)
    are_slender = all(family.form in (Form.ROD, Form.WORM) for family in families)
    least = TracedNumbers.least_if_slender if are_slender else TracedNumbers.least_score
    least -= TracedNumbers.eager * plan.lesson.eagerness
    beyond = scores.max(axis=0) - found.measurements.cut - TracedNumbers.of_noise
    is_blank = np.maximum(beyond, 0).sum() < TracedNumbers.beyond_noise
    # A tuned network has been shown what is no object here, and noise fills no volume.
    is_blank &= plan.lesson.tuning is None and catalogue.ndim == 2
    kept = np.flatnonzero((scores.max(axis=0) > least) & ~is_blank)
    own, family = found.measurements.subset(kept), scores.argmax(axis=0)[kept]

    cells = np.rint(own.centre)
    atoms = found.masks.subset(kept).placed(evidence.delta.shape, cells.astype(int), offered.table)
    spines = {n: found.spines[n] for n in kept[np.isfinite(found.spines[kept, 0, 0])]}
    poses = [
        TracedPose(
            int(f),
            *pose,
            shift,
            chances[f, n],
            spines.get(n),
            found.zoom[n],
            found.own.runs_of(int(n)),
        )
        for n, f, pose, shift in zip(
            kept, family, _likest(families, family, own), own.centre - cells, strict=True
        )
    ]
    # What only another zoom sees is evidence too.
    delta = np.where(atoms.superpose(found.zoom[kept] > 0) > 0.5, -1.0, evidence.delta)
    # Of its gain, an atom earns all at a score of 1, and nothing at the least.
    gain, typical = (
        np.maximum(-atoms.correlate(delta), 0),
        catalogue.typical_size / catalogue.grid_step**catalogue.ndim,
    )
    most = np.inf if are_slender else TracedNumbers.most_earned * typical
    earned = gain * np.minimum(most / own.area, 1)
    surcharge = gain - earned * (scores[family, kept] - least) / (1 - least)
    return Candidates(offered.followed_by(poses, atoms.table), atoms, surcharge, delta)


def scorer_of(plan: Plan) -> str:
    return scorer_name(plan.weights, plan.catalogue.ndim)


def worm_length(families: tuple[Family, ...], scale: float) -> float | None:
    """That of a typical one, if one of the families is of worms in a plane."""
    worms = (f for f in families if f.form is Form.WORM and len(f.prototypes[0].sides) == 2)
    return next((scale * ball_volume(f.diameter, 2) / f.thickness for f in worms), None)


def _scores(plan: Plan, evidence: Evidence, found: Traced, family: Family) -> FloatArray:
    """Each candidate's score as one of a family, and its chance.

    A score is the mean of that chance, which decides the count, and the expected IoU.
    """
    assert isinstance(plan.model, General)
    own, scale, leniency = found.measurements, plan.catalogue.typical_scale, plan.lesson.leniency
    comparisons = compared(found, evidence.predictions[0], family, scale, plan.model.typical)
    repricing = plan.lesson.repricing if plan.model.network.tuning else NO_ROWS
    scores = np.array(scored(own.features, comparisons, scorer_of(plan), repricing)[:2])
    if leniency:
        alone = np.array(scored(own.features, None, scorer_of(plan))[:2])
        scores += leniency * np.maximum(alone - scores, 0) * (found.zoom == 0)
    return np.array([scores.mean(axis=0), scores[1]]) * _in_scale(own, family, plan.catalogue)


def _in_scale(own: Measurements, family: Family, catalogue: Catalogue) -> BoolArray:
    scale, slack = own.diameter / family.diameter, TracedNumbers.scale_slack
    (least, most), whole = catalogue.scale_range, np.clip(1 - own.cut / TracedNumbers.cut, 0, 1)
    return (scale <= most * slack) & (scale * slack >= least * whole)


def with_parts(
    plan: Plan, evidence: Evidence, candidates: Candidates, labels: IntArray, family: IntArray
) -> Candidates:
    """Add an atom, free of charge, for each of the labels. Label n + 1 is of ``family[n]``."""
    (offered, old, surcharge, _), masks = candidates, Masks.of_labels(labels, len(family))
    measurements = measured(masks, evidence.predictions[0])
    cells = np.rint(measurements.centre)
    new = masks.placed(old.shape, cells.astype(int), old.table)
    likest = _likest(plan.catalogue.families_on_grid, family, measurements)
    poses = [
        TracedPose(int(f), *pose, shift)
        for f, pose, shift in zip(family, likest, measurements.centre - cells, strict=True)
    ]
    both = Dictionary(
        old.shape, new.table, np.r_[old.pose, new.pose], np.r_[old.centres, new.centres]
    )
    return Candidates(offered.followed_by(poses, new.table), both, np.r_[surcharge, 0.0 * family])


def _likest(
    families: tuple[Family, ...], family: IntArray, measurements: Measurements
) -> list[tuple[Prototype, FloatArray, float]]:
    """The prototype, matrix and scale with each one's area, and with its moments if it may."""
    ndim = measurements.centre.shape[1]
    matrices, members = np.empty((len(family), ndim, ndim)), np.empty(len(family), int)
    for number, own in enumerate(families):
        _, _, sides, axes, *_ = some = measurements.subset(rows := np.flatnonzero(family == number))
        stretch = np.log(sides[:, None] / [prototype.moment_sides for prototype in own.prototypes])
        stretch -= stretch.mean(axis=2, keepdims=True)
        members[rows] = np.linalg.norm(stretch, axis=2).argmin(axis=1)
        stretch = stretch[np.arange(len(rows)), members[rows]] * own.elastic
        volumes = np.array([prototype.volume for prototype in own.prototypes])[members[rows]]
        lengths = (some.area / volumes)[:, None] ** (1 / ndim) * np.exp(stretch)
        # A pose is turned, and never mirrored.
        axes[:, :, 0] *= np.linalg.det(axes)[:, None]
        matrices[rows] = (axes if own.elastic else np.eye(ndim)) * lengths[:, None]
    sizes = np.array([own.size for own in families])[family]
    scales = np.linalg.det(matrices) ** (1 / ndim) / sizes
    prototypes = [families[f].prototypes[m] for f, m in zip(family, members, strict=True)]
    return list(zip(prototypes, matrices, scales.tolist(), strict=True))
