"""The outline network. Shown a crop and a point in it, it outlines the object at that point.

It gives the object's whole mask, with what others hide of it, and its visible part. It is trained
by ``training/outliner.py``, which makes its inputs with the functions here.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.base.cores import on_one_core, side_by_side
from napari_csc.base.grid import triangles
from napari_csc.models import network
from napari_csc.models.versions import UNet

# The side of a crop, in its own steps.
SIDE = 64
# The network does best on an object of this diameter, and of at most this length, in those steps.
DIAMETER, LENGTH = 24, 44
# An answer is asked for again if its object's size is off by this factor.
_ZOOM_SLACK = 1.45
# Logits are clipped to this, so that interpolation puts an edge where the network does.
_SURE = 6
# How many crops are run at once.
_BATCH = 4
_PLACES = np.arange(SIDE, dtype=np.float32) - (SIDE - 1) / 2


class Prompt(NamedTuple):
    """The ``point`` that is asked about, the ``centre`` of the crop, and the crop's ``step``.

    Each is (y, x), in pixels.
    """

    point: FloatArray
    centre: FloatArray
    step: FloatArray

    def window(self, shape: Shape) -> Window:
        """The pixels of an image that the crop is made from."""
        reach = (SIDE / 2 + 1) * self.step + 1
        low, high = np.maximum(self.centre - reach, 0), np.minimum(self.centre + reach + 1, shape)
        return tuple(map(slice, low.astype(int).tolist(), high.astype(int).tolist()))

    def places(self) -> FloatArray:
        """Where the crop's rows, and its columns, lie in the image."""
        return self.centre[:, None] + self.step[:, None] * _PLACES

    def on_image(self, shape: Shape) -> FloatArray:
        """1 where the crop lies on the image, and 0 beyond it."""
        rows, columns = (
            abs(x - (n - 1) / 2) < n / 2 for x, n in zip(self.places(), shape, strict=True)
        )
        return np.outer(rows, columns).astype(np.float32)

    def crop(self, image: Array) -> FloatArray:
        """The crop of an image whose channels are last. Beyond its border it is mirrored."""
        window, matrices = self.window(image.shape[:2]), []
        for places, step, part, n in zip(
            self.places(), self.step, window, image.shape, strict=False
        ):
            mirrored = n - 0.5 - abs((places + 0.5) % (2 * n) - n)
            matrices.append(triangles(mirrored - part.start, max(step, 1), part.stop - part.start))
        channels = np.moveaxis(np.asarray(image[window], np.float32), -1, 0)
        return np.moveaxis(matrices[0] @ channels @ matrices[1].T, 0, -1)

    def point_planes(self) -> FloatArray:
        """A spot on the point, and each place's offsets and distance from it."""
        offsets = (self.places() - self.point[:, None]) / self.step[:, None]
        y, x = np.meshgrid(*offsets.astype(np.float32), indexing="ij")
        away = np.sqrt(y * y + x * x)
        return np.array([3 / (1 + (away / 3) ** 2), y / 16, x / 16, away / 16 - 1])


def step_for(diameter: float, length: float) -> float:
    """The step of the crop that suits an object."""
    return max(diameter / DIAMETER, length / LENGTH)


def _normalised(crop: FloatArray) -> FloatArray:
    """Over 0…1. The channels of a colour image share one range, and stains have their own."""
    planes = np.ascontiguousarray(np.moveaxis(crop, -1, 0))
    axes = None if len(planes) == 3 else (1, 2)
    planes = planes - planes.min(axes, keepdims=True)
    return np.moveaxis(planes / np.maximum(planes.max(axes, keepdims=True), 1e-30), 0, -1)


