"""Train all of the network's weights on some views, with Adam (Kingma and Ba, 2015)."""

import numpy as np
from threadpoolctl import ThreadpoolController

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.cores import side_by_side
from napari_csc.base.hyperparameters import Count, Factor, GridSteps, Hyperparameters, Share
from napari_csc.lesson import WeightDelta
from napari_csc.models.backprop import Layer, forward
from napari_csc.models.inputs import OTHER_STAINS, STAINS
from napari_csc.models.network import Network, logistic, parameters
from napari_csc.models.targets import CHANCES, IMPORTANCE, SMOOTH, turned
from napari_csc.teaching.views import Rows

_MAPS, _ROWS = len(IMPORTANCE), len(Rows._fields)
# A batch is always taken in this many parts, so that no result depends on the number of cores.
_PARTS = 2


class DescentNumbers(Hyperparameters):
    # Each part of a batch has this many crops.
    crops: Count[int] = 3
    # Of this side.
    side: GridSteps[int] = 64
    # The deviation of the noise that is added to their inputs.
    noise: Factor[float] = 0.05
    # A cell that no mark speaks of weighs this much.
    unmarked: Factor[float] = 0.35
    # A step moves a weight by up to this much of its layer's typical filter weight.
    rate: Factor[float] = 0.012
    # The part of the newest step in the running means of the slopes, their squares and the weights.
    newest: Share[tuple[float, ...]] = (0.15, 0.02, 0.1)


class Descent:
    """It starts from a ``network`` that is shown some ``channels``, and has ``known`` the first."""

    def __init__(
        self, views: list[FloatArray], network: Network, channels: list[int], known: int, seed: int
    ) -> None:
        side, self._name = DescentNumbers.side, f"maps-{network.version}"
        pads = ([(0, 0), *((0, max(side - n, 0)) for n in view.shape[1:])] for view in views)
        self._views = [np.pad(*each) for each in zip(views, pads, strict=True)]
        self._places = [self._places_of(holds_out) for holds_out in (False, True)]
        given = parameters(self._name, network.tuning).values()
        self._weights = [(w if w.ndim == 1 else w.transpose(2, 3, 1, 0)).copy() for w in given]
        if len(channels) == STAINS:
            self._weights[0][:, :, OTHER_STAINS[known - 1 :]] = 0
        self._sizes = np.repeat([filters.std() for filters in self._weights[::2]], 2)
        self._means = [np.array([0 * w, 0 * w, w]) for w in self._weights]
        self._channels, self._random = tuple(channels), np.random.default_rng(seed)
        self._steps, self._threads = 0, ThreadpoolController()

    def step(self, rate: float, holds_out: bool) -> None:
        """At this share of the usual rate."""
        tuned, batches = DescentNumbers, [self._batch(holds_out) for _ in range(_PARTS)]
        # The parts have the cores, and BLAS's own threads would fight them.
        with self._threads.limit(limits=1, user_api="blas"):
            parts = side_by_side(self._gradient, batches)
        self._steps += 1
        rate *= tuned.rate * (1 - (1 - tuned.newest[1]) ** self._steps) ** 0.5
        for n, (weights, (momentum, squares, average)) in enumerate(
            zip(self._weights, self._means, strict=True)
        ):
            slope = sum(part[n // 2][n % 2] for part in parts)
            momentum += tuned.newest[0] * (slope - momentum)
            squares += tuned.newest[1] * (slope * slope - squares)
            weights -= np.float32(rate * self._sizes[n]) * momentum / (np.sqrt(squares) + 1e-12)
            average += tuned.newest[2] * (weights - average)

    def tuning(self) -> WeightDelta:
        """That of the running mean of the weights, which is steadier than the last."""
        means = (w if w.ndim == 1 else w.transpose(3, 2, 0, 1) for *_, w in self._means)
        changes = [w - old for w, old in zip(means, parameters(self._name).values(), strict=True)]
        return WeightDelta.of(self._channels, np.concatenate(changes, axis=None))

    def _places_of(self, holds_out: bool) -> list[IntArray]:
        """Rows of a view's number and a cell: those on examples, and those on any mark."""
        found: list[list[IntArray]] = [[], []]
        for number, view in enumerate(self._views):
            rows = Rows(*view[-_ROWS:, ::2, ::2] > 0)
            for some, wanted in zip(found, (rows.example, rows.marked), strict=True):
                cells = 2 * np.argwhere(wanted & ~(rows.held_out & holds_out))
                some.append(np.c_[np.full(len(cells), number), cells])
        return [places for places in map(np.concatenate, found) if len(places)] or [
            np.zeros((1, 3), int)
        ]

    def _batch(self, holds_out: bool) -> FloatArray:
        tuned, random, places, crops = DescentNumbers, self._random, self._places[holds_out], []
        for _ in range(tuned.crops):
            number, *cell = random.choice(places[random.integers(len(places))])
            view = self._views[number]
            corner = cell - random.integers(tuned.side // 6, 5 * tuned.side // 6, 2)
            top, left = corner.clip(0, np.array(view.shape[1:]) - tuned.side)
            crop = view[:, top : top + tuned.side, left : left + tuned.side].astype(np.float32)
            crop = turned(crop, len(crop) - _MAPS - _ROWS, random)
            shown, rows = crop[: -_MAPS - _ROWS], Rows(*crop[-_ROWS:])
            shown += tuned.noise * random.standard_normal(shown.shape, np.float32) * (shown != 0)
            rows.emphasis[...] *= 1 - rows.held_out * holds_out
            crops.append(np.moveaxis(crop, 0, -1))
        return np.array(crops)

    def _gradient(self, batch: FloatArray) -> list[Layer]:
        shown, wanted, rows = np.split(batch, [-_MAPS - _ROWS, -_ROWS], axis=-1)
        layers = list(zip(self._weights[::2], self._weights[1::2], strict=True))
        outputs, gradient = forward(layers, shown)
        return gradient(loss_slope(outputs, wanted, Rows(*np.split(rows, _ROWS, axis=-1))))


def loss_slope(outputs: FloatArray, wanted: FloatArray, rows: Rows) -> FloatArray:
    """The slope, in each output, of the loss that the network was first trained with.

    An unmarked cell pays the square of its error and not the cross-entropy. That lets go of it once
    the network is sure of an object there, which the user may just not have outlined.
    """
    chances = logistic(outputs[..., :CHANCES])
    errors = [
        (chances - wanted[..., :CHANCES]) * np.where(rows.marked, 1, 4 * chances * (1 - chances)),
        ((outputs - wanted)[..., CHANCES:] / SMOOTH).clip(-1, 1) * (wanted[..., :1] > 0.5),
    ]
    weights = rows.emphasis * np.where(rows.marked, 1, np.float32(DescentNumbers.unmarked))
    return np.concatenate(errors, axis=-1) * IMPORTANCE * weights / weights.size
