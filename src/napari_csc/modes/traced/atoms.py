"""The traced pieces as priced atoms, each with the pose of its family that is most like it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.tuning import Depths, Factor, Share, Tuned
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.models import Evidence, Model
from napari_csc.models.sight import Look, Sight
from napari_csc.modes.plan import Candidates, Plan
from napari_csc.modes.traced.judge import (
    Looks,
    Traits,
    Verdict,
    judged,
    looks_of,
    measured,
    spine_features,
)
from napari_csc.modes.traced.paths import paths
from napari_csc.modes.traced.pieces import Pieces
from napari_csc.modes.traced.regions import regions
from napari_csc.shapes import Family, Form, Pose, Prototype
from napari_csc.shapes.prototypes import ball_volume, equivalent_diameter


class TracedNumbers(Tuned):
    """A piece's merit is the IoU that the judge expects of it, less what is unusual about it."""

    # A piece pays for itself if its merit is above this.
    least_merit: Share[float] = 0.4
    # A lesson's eagerness lowers that by this.
    eager: Share[float] = 0.1
    # Somewhere in a blank field, noise makes a piece of this merit.
    of_noise: Share[float] = 0.55
    # So a field has objects only if its pieces' merits beyond that add up to this.
    beyond_noise: Share[float] = 0.18
    # A size is usual within this factor of the typical one.
    usual_size: Factor[float] = 1.35
    # The merit that is lost by a size e times larger than that. It grows as the log's square.
    large: Share[float] = 0.25
    # The same for a smaller size.
    small: Share[float] = 0.15
    # The same for a length over width that is e times beyond the family's.
    misshapen: Share[float] = 0.35
    # An oval's length over width is usual within this factor of the typical one.
    usual_aspect: Factor[float] = 2.1
    # The merit that is lost at e times that, as by a piece of a dish's rim among round colonies.
    slender: Share[float] = 0.9
    # A rod may have any length, so its size is its thickness, which is usual within this.
    usual_thickness: Factor[float] = 1.45
    # The merit that is lost by a thickness e times beyond that.
    thick: Share[float] = 1.0
    # A worm's area is usual within this factor of the typical one.
    usual_worm: Factor[float] = 1.1
    # The merit that is lost by an area e times beyond that.
    odd_worm: Share[float] = 0.6
    # A contrast is usual down to the typical one over this.
    usual_contrast: Factor[float] = 1.5
    # The merit that is lost for each e-fold below that.
    faint: Share[float] = 0.42
    # But no more than this.
    faintest: Share[float] = 0.6
    # That is waived as the quality rises over this range: a clear object counts however dim it is.
    clear: Share[tuple[float, ...]] = (0.78, 0.95)
    # The merit that is lost by a dark piece among bright objects, or the reverse.
    contrary: Share[float] = 0.7
    # The merit that a rod loses for each e-fold by which its area is above the usual.
    long: Share[float] = 0.25
    # But no more than this, so that a filament stays whole.
    longest: Share[float] = 0.18
    # That is to favour its halves and never to erase it, so it sets in over these qualities.
    contested: Share[tuple[float, ...]] = (0.5, 0.85)
    # All merit is lost as the mean depth on the outline rises over this range.
    splinter: Depths[tuple[float, ...]] = (0.32, 0.6)
    # A piece may be beyond the least and the greatest scale by this.
    scale_slack: Factor[float] = 1.2
    # A piece with this much of its outline on the image's border may have any lesser size.
    cut: Share[float] = 0.15


@dataclass(frozen=True, eq=False)
class TracedPose(Pose):
    """The judge's ``chance`` that it is an object, and the merit lost for its ``flaws``.

    A path has its centre line too, in the grid's cells.
    """

    chance: float = 1.0
    flaws: float = 0.0
    spine: FloatArray | None = None


def can_trace(plan: Plan) -> bool:
    return is_traceable(plan.catalogue, plan.model, plan.placement.kind)


def is_traceable(catalogue: Catalogue, model: Model, placement: str) -> bool:
    """Whether the model gives maps, and nothing that was asked calls for rigid poses."""
    free_to_move = placement == "peaks" and not catalogue.angles
    rigid = any(family.form is Form.RIGID for family in catalogue.families)
    return model.traces and free_to_move and catalogue.ndim == 2 and not rigid


