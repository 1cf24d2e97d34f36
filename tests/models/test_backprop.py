"""The NumPy network against ONNX Runtime, and its gradient against finite differences."""

import numpy as np
import pytest
from scipy.special import expit, huber, log_expit

from napari_csc.lesson import WeightDelta
from napari_csc.models import network
from napari_csc.models.backprop import forward
from napari_csc.models.targets import IMPORTANCE, OVERLAP, SMOOTH
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.teaching.descent import DescentNumbers, loss_gradient
from napari_csc.teaching.views import LossMasks

UNET = VERSIONS[NEWEST].planes


def layers_of(tuning=None):
    values = [p.astype(float) for p in network.parameters(UNET.name, tuning).values()]
    return [(f.transpose(2, 3, 1, 0), b) for f, b in zip(values[::2], values[1::2], strict=True)]


@pytest.mark.parametrize("change", [0, 0.01])
def test_it_gives_what_the_shipped_graph_gives_with_the_same_weights(change):
    random = np.random.default_rng(0)
    count = sum(p.size for p in network.parameters(UNET.name).values())
    tuning = WeightDelta.of((0,), change * random.normal(size=count))
    planes = random.normal(size=(2, 8, 32, 48)).astype(np.float32)
    (wanted,) = network.run(UNET.name, planes, tuning)
    found = forward(UNET, layers_of(tuning), planes.transpose(0, 2, 3, 1))[0].transpose(0, 3, 1, 2)
    assert found == pytest.approx(wanted, abs=1e-3)
    assert np.allclose(wanted, network.run(UNET.name, planes)[0], atol=1e-3) == (change == 0)


def loss(outputs, wanted, rows):
    entropy = -wanted * log_expit(outputs) - (1 - wanted) * log_expit(-outputs)
    first = np.where(rows.marked, entropy, 2 * (expit(outputs) - wanted) ** 2)[..., :4]
    second = huber(SMOOTH, (outputs - wanted)[..., 4:8]) / SMOOTH * (wanted[..., :1] > 0.5)
    errors = np.concatenate([first, second, entropy[..., 8:]], -1)
    weights = rows.emphasis * np.where(rows.marked, 1, DescentNumbers.unmarked)
    return (errors * [*IMPORTANCE, OVERLAP] * weights).sum() / weights.size


def test_every_layers_gradient_agrees_with_finite_differences():
    random, layers = np.random.default_rng(1), layers_of()
    planes, wanted = random.normal(size=(2, 32, 16, 8)), random.random((2, 32, 16, 9))
    emphasis, marked = random.random((2, 2, 32, 16, 1))
    rows = LossMasks(emphasis, marked > 0.5, None, None)
    outputs, gradient = forward(UNET, layers, planes)
    slopes = gradient(loss_gradient(outputs, wanted, rows))
    for number, part in np.ndindex(len(layers), 2):
        way, ends = 1e-8 * random.normal(size=layers[number][part].shape), []
        for step in (way, -way):
            moved = [list(layer) for layer in layers]
            moved[number][part] = layers[number][part] + step
            ends.append(loss(forward(UNET, moved, planes)[0], wanted, rows))
        assert np.vdot(slopes[number][part], 2 * way) == pytest.approx(
            ends[0] - ends[1], rel=1e-3, abs=1e-14
        )
