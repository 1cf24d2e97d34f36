"""Refit the scorer to a tuned network, on the candidates whose true IoU the marks give."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share
from napari_csc.models.general import General
from napari_csc.sources.traced.candidates import traced
from napari_csc.sources.traced.paths import paths_wanted
from napari_csc.sources.traced.scorer import compared, logits_and_features
from napari_csc.stages.problem import Problem
from napari_csc.teaching.scenes import Scene

_NEWTON_STEPS = 8


class RefitNumbers(Hyperparameters):
    # A candidate is used if this much of it lies on examples or strokes.
    marked: Share[float] = 0.4
    # The weight of the ridge penalty, relative to one candidate's loss.
    decay: Factor[float] = 10


def refitted(scenes: list[Scene], problems: list[Problem], watch: Watch) -> FloatArray:
    """A lesson's ``repricing``, by a logistic regression with the scorer's logits as offsets."""
    parts = [_candidates(*pair, watch) for pair in zip(scenes, problems, strict=True)]
    shown, ious = map(np.concatenate, zip(*parts, strict=True))
    layer, decay = np.zeros((2, shown.shape[1])), RefitNumbers.decay * np.eye(shown.shape[1])
    for weights, logits, wanted in zip(layer, shown.T, (ious, ious > 0.5), strict=False):
        for _ in range(_NEWTON_STEPS):
            chances = expit(logits + shown @ weights)
            # The floor on the curvature keeps a step from overshooting where the scorer was sure.
            hessian = shown.T * np.maximum(chances * (1 - chances), 0.1) @ shown + decay
            weights -= np.linalg.solve(hessian, shown.T @ (chances - wanted) + decay @ weights)
    return layer.T


def _candidates(scene: Scene, problem: Problem, watch: Watch) -> tuple[FloatArray, FloatArray]:
    """The scorer's outputs and inputs for the marked candidates, and their IoUs with examples."""
    plan, predictions, grid = problem.plan, problem.evidence.predictions, problem.grid
    assert isinstance(plan.model, General)
    families, scale = plan.catalogue.families_on_grid, plan.catalogue.typical_scale
    wanted = paths_wanted(families, scale, plan.weights, predictions[0])
    found = traced(predictions, wanted, watch)
    comparisons = compared(found, predictions[0], families[0], scale, plan.model.typical)
    labels, masks = grid.nearest(scene.labels), found.masks
    marked = masks.sums((labels > 0) | grid.nearest(scene.strokes))
    known = np.flatnonzero(marked > RefitNumbers.marked * masks.areas)
    examples = sparse.csr_array((labels.ravel() > 0, (labels.ravel(), np.arange(labels.size))))
    scorer = plan.model.network.weights.scorer(labels.ndim)
    shown = logits_and_features(found.measurements.features[known], comparisons[known], scorer)
    return shown, masks.subset(known).best_ious(examples * 1.0)
