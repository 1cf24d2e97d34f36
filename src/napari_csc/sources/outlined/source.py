"""The source of whole outlines, for the objects that overlap."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.labels import Atoms, Footprints
from napari_csc.labels.centre_lines import length_and_width
from napari_csc.labels.moments import Ellipsoids
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Chosen, Plan
from napari_csc.shapes import Form
from napari_csc.sources.masks import MaskSource
from napari_csc.sources.outlined.asking import answers_near
from napari_csc.sources.outlined.outline import Outline, masks_of
from napari_csc.sources.traced.source import TracedNumbers, in_scale


class OutlinedNumbers(Hyperparameters):
    # A traced region with this share of itself where objects overlap is only a part of its object.
    overlapped: Share[float] = 0.02
    # Such a part earns this share of what it would, so that it stands in only for a poor outline.
    of_a_part: Share[float] = 0.5


class Outlined(MaskSource):
    """An atom is an object's visible part, so that objects which overlap do not compete.

    Its detail is the object's `Outline` on the pixels.
    """

    # It only adds to what another source has found.
    is_free_form: ClassVar = False

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        main, catalogue, least = evidence.predictions[0], plan.catalogue, TracedNumbers.least_score
        assert plan.weights.outliner is not None
        found = answers_near(main, plan.weights.outliner, watch)
        answers, outlines = [a for a, _ in found], [outline for _, outline in found]
        wholes, visible = (masks_of(outlines, main.grid.shape, whole) for whole in (True, False))
        ellipsoids, scores = Ellipsoids.of(wholes), np.array([a.score for a in answers])
        family = catalogue.families_on_grid[0]
        fits = in_scale(np.sqrt(4 / np.pi * ellipsoids.area) / family.diameter, 0, catalogue)
        kept = np.flatnonzero((scores > least) & fits & (visible.areas > 0))
        grid = main.grid
        places = grid.coordinates(np.arange(max(grid.image_shape))[:, None] * grid.pixel).T
        lattice = [own[:length] for own, length in zip(places, grid.image_shape, strict=True)]
        return self.priced(
            plan,
            evidence,
            visible.subset(kept),
            (scores[kept] - least) / (1 - least),
            chance=np.array([answers[n].chance for n in kept]),
            ellipsoids=ellipsoids.subset(kept),
            details=[Outline.of(answers[n], *lattice) for n in kept],
        )

    def beside(
        self, earlier: Candidates, plan: Plan, evidence: Evidence, watch: Watch
    ) -> tuple[FloatArray, Candidates | None]:
        zone = (
            evidence.predictions[0].overlap if plan.is_free_form and evidence.predictions else None
        )
        if zone is None or not zone.any() or not len(atoms := earlier.dictionary):
            return earlier.surcharge, None
        is_part = atoms.correlate(zone) > OutlinedNumbers.overlapped * atoms.areas()
        earned = np.maximum(-atoms.correlate(evidence.delta) - earlier.surcharge, 0)
        surcharge = earlier.surcharge + is_part * earned * (1 - OutlinedNumbers.of_a_part)
        return surcharge, self.offer(plan, evidence, watch)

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
        labels = np.zeros(chosen.grid.image_shape, np.int32)
        strongest = np.full(labels.shape if len(chosen.atoms) else (), -np.inf, np.float32)
        for number, (window, whole, claim) in enumerate(chosen.details, 1):
            wins: BoolArray = whole & (claim > strongest[window])
            labels[window][wins], strongest[window][wins] = number, claim[wins]
        return labels
