"""Each chosen object's chance of being a true one, with an IoU of at least ½.

This is about the specimen, where the solver's gap is only about the program.
``benchmarks/calibrate.py`` fits these numbers.
"""

import numpy as np
from scipy.special import expit, logit

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share
from napari_csc.models import Evidence
from napari_csc.modes.mode import Plan
from napari_csc.modes.parts import Chosen


class ConfidenceNumbers(Hyperparameters):
    """The coefficients of a logistic regression on an atom's `predictors`.

    In order, those are: a constant; two that depend on the kind of atom; the log of its size, and
    that log's square; the mean profit per area of the image's atoms; and the share of the image's
    evidence that they explain.
    """

    # For a traced atom, whose two are the log of the scorer's odds and its surcharge per area.
    traced: Factor[tuple[float, ...]] = (-2.9, 0.83, 1.29, -0.12, 0.01, 1.67, 1.13)
    # For a pose, whose two are its gain per area and its surcharge per area.
    posed: Factor[tuple[float, ...]] = (2.58, -1.67, -6.08, 1.43, -2.92, -1.31, 4.61)
    # Stands in for the explained share under a budget τ, which leaves much unexplained on purpose.
    explained: Share[float] = 0.9


def confidence(plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray:
    """Each chosen atom's confidence. That of an object which a user required is 1."""
    features, is_scored = predictors(plan, evidence, chosen), np.isfinite(chosen.candidates.chance)
    scored, posed = features @ ConfidenceNumbers.traced, features @ ConfidenceNumbers.posed
    return np.where(chosen.vouched, 1.0, expit(np.where(is_scored, scored, posed))).round(3)


def predictors(plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray:
    """A row of predictors for each atom; see `ConfidenceNumbers`."""
    atoms, surcharge, chance, *_ = chosen.candidates
    area, gain = np.maximum(atoms.areas(), 1), -atoms.correlate(evidence.delta)
    size = np.log(chosen.atoms.scales() / plan.catalogue.typical_scale)
    own = (
        np.where(np.isfinite(chance), logit(chance.clip(0.01, 0.99)), gain / area),
        surcharge / area,
    )
    ones, profit = np.ones(len(area)), (gain - surcharge) / area
    usual_profit = profit.sum() / max(len(profit), 1)
    explained = min(gain.sum() / max(-np.minimum(evidence.delta, 0).sum(), 1e-9), 1)
    explained = ConfidenceNumbers.explained if plan.budget.is_counted else explained
    return np.array([ones, *own, size, size**2, usual_profit * ones, explained * ones]).T
