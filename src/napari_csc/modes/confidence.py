"""Each chosen object's chance of being a true one, with an IoU of at least ½.

This is about the specimen, where the solver's gap is only about the program.
It is a logistic regression on the object's `predictors`. Its coefficients, for scored
candidates and for poses, are kept with each version of the weights (``training/confidence.py``).
"""

import json
from functools import cache

import numpy as np
from scipy.special import expit, logit

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.models import Evidence
from napari_csc.models.network import WEIGHTS
from napari_csc.modes.mode import Plan
from napari_csc.modes.parts import Chosen


class ConfidenceNumbers(Hyperparameters):
    # Stands in for the explained share under a budget τ, which leaves much unexplained on purpose.
    explained: Share[float] = 0.9


def confidence(plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray:
    """Each chosen atom's confidence. That of an object which a user required is 1."""
    features, is_scored = predictors(plan, evidence, chosen), np.isfinite(chosen.candidates.chance)
    both = _stored(plan.weights.confidence(plan.catalogue.ndim))
    scored, posed = (features[:, : len(both[kind])] @ both[kind] for kind in ("scored", "posed"))
    return np.where(chosen.vouched, 1.0, expit(np.where(is_scored, scored, posed))).round(3)


@cache
def _stored(name: str) -> dict[str, list[float]]:
    return dict(json.loads((WEIGHTS / f"{name}.json").read_text("utf-8")))


def predictors(plan: Plan, evidence: Evidence, chosen: Chosen) -> FloatArray:
    """A row for each atom. The coefficients depend on the order of the columns."""
    atoms, surcharge, chance, *_ = chosen.candidates
    area, gain = np.maximum(atoms.areas(), 1), -atoms.correlate(evidence.delta)
    size = np.log(chosen.atoms.scales() / plan.catalogue.typical_scale)
    odds = np.where(np.isfinite(chance), logit(chance.clip(0.01, 0.99)), gain / area)
    count, foreground = max(len(area), 1), max(-np.minimum(evidence.delta, 0).sum(), 1e-9)
    explained = min(gain.sum() / foreground, 1)
    undecided = np.maximum(1 - evidence.delta**2, 0).sum() / foreground
    columns = {
        "constant": 1,
        "the scorer's log odds, or a pose's gain per area": odds,
        "surcharge per area": surcharge / area,
        "size": size,
        "size squared": size**2,
        # The rest describe all the atoms together.
        "mean profit per area": ((gain - surcharge) / area).sum() / count,
        "explained share": ConfidenceNumbers.explained if plan.budget.is_counted else explained,
        "mean log odds": odds.sum() / count,
        "undecided evidence": np.log(np.clip(undecided, 0.1, 10)),
        "mean size": abs(size.sum() / count),
    }
    return np.array(np.broadcast_arrays(*columns.values())).T
