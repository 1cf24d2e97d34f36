"""The source of whole outlines, for the objects that overlap."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Power, Share
from napari_csc.labels import Atoms, Footprints, shape_labels
from napari_csc.labels.centre_lines import length_and_width
from napari_csc.labels.moments import Ellipsoids
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Chosen, Plan, Source
from napari_csc.shapes import Family, Form
from napari_csc.shapes.prototypes import equivalent_diameter
from napari_csc.sources.masks import MaskSource
from napari_csc.sources.outlined.asking import answers_near
from napari_csc.sources.outlined.outline import Outline, masks_of
from napari_csc.sources.traced.source import are_slender, in_scale, is_free


class OutlinedNumbers(Hyperparameters):
    # An outline is worth choosing if its score is above this.
    least_score: Share[float] = 0.6
    # What it earns grows with this power of how far its score is from that towards 1.
    power: Power[float] = 3
    # Another source's atom is only a part of its object if objects overlap on this share of it.
    overlapped: Share[float] = 0.02
    # Such a part earns this share of what it would, so that it stands in only for a poor outline.
    of_a_part: Share[float] = 0.5
    # An outline is like a rigid prototype if their aspects are within this factor.
    aspect: Factor[float] = 1.3
    # They must also fill their ellipses alike, to within this.
    fullness: Share[float] = 0.06


class Outlined(MaskSource):
    """An atom is an object's visible part, so that objects which overlap do not compete.

    Its detail is the object's `Outline` on the pixels.
    """

    # It only adds to what another source has found.
    is_free_form: ClassVar = False
    # The cap favours two halves over their whole, and this network does outline halves.
    is_capped: ClassVar = False

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        tuned, main, families = (
            OutlinedNumbers,
            evidence.predictions[0],
            plan.catalogue.families_on_grid,
        )
        assert plan.weights.outliner is not None
        grid, (answers, outlines) = main.grid, answers_near(main, plan.weights.outliner, watch)
        wholes, visible = (masks_of(outlines, grid.shape, whole) for whole in (True, False))
        shapes, scores = Ellipsoids.of(wholes), np.array([answer.score for answer in answers])
        sizes = equivalent_diameter(shapes.area, 2)
        fits = np.array(
            [
                _are_like(shapes, f) & in_scale(sizes / f.diameter, 0, plan.catalogue)
                for f in families
            ]
        )
        kept = np.flatnonzero((scores > tuned.least_score) & fits.any(axis=0) & (visible.areas > 0))
        places = grid.coordinates(np.arange(max(grid.image_shape))[:, None] * grid.pixel).T
        pixels = [own[:length] for own, length in zip(places, grid.image_shape, strict=True)]
        return self.priced(
            plan,
            evidence,
            visible.subset(kept),
            ((scores[kept] - tuned.least_score) / (1 - tuned.least_score)) ** tuned.power,
            chance=np.array([answers[n].chance for n in kept]),
            family=fits.argmax(axis=0)[kept],
            ellipsoids=shapes.subset(kept),
            details=[Outline.of(answers[n], *pixels) for n in kept],
        )

    def beside(
        self, earlier: Candidates, plan: Plan, evidence: Evidence, watch: Watch
    ) -> tuple[FloatArray, Candidates | None]:
        zone, atoms, offer = evidence.overlap, earlier.dictionary, None
        if zone is None or not len(atoms):
            return earlier.surcharge, None
        is_part = atoms.correlate(zone) > OutlinedNumbers.overlapped * atoms.areas()
        # Rods and worms are followed as paths, whose atoms lack their crossings.
        if not are_slender(plan.catalogue):
            offer = self.offer(plan, evidence, watch)
            outlined = offer.dictionary.superpose(np.ones(len(offer.dictionary))) > 0.5
            is_part &= atoms.correlate(outlined) > atoms.areas() / 2
        earned = np.maximum(-atoms.correlate(evidence.delta) - earlier.surcharge, 0)
        return earlier.surcharge + is_part * earned * (1 - OutlinedNumbers.of_a_part), offer

    def fitted(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        """The atoms, with the length and the width of each rod or worm along its centre line."""
        atoms, bent = chosen.atoms, chosen.atoms.bent.copy()
        for n, outline in watch.over(enumerate(chosen.details)):
            is_slender = atoms.families[atoms.family[n]].form in (Form.ROD, Form.WORM)
            if is_slender and outline.whole.ndim == 2:
                bent[n] = length_and_width(outline.whole, chosen.grid.pixel)
        return replace(atoms, bent=bent)

    def footprints(self, chosen: Chosen, filled: bool) -> Footprints:
        return Footprints.of(masks_of(chosen.details, chosen.grid.image_shape, whole=True))

    def paint(self, plan: Plan, evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        """A pixel in several whole masks goes to the one with the strongest claim."""
        if plan.outlines == "shape" and not is_free(chosen.atoms).any():
            poses = Source.footprints(self, chosen, plan.fill_holes)
            return shape_labels(poses, chosen.atoms.sign, chosen.grid.image_shape)
        labels = np.zeros(chosen.grid.image_shape, np.int32)
        strongest = np.full(labels.shape if len(chosen.atoms) else (), -np.inf, np.float32)
        for number, (window, whole, claim) in enumerate(chosen.details, 1):
            wins: BoolArray = whole & (claim > strongest[window])
            labels[window][wins], strongest[window][wins] = number, claim[wins]
        return labels


def _are_like(shapes: Ellipsoids, family: Family) -> BoolArray:
    """Whether outlines could be a family's, by their moments. Only a rigid one rules any out."""
    tuned, alike = OutlinedNumbers, np.full(len(shapes.area), family.form is not Form.RIGID)
    aspects, fullness = shapes.sides[:, 1] / shapes.sides[:, 0], shapes.area / shapes.sides.prod(1)
    least, most = np.sort([own.moment_sides for own in family.prototypes]).T
    low, high = min(most / least) * min(family.aspects), max(most / least) * max(family.aspects)
    for own in family.prototypes:
        off = np.abs(fullness * np.prod(own.moment_sides) / own.volume - 1)
        alike |= (
            (off < tuned.fullness)
            & (aspects * tuned.aspect > low)
            & (aspects < high * tuned.aspect)
        )
    return alike
