"""The training targets and loss weights, shared by ``training/`` and by teaching."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.models.network import USUAL_THICKNESS

# The first outputs are logits, with a cross-entropy loss. The others have a smooth L1 loss.
LOGITS = 4
# The error at which the smooth L1 loss turns from quadratic to linear.
SMOOTH = 0.2
# The weight of each output in the loss.
IMPORTANCE = np.array([1, 3, 2, 2, 1, 1, 0.6, 0.4], np.float32)
# That of the overlap map, a logit that some networks give after those.
OVERLAP = 1.5
# The deviation of the Gaussian profile of the rim map, in grid steps.
RIM = 1.1


def targets(labels: IntArray, edge: FloatArray, radius: FloatArray) -> FloatArray:
    """The `Maps` of objects that have no tips, with the last two as logarithms.

    ``edge`` is the distance to an outline, positive inside. ``radius`` is half the thickness of
    each grid point's object.
    """
    flat = labels.ravel()
    areas = np.maximum(np.bincount(flat), 1)

    def mean(image: FloatArray) -> FloatArray:
        return np.bincount(flat, image.ravel()) / areas

    places: list[FloatArray] = [*np.indices(labels.shape, np.float32)]
    offsets = [mean(place).astype(np.float32)[labels] - place for place in places]
    moments = np.array([[mean(a * b) for a in offsets] for b in offsets]).T + 0.3 * np.eye(
        labels.ndim
    )
    values, axes = np.linalg.eigh(moments)
    radii = np.sqrt((labels.ndim + 2) * values)
    to_circle = (axes / radii[:, None] @ axes.mT).astype(np.float32).T[..., labels] * (labels > 0)
    body, depth = np.clip(0.5 + edge, 0, 1), np.clip(edge / radius, 0, 1)
    rim = np.exp(-0.5 * np.minimum(np.square(edge / RIM), 50))
    thickness = np.log(2 * radius / USUAL_THICKNESS)
    aspect = 0.5 * np.log(values[:, -1] / values[:, 0])[labels]
    maps = body, depth, rim, 0 * rim, *(to_circle * offsets).sum(axis=1), thickness, aspect
    return np.array(maps, np.float32)


def emphasis(labels: IntArray, radius: FloatArray) -> FloatArray:
    """Each grid point's weight in the loss: more in small objects, and where two objects meet."""
    smallness = (labels > 0) * np.clip((USUAL_THICKNESS / (2 * radius)) ** 2, 0.3, 8)
    return 1 + 0.5 * smallness + 1.5 * meeting(labels, 5)


def meeting(labels: IntArray, side: int) -> BoolArray:
    """Where a box of this side holds more than one object."""
    lowest = ndimage.minimum_filter(np.where(labels > 0, labels, labels.max() + 1), side)
    return ndimage.maximum_filter(labels, side) > lowest


def turned(planes: FloatArray, first: int, random: np.random.Generator) -> FloatArray:
    """A copy that is flipped and transposed at random. Its `Maps` start at plane ``first``."""
    # The offsets to the centre are vectors, which turn with the image.
    planes, offsets = planes.copy(), first + LOGITS + np.arange(planes.ndim - 1)
    for axis, plane in enumerate(offsets, 1):
        if random.integers(2):
            planes = np.flip(planes, axis)
            planes[plane] *= -1
    if random.integers(2):
        planes = planes.swapaxes(-2, -1)
        planes[offsets[-2:]] = planes[offsets[:-3:-1]]
    return planes