class Answer(NamedTuple):
    """The logits of an object's ``whole`` mask and of its ``visible`` part, on a prompt's crop.

    ``iou`` is the IoU that the whole mask is expected to have with the truth, and ``chance`` that
    of one over ½. The ``centre``, the ``diameter`` and the ``length`` are in the crop's steps.
    """

    prompt: Prompt
    whole: FloatArray
    visible: FloatArray
    iou: float
    chance: float
    centre: FloatArray
    diameter: float
    length: float

    @property
    def score(self) -> float:
        return (self.iou + self.chance) / 2

    def better_prompt(self) -> Prompt | None:
        """A crop that is centred on the object and zoomed to suit it, unless this one is."""
        point, centre, step = self.prompt
        zoom = step_for(self.diameter, self.length)
        reach = np.abs(self.centre).max() + self.length / 2
        if abs(np.log(zoom)) < np.log(_ZOOM_SLACK) and reach < SIDE / 2 - 1:
            return None
        zoom = max(zoom, 1 / 2)
        farthest = LENGTH / 2 * step * zoom
        offset = (centre + self.centre * step - point).clip(-farthest, farthest)
        return Prompt(point, point + offset, step * zoom)

    def drawn(self, rows: FloatArray, columns: FloatArray) -> tuple[Window, FloatArray, FloatArray]:
        """Both logits on a lattice, whose sorted rows and columns lie at these places in the
        prompt's image. They are given in a window of it that holds the object.
        """
        window, matrices = [], []
        for axis, (places, own) in enumerate(
            zip((rows, columns), self.prompt.places(), strict=True)
        ):
            step, filled = self.prompt.step[axis], own[(self.whole > 0).any(axis=1 - axis)]
            part = slice(*np.searchsorted(places, [filled[0] - step, filled[-1] + step]).tolist())
            window.append(part)
            matrices.append(triangles((places[part] - own[0]) / step, 1, SIDE))
        whole, visible = matrices[0] @ np.array([self.whole, self.visible]) @ matrices[1].T
        return tuple(window), whole, visible


def ask(image: Array, prompts: list[Prompt], unet: UNet, watch: Watch) -> list[Answer]:
    """The answers for those of the prompts that find an object. The image's channels are last."""

    def answers(some: list[Prompt]) -> list[Answer | None]:
        watch.check()
        inputs = [shown(image, prompt, unet) for prompt in some]
        with on_one_core():
            (outputs,) = network.run(unet.name, np.array(inputs))
        return [_answer(p, own, image.shape[:2]) for p, own in zip(some, outputs, strict=True)]

    batches = [prompts[first : first + _BATCH] for first in range(0, len(prompts), _BATCH)]
    return [answer for some in side_by_side(answers, batches) for answer in some if answer]


def shown(image: Array, prompt: Prompt, unet: UNet) -> FloatArray:
    """The network's input planes."""
    return np.concatenate([unet.inputs(_normalised(prompt.crop(image))), prompt.point_planes()])


def _answer(prompt: Prompt, outputs: FloatArray, shape: Shape) -> Answer | None:
    """Only the piece of the mask that is at the point counts."""
    whole, visible = outputs[:2].clip(-_SURE, _SURE)
    weights = network.logistic(outputs[0]) + 1e-4
    iou, chance = network.logistic((outputs[2:] * weights).sum((1, 2)) / weights.sum()).tolist()
    on_image = prompt.on_image(shape) > 0
    pieces, count = ndimage.label((whole > 0) & on_image)
    if not count:
        return None
    filled = np.argwhere(pieces)
    point = (prompt.point - prompt.centre) / prompt.step - _PLACES[0]
    own = pieces == pieces[tuple(filled[np.square(filled - point).sum(axis=1).argmin()])]
    places = _PLACES[np.argwhere(own)]
    centre = places.mean(axis=0)
    spread = np.linalg.eigvalsh(
        (places - centre).T @ (places - centre) / len(places) + np.eye(2) / 12
    )
    whole = np.where((pieces > 0) & ~own, -whole, whole)
    sizes = np.sqrt([4 / np.pi * len(places), 14 * spread[1]]).tolist()
    return Answer(prompt, whole, visible, iou, chance, centre, *sizes)
