"""What the network should give for some objects, and how far it is from that.

Both its training on generated scenes and its tuning on a user's marks ask this.
"""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.models.network import USUAL_THICKNESS

# The first outputs are logits, and pay the cross-entropy. The others pay a smooth L1 loss.
CHANCES, SMOOTH = 4, 0.2
# The weight of each output in the loss.
IMPORTANCE = np.array([1, 3, 2, 2, 1, 1, 0.6, 0.4], np.float32)
# The deviation of a rim's profile, in cells.
RIM = 1.1


def targets(labels: IntArray, edge: FloatArray, radius: FloatArray) -> FloatArray:
    """The `Maps` of objects that have no tips, with the last two as logarithms.

    ``edge`` is the distance to an outline, positive inside. ``radius`` is half the thickness of
    each cell's object.
    """
    flat = labels.ravel()
    areas = np.maximum(np.bincount(flat), 1)

    def mean(image: FloatArray) -> FloatArray:
        return np.bincount(flat, image.ravel()) / areas

    places: list[FloatArray] = [*np.indices(labels.shape, np.float32)]
    ways = [mean(place).astype(np.float32)[labels] - place for place in places]
    moments = np.array([[mean(a * b) for a in ways] for b in ways]).T + 0.3 * np.eye(labels.ndim)
    values, axes = np.linalg.eigh(moments)
    radii = np.sqrt((labels.ndim + 2) * values)
    to_circle = (axes / radii[:, None] @ axes.mT).astype(np.float32).T[..., labels] * (labels > 0)
    body, depth = np.clip(0.5 + edge, 0, 1), np.clip(edge / radius, 0, 1)
    rim = np.exp(-0.5 * np.minimum(np.square(edge / RIM), 50))
    thickness = np.log(2 * radius / USUAL_THICKNESS)
    aspect = 0.5 * np.log(values[:, -1] / values[:, 0])[labels]
    maps = body, depth, rim, 0 * rim, *(to_circle * ways).sum(axis=1), thickness, aspect
    return np.array(maps, np.float32)


def emphasis(labels: IntArray, radius: FloatArray) -> FloatArray:
    """Small objects count for more than their area. So do the few cells where two objects meet,
    since those decide the count.
    """
    lowest = ndimage.minimum_filter(np.where(labels > 0, labels, labels.max() + 1), 5)
    smallness = (labels > 0) * np.clip((USUAL_THICKNESS / (2 * radius)) ** 2, 0.3, 8)
    return 1 + 0.5 * smallness + 1.5 * (ndimage.maximum_filter(labels, 5) > lowest)


def turned(planes: FloatArray, first: int, random: np.random.Generator) -> FloatArray:
    """A copy that is flipped at random, and turned about z. Its maps start at plane ``first``."""
    # The ways to the centre turn with the image.
    planes, ways = planes.copy(), first + CHANCES + np.arange(planes.ndim - 1)
    for axis, plane in enumerate(ways, 1):
        if random.integers(2):
            planes = np.flip(planes, axis)
            planes[plane] *= -1
    if random.integers(2):
        planes = planes.swapaxes(-2, -1)
        planes[ways[-2:]] = planes[ways[:-3:-1]]
    return planes
