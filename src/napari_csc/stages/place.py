"""Gather the candidates of the plan's sources in one dictionary, at prices that compare."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Plan
from napari_csc.stages.frames import ImageWindow
from napari_csc.stages.weigh import grid_of


class PlaceNumbers(Hyperparameters):
    # The share of an atom that may lie in an image's padding, where the model sees its mirror
    # image.
    in_padding: Share[float] = 0.65


def place(
    plan: Plan, window: ImageWindow, evidence: Evidence, watch: Watch
) -> tuple[Evidence, Candidates]:
    """The evidence as the sources revised it, and their candidates that lie in the region."""
    candidates = plan.sources[0].offer(plan, evidence, watch)
    evidence = _revised(evidence, candidates)
    for number, source in enumerate(plan.sources[1:], 1):
        surcharge, offer = source.beside(candidates, plan, evidence, watch)
        candidates = candidates._replace(surcharge=surcharge)
        if offer is not None:
            evidence = _revised(evidence, offer)
            candidates = candidates.followed_by(offer._replace(source=offer.source + number))
    if np.isfinite(most := min(source.most_earned(plan.catalogue) for source in plan.sources)):
        caps = np.where([source.is_capped for source in plan.sources], most, np.inf)
        candidates = _with_earnings_capped(candidates, evidence.delta, caps[candidates.source])

    slacks = np.array([source.region_slack for source in plan.sources])[candidates.source]
    keep, atoms = np.ones(len(candidates.dictionary), bool), candidates.dictionary
    outside = None if window.region is None else ~window.region
    for barred, slack in ((outside, slacks), (window.padding, PlaceNumbers.in_padding)):
        if barred is not None:
            trespass = atoms.correlate(grid_of(plan, window).resample(barred))
            keep &= trespass <= slack * atoms.areas() + 1e-6
    return evidence, candidates if keep.all() else candidates.subset(keep)


def _revised(evidence: Evidence, offer: Candidates) -> Evidence:
    return evidence if offer.delta is None else evidence._replace(delta=offer.delta)


def _with_earnings_capped(
    candidates: Candidates, delta: FloatArray, most: FloatArray
) -> Candidates:
    """An atom of more grid points than ``most`` earns only what one of that size would."""
    atoms = candidates.dictionary
    gain = np.maximum(-atoms.correlate(delta), 0)
    earned = (gain - candidates.surcharge) * np.minimum(most / atoms.areas(), 1)
    return candidates._replace(surcharge=gain - earned)
