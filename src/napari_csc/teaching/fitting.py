"""Logistic fits, small enough that a quasi-Newton search takes a tenth of a second."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch

_STEPS = 70


class Samples(NamedTuple):
    """Rows of ``features``; and for each output, the ``chances`` wanted and their ``weights``."""

    features: FloatArray
    chances: FloatArray
    weights: FloatArray

    @classmethod
    def joined(cls, parts: list["Samples"]) -> "Samples":
        return cls(*(np.concatenate(rows, dtype=np.float32) for rows in zip(*parts, strict=True)))

    def loss(self, logits: FloatArray) -> tuple[float, FloatArray]:
        """The cross-entropy, and its slope in each logit."""
        losses = (np.logaddexp(0, logits) - self.chances * logits) * self.weights
        return float(losses.sum(dtype=float)), (expit(logits) - self.chances) * self.weights


def linear(samples: Samples, logits: FloatArray, decay: float, watch: Watch) -> FloatArray:
    """The layer whose outputs are best added to some ``logits``. Its last row is the bias."""
    shown, restore = _standardised(samples.features)

    def objective(layers: list[FloatArray]) -> tuple[float, list[FloatArray]]:
        loss, slope = samples.loss(logits + shown @ layers[0])
        return loss, [shown.T @ slope]

    start = np.zeros((shown.shape[1], logits.shape[1]))
    return restore @ _minimised(objective, [start], decay, watch)[0]


def two_layers(
    samples: Samples, width: int, decay: float, random: np.random.Generator, watch: Watch
) -> tuple[FloatArray, FloatArray]:
    """Two layers with a rectifier between them. The last row of each is its bias."""
    shown, restore = _standardised(samples.features)

    def objective(layers: list[FloatArray]) -> tuple[float, list[FloatArray]]:
        hidden = np.maximum(shown @ layers[0], 0)
        loss, slope = samples.loss(hidden @ layers[1][:-1] + layers[1][-1])
        back = (slope @ layers[1][:-1].T) * (hidden > 0)
        return loss, [shown.T @ back, np.r_[hidden.T @ slope, slope.sum(axis=0, keepdims=True)]]

    shapes = (shown.shape[1], width), (width + 1, samples.chances.shape[1])
    start = [random.normal(0, shape[0] ** -0.5, shape) for shape in shapes]
    first, second = _minimised(objective, start, decay, watch)
    return restore @ first, second


def _standardised(features: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The features with mean 0 and deviation 1, and a column of ones; and the map to them."""
    mean, deviation = features.mean(axis=0), features.std(axis=0)
    deviation += 1e-3 * (deviation.max() or 1.0)
    to_standard = np.diag(np.r_[1 / deviation, 1])
    to_standard[-1, :-1] = -mean / deviation
    shown = np.c_[(features - mean) / deviation, np.ones(len(features))]
    return shown.astype(np.float32), to_standard


def _minimised(
    objective: Callable[[list[FloatArray]], tuple[float, list[FloatArray]]],
    start: list[FloatArray],
    decay: float,
    watch: Watch,
) -> list[FloatArray]:
    ends = np.cumsum([layer.size for layer in start])[:-1]

    def layers(flat: FloatArray) -> list[FloatArray]:
        parts = np.split(flat.astype(np.float32), ends)
        return [part.reshape(layer.shape) for part, layer in zip(parts, start, strict=True)]

    def decayed(flat: FloatArray) -> tuple[float, FloatArray]:
        watch.check()
        loss, slopes = objective(layers(flat))
        return loss + decay / 2 * float(flat @ flat), np.concatenate(
            slopes, axis=None
        ) + decay * flat

    flat, options = np.concatenate(start, axis=None), {"maxiter": _STEPS}
    return layers(optimize.minimize(decayed, flat, jac=True, method="L-BFGS-B", options=options).x)
