"""Fit the coefficients that turn what is known of a chosen object into its confidence."""

import json
from functools import partial
from unittest.mock import patch

import fitting
import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.base.masks import Masks
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.modes.confidence import predictors
from napari_csc.stages.draw import draw
from napari_csc.stages.solve import choose

# The price of large coefficients, beside a mean log loss of about 0.3.
RIDGE = 1e-3


def example(data, seed):
    """The predictors of the objects that are found in a field, and whether each is right."""
    random, scene = np.random.default_rng([*seed, 3]), fitting.field(data, seed)
    settings = scene.settings | {"model": "general"}
    if random.random() < 0.3:
        guess = scene.diameter * random.lognormal(0, 0.5)
        settings["diameter"] = float(np.clip(guess, 5, 0.8 * min(scene.labels.shape)))
    # The coefficients that this run uses change no object.
    with patch.dict(VERSIONS, {NEWEST: fitting.network_for(random).weights}):
        result = csc.segment(scene.shown, **settings)
    if result.atoms.empty:
        return None
    problem = result.workings.problem
    chosen = draw(choose(problem, result.solution, Watch()), None, Watch())[0].chosen
    ious = Masks.of_labels(result.labels, len(result.atoms)).best_ious(scene.masks)
    return predictors(problem.plan, problem.evidence, chosen), ious >= 0.5


def fitted(examples):
    features, right = map(np.concatenate, zip(*examples, strict=True))
    # Each field counts alike, or the worst, which have most objects, would rule.
    weights = np.concatenate([np.full(len(own), 1 / len(own)) for _, own in examples])

    def loss(numbers):
        fit = -np.average(log_expit((2 * right - 1) * (features @ numbers)), weights=weights)
        return fit + RIDGE * numbers[1:] @ numbers[1:]

    return minimize(loss, np.zeros(features.shape[1])).x.round(3).tolist()


def main():
    options = fitting.options(__doc__, 500).parse_args()
    seeds = [[options.seed, 3, n] for n in range(options.scenes)]
    scored = fitted(fitting.gathered(partial(example, options.data), seeds))
    older, path = (
        options.folder / f"{VERSIONS[n].plane_confidence}.json" for n in (NEWEST - 1, NEWEST)
    )
    # No network prices a pose, so the coefficients for poses carry over.
    path.write_text(json.dumps(json.loads(older.read_text()) | {"scored": scored}) + "\n")


if __name__ == "__main__":
    main()
