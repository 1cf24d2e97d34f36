"""Whether objects are bright or dark, where the network cannot say."""

import numpy as np
from scipy import ndimage

from napari_csc.base.hyperparameters import Diameters, Hyperparameters
from napari_csc.models import Sample
from napari_csc.stages.survey.levels import coarse_grid


class PolarityNumbers(Hyperparameters):
    # The width of the template, with the background around its object.
    width: Diameters[float] = 1.3
    # The diameter of the template's hole, for rings.
    hole: Diameters[float] = 0.6


def matched_brightness(sample: Sample, diameter: float, is_hollow: bool) -> float:
    """1 if a bright disk or ring matches the image better than a dark one does, and −1 if not."""
    tuned, grid = PolarityNumbers, coarse_grid(sample, diameter)
    steps = 2 * grid.spacing / diameter
    axes = (
        np.arange(-n, n + 1) * step for n, step in zip(tuned.width // steps, steps, strict=True)
    )
    away = np.linalg.norm(np.meshgrid(*axes, indexing="ij"), axis=0)
    hole, within = away < (tuned.hole if is_hollow else 0), away <= 1
    others = [part for part in (hole, ~within & (away <= tuned.width)) if part.any()]
    body = within & ~hole
    template = body / (body.sum() or 1) - sum(part / part.sum() / len(others) for part in others)
    match = ndimage.correlate(grid.resample(sample.grey), template)
    # A high odd power lets the strongest matches decide.
    return 1.0 if (match**5).sum() >= 0 else -1.0
