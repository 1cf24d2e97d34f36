"""Fit the setting ``expand``, so that labels end where the examples do.

Labs differ by a pixel in where they draw an edge. In a volume that is half of a small object.
"""

import numpy as np

from napari_csc.base.hyperparameters import Diameters, Hyperparameters
from napari_csc.base.statistics import rounded
from napari_csc.labels.expanding import expanded
from napari_csc.teaching.context import TrainingContext
from napari_csc.teaching.scenes import are_drawn
from napari_csc.teaching.trials import GradeNumbers, Trial, best_labels


class ExpandNumbers(Hyperparameters):
    # The lengths that are tried are this far apart, or half a pixel if that is more.
    step: Diameters[float] = 0.02
    # The longest that is tried. Labels that are further off are of something else.
    longest: Diameters[float] = 0.25


def with_fitted_expand(context: TrainingContext, trial: Trial) -> Trial:
    """The trial with the ``expand`` that fits the examples best, if that is clearly better."""
    if context.asked.expand:
        return trial
    pixel, diameter = context.scenes[0].pixel.min(), context.outlines.diameter
    # The first is a little over a pixel, so that it is still one after rounding.
    first, step = 1.1 * pixel, max(pixel / 2, ExpandNumbers.step * diameter)
    lengths = np.arange(first, max(ExpandNumbers.longest * diameter, first + step), step)
    ious = {0.0: trial.ious.mean()}
    for sign in (1, -1):
        for length in map(rounded, lengths):
            context.watch.check()
            ious[sign * length] = _mean_iou(trial, sign * length)
            if ious[sign * length] < max(ious.values()):
                break
    best = max(ious, key=ious.__getitem__)
    if ious[best] <= ious[0.0] + GradeNumbers.tie:
        return trial
    return trial.drawn_again(context.choosing(trial.recipe, expand=best), context.watch)


def _mean_iou(trial: Trial, length: float) -> float:
    ious = [
        best_labels(scene, expanded(result.labels, length, scene.pixel), result.hidden)[1]
        for scene, result in zip(trial.scenes, trial.results, strict=True)
        if scene.examples
    ]
    return float(np.concatenate(ious)[are_drawn(trial.scenes)].mean())