class Judged(NamedTuple):
    """The regions, followed by any paths, and all that is known of each."""

    pieces: Pieces
    traits: Traits
    verdict: Verdict
    looks: Looks
    spines: dict[int, FloatArray]


def traced_atoms(plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
    assert evidence.sight is not None
    catalogue, lesson = plan.catalogue, plan.lesson
    # Rigid poses are needed only for objects that a user requires, which have about the usual size.
    usual = sorted(catalogue.scales, key=lambda scale: abs(np.log(scale / catalogue.typical_scale)))
    offered = replace(catalogue, scales=tuple(sorted(usual[:3]))).poses
    pieces, traits, verdict, looks, spines = judged_pieces(plan, evidence.sight, watch)
    look, families = evidence.sight.usual, catalogue.families_in_cells
    unlike = np.array([_flaws(plan, family, traits, verdict, look) for family in families])
    flaws = unlike.min(axis=0) + _odd_looks(looks, verdict.quality, look) * (1 - lesson.leniency)
    flaws += np.interp(traits.edge_depth, TracedNumbers.splinter, (0, 1))
    merit = verdict.quality - flaws
    least = TracedNumbers.least_merit - TracedNumbers.eager * lesson.eagerness
    is_blank = (
        np.maximum(merit - traits.cut - TracedNumbers.of_noise, 0).sum()
        < TracedNumbers.beyond_noise
    )
    kept = np.flatnonzero((merit > least) & ~is_blank)
    traits, family = traits.subset(kept), unlike.argmin(axis=0)[kept]

    cells = np.rint(traits.centre)
    atoms = pieces.subset(kept).placed(evidence.delta.shape, cells.astype(int), offered.table)
    likest = _likest(families, family, traits)
    poses = [
        TracedPose(int(f), *pose, shift, verdict.chance[n], flaws[n], spines.get(int(n)))
        for n, f, pose, shift in zip(kept, family, likest, traits.centre - cells, strict=True)
    ]
    # A sure piece keeps all that it gains from Δ, and one of the least merit nothing.
    gain = np.maximum(-atoms.correlate(evidence.delta), 0)
    surcharge = gain * (1 - merit[kept]) / (1 - least)
    return Candidates(offered.followed_by(poses, atoms.table), atoms, surcharge)


def with_pieces(
    plan: Plan, evidence: Evidence, candidates: Candidates, labels: IntArray, family: IntArray
) -> Candidates:
    """Add an atom, free of charge, for each of the labels. Label n + 1 is of ``family[n]``."""
    assert evidence.sight is not None
    (offered, old, surcharge), pieces = candidates, Pieces.of_labels(labels, len(family))
    traits = measured(pieces, evidence.sight.maps)
    cells = np.rint(traits.centre)
    new = pieces.placed(old.shape, cells.astype(int), old.table)
    likest = _likest(plan.catalogue.families_in_cells, family, traits)
    poses = [
        TracedPose(int(f), *pose, shift)
        for f, pose, shift in zip(family, likest, traits.centre - cells, strict=True)
    ]
    both = Dictionary(
        old.shape, new.table, np.r_[old.pose, new.pose], np.r_[old.centres, new.centres]
    )
    return Candidates(offered.followed_by(poses, new.table), both, np.r_[surcharge, 0.0 * family])


def judged_pieces(plan: Plan, sight: Sight, watch: Watch) -> Judged:
    pieces, spines = regions(sight.maps), {}
    watch.check()
    traits = measured(pieces, sight.maps)
    verdict = judged(traits.features, "regions", plan.weights)
    if worms := [f for f in plan.catalogue.families_in_cells if f.form is Form.WORM]:
        length = (
            plan.catalogue.typical_scale * ball_volume(worms[0].diameter, 2) / worms[0].thickness
        )
        bodies, lines = paths(sight.maps, length, watch)
        more = measured(bodies, sight.maps)
        features = np.c_[more.features, spine_features(lines, sight.maps)]
        verdicts = zip(verdict, judged(features, "paths", plan.weights), strict=True)
        verdict = Verdict(*map(np.concatenate, verdicts))
        traits = Traits(*map(np.concatenate, zip(traits, more, strict=True)))
        pieces, spines = pieces.followed_by(bodies), dict(enumerate(lines, pieces.size))
    return Judged(pieces, traits, verdict, looks_of(pieces, sight), spines)


def _flaws(plan: Plan, family: Family, traits: Traits, verdict: Verdict, usual: Look) -> FloatArray:
    """The merit that each piece loses for being unlike the family; all, if it is out of scale."""
    tuned, catalogue, lesson = TracedNumbers, plan.catalogue, plan.lesson
    typical, spread = catalogue.typical_scale, lesson.spread or tuned.usual_size
    scale = equivalent_diameter(traits.area, 2) / family.diameter
    whole = np.clip(1 - traits.cut / tuned.cut, 0, 1)
    size = np.log(scale / typical)
    aspect, (stoutest, slimmest) = traits.sides[:, 1] / traits.sides[:, 0], family.aspect_range
    if family.form is Form.WORM:
        area = 2 * size
        flaws = tuned.odd_worm * _beyond(np.maximum(area, -whole * area), tuned.usual_worm)
    elif family.form is Form.ROD:
        thickness = np.log(traits.thickness / (typical * family.thickness))
        flaws = tuned.thick * _beyond(thickness, tuned.usual_thickness)
        long = np.clip(tuned.long * (2 * size - np.log(tuned.usual_size)), 0, tuned.longest)
        flaws += long * np.interp(verdict.quality, tuned.contested, (0, 1))
        flaws += whole * tuned.misshapen * _beyond(-np.log(aspect), 1 / stoutest)
        flaws += whole * tuned.small * _beyond(-size, tuned.usual_size)
    else:
        flaws = tuned.large * _beyond(size, spread) + whole * tuned.small * _beyond(-size, spread)
        flaws += whole * tuned.misshapen * _beyond(np.log(aspect), max(slimmest, lesson.slimmest))
        usual_aspect = max(usual.aspect * tuned.usual_aspect, lesson.slimmest)
        flaws += whole * tuned.slender * _beyond(np.log(aspect), usual_aspect)
    flaws *= 1 - lesson.leniency
    (least, most), slack = catalogue.scale_range, tuned.scale_slack
    return np.where((scale > most * slack) | (scale * slack < least * whole), 1.0, flaws)


def _odd_looks(looks: Looks, quality: FloatArray, usual: Look) -> FloatArray:
    """The merit that each piece loses for being fainter than most, or of the other polarity."""
    tuned = TracedNumbers
    fainter = np.log(max(usual.contrast, 1e-12) / looks.contrast / tuned.usual_contrast)
    contrary = np.maximum(-usual.brightness * looks.brightness, 0)
    unclear = np.interp(quality, tuned.clear, (1, 0))
    return unclear * np.clip(tuned.faint * fainter, 0, tuned.faintest) + tuned.contrary * contrary


def _beyond(log: FloatArray, usual: float) -> FloatArray:
    return np.square(np.maximum(log - np.log(usual), 0))


def _likest(
    families: tuple[Family, ...], family: IntArray, traits: Traits
) -> list[tuple[Prototype, FloatArray, float]]:
    """For each piece, the prototype, matrix and scale with its area, and its moments if it may."""
    matrices, members = np.empty((len(family), 2, 2)), np.empty(len(family), int)
    for number, own in enumerate(families):
        _, _, sides, axes, *_ = some = traits.subset(rows := np.flatnonzero(family == number))
        plain = np.array([prototype.moment_sides for prototype in own.prototypes])
        stretch = np.log(sides[:, 1:] / sides[:, :1]) - np.log(plain[:, 1] / plain[:, 0])
        members[rows] = np.abs(stretch).argmin(axis=1)
        stretch = np.take_along_axis(stretch, members[rows, None], axis=1) * own.elastic
        volumes = np.array([prototype.volume for prototype in own.prototypes])[members[rows]]
        lengths = np.sqrt(some.area / volumes)[:, None] * np.exp(stretch * (-0.5, 0.5))
        sin, cos = axes[:, :, 1].T if own.elastic else np.array([[0.0], [1.0]])
        matrices[rows] = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1) * lengths[:, None]
    scales = np.sqrt(np.linalg.det(matrices)) / np.array([own.size for own in families])[family]
    prototypes = [families[f].prototypes[m] for f, m in zip(family, members, strict=True)]
    return list(zip(prototypes, matrices, scales.tolist(), strict=True))
