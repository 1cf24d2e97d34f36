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
from napari_csc.models.targets import IMPORTANCE, LOGITS, OVERLAP, SMOOTH, turned
from napari_csc.teaching.views import LossMasks

_IMPORTANCE = np.append(IMPORTANCE, np.float32(OVERLAP))
_MAPS, _MASKS = len(_IMPORTANCE), len(LossMasks._fields)
# A batch is always taken in this many parts, so that no result depends on the number of cores.
_PARTS = 2


class DescentNumbers(Hyperparameters):
    # The number of crops in each part of a batch.
    crops: Count[int] = 3
    # The side of a crop.
    side: GridSteps[int] = 64
    # The deviation of the noise that is added to a crop's inputs.
    noise: Factor[float] = 0.05
    # The weight in the loss of a grid point with no mark.
    unmarked: Factor[float] = 0.35
    # The learning rate, relative to the deviation of a layer's filter weights.
    rate: Factor[float] = 0.012
    # The newest step's share in the running means of the gradient, its square, and the weights.
    newest: Share[tuple[float, ...]] = (0.15, 0.02, 0.1)


class Descent:
    """Trains a ``network`` on some ``channels``. It starts by using only the first ``known``."""

    def __init__(
        self, views: list[FloatArray], network: Network, channels: list[int], known: int, seed: int
    ) -> None:
        side, self._unet = DescentNumbers.side, network.weights.planes
        pads = ([(0, 0), *((0, max(side - n, 0)) for n in view.shape[1:])] for view in views)
        self._views = [np.pad(*each) for each in zip(views, pads, strict=True)]
        self._places = [self._places_of(holds_out) for holds_out in (False, True)]
        given = parameters(self._unet.name, network.tuning).values()
        self._weights = [(w if w.ndim == 1 else w.transpose(2, 3, 1, 0)).copy() for w in given]
        if len(channels) == STAINS:
            self._weights[0][:, :, OTHER_STAINS[known - 1 :]] = 0
        self._first = [w.copy() for w in self._weights]
        self._sizes = np.repeat([filters.std() for filters in self._weights[::2]], 2)
        self._means = [np.array([0 * w, 0 * w, w]) for w in self._weights]
        self._channels, self._random = tuple(channels), np.random.default_rng(seed)
        self._steps, self._threads = 0, ThreadpoolController()

    def step(self, rate: float, holds_out: bool) -> None:
        """One step, at this share of the learning rate, with or without the held-out marks."""
        tuned, batches = DescentNumbers, [self._batch(holds_out) for _ in range(_PARTS)]
        # The parts already run in parallel, and BLAS's threads would compete with them.
        with self._threads.limit(limits=1, user_api="blas"):
            parts = side_by_side(self._gradient, batches)
        self._steps += 1
        rate *= tuned.rate * (1 - (1 - tuned.newest[1]) ** self._steps) ** 0.5
        for n, (weights, (momentum, squares, average)) in enumerate(
            zip(self._weights, self._means, strict=True)
        ):
            gradient = sum(part[n // 2][n % 2] for part in parts)
            momentum += tuned.newest[0] * (gradient - momentum)
            squares += tuned.newest[1] * (gradient * gradient - squares)
            weights -= np.float32(rate * self._sizes[n]) * momentum / (np.sqrt(squares) + 1e-12)
            average += tuned.newest[2] * (weights - average)

    def tuning(self, share: float = 1.0) -> WeightDelta:
        """The changes to the shipped weights, with a ``share`` of what this training has done.

        They are taken from the weights' running mean, which is steadier than the last step.
        """
        shipped = parameters(self._unet.name).values()
        pairs = zip(self._first, self._means, strict=True)
        blends = (first + share * (mean - first) for first, (*_, mean) in pairs)
        stored = (w if w.ndim == 1 else w.transpose(3, 2, 0, 1) for w in blends)
        changes = [w - old for w, old in zip(stored, shipped, strict=True)]
        return WeightDelta.of(self._channels, np.concatenate(changes, axis=None))

    def _places_of(self, holds_out: bool) -> list[IntArray]:
        """Where crops may lie, as rows of (view, y, x): on examples, and on any mark."""
        found: list[list[IntArray]] = [[], []]
        for number, view in enumerate(self._views):
            masks = LossMasks(*view[-_MASKS:, ::2, ::2] > 0)
            for some, wanted in zip(found, (masks.example, masks.marked), strict=True):
                points = 2 * np.argwhere(wanted & ~(masks.held_out & holds_out))
                some.append(np.c_[np.full(len(points), number), points])
        places = [each for each in map(np.concatenate, found) if len(each)]
        return places or [np.zeros((1, 3), int)]

    def _batch(self, holds_out: bool) -> FloatArray:
        tuned, random, places, crops = DescentNumbers, self._random, self._places[holds_out], []
        for _ in range(tuned.crops):
            number, *point = random.choice(places[random.integers(len(places))])
            view = self._views[number]
            corner = point - random.integers(tuned.side // 6, 5 * tuned.side // 6, 2)
            top, left = corner.clip(0, np.array(view.shape[1:]) - tuned.side)
            crop = view[:, top : top + tuned.side, left : left + tuned.side].astype(np.float32)
            crop = turned(crop, len(crop) - _MAPS - _MASKS, random)
            shown, masks = crop[: -_MAPS - _MASKS], LossMasks(*crop[-_MASKS:])
            shown += tuned.noise * random.standard_normal(shown.shape, np.float32) * (shown != 0)
            masks.emphasis[...] *= 1 - masks.held_out * holds_out
            crops.append(np.moveaxis(crop, 0, -1))
        return np.array(crops)

    def _gradient(self, batch: FloatArray) -> list[Layer]:
        shown, wanted, masks = np.split(batch, [-_MAPS - _MASKS, -_MASKS], axis=-1)
        layers = list(zip(self._weights[::2], self._weights[1::2], strict=True))
        outputs, backward = forward(self._unet, layers, shown)
        return backward(loss_gradient(outputs, wanted, LossMasks(*np.split(masks, _MASKS, -1))))


def loss_gradient(outputs: FloatArray, wanted: FloatArray, masks: LossMasks) -> FloatArray:
    """The gradient, in each output, of the loss that the network was first trained with.

    An unmarked grid point has a squared error in place of the cross-entropy. Its gradient vanishes
    once the network is sure of an object there, which the user may just not have outlined.
    """
    chances = logistic(outputs[..., :LOGITS])
    errors = [
        (chances - wanted[..., :LOGITS]) * np.where(masks.marked, 1, 4 * chances * (1 - chances)),
        ((outputs - wanted)[..., LOGITS:-1] / SMOOTH).clip(-1, 1) * (wanted[..., :1] > 0.5),
        logistic(outputs[..., -1:]) - wanted[..., -1:],
    ]
    weights = masks.emphasis * np.where(masks.marked, 1, np.float32(DescentNumbers.unmarked))
    return np.concatenate(errors, axis=-1) * _IMPORTANCE * weights / weights.size
