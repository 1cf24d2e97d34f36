"""Grow or shrink labels by a length. Distances are between the pixels' centres."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import expand_labels

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.masks import Masks

# A length of exactly one pixel must reach the next pixel, whatever a change of unit rounded off.
_SLACK = 1 + 1e-6


def expanded(labels: IntArray, length: float, pixel: FloatArray) -> IntArray:
    """Give each free pixel within ``length`` to the nearest label. A negative length shrinks."""
    if not length or not labels.any():
        return labels
    if length > 0:
        return expand_labels(labels, length * _SLACK, pixel)
    count = int(labels.max())
    return shrunk(Masks.of_labels(labels, count), -length, pixel).painted(1 + np.arange(count))


def shrunk(masks: Masks, length: float, pixel: FloatArray) -> Masks:
    """Each mask without the pixels within ``length`` of its outside.

    The array's border is no outline. A mask that is too thin keeps its deepest pixels.
    """
    kept = []
    for number, (low, high) in enumerate(zip(*masks.boxes, strict=True)):
        low, high = np.maximum(low - 1, 0), np.minimum(high + 1, masks.shape)
        inside = masks.subset([number]).within(tuple(map(slice, low, high))).painted(np.ones(1)) > 0
        if not inside.all():
            depth = ndimage.distance_transform_edt(inside, pixel)
            inside &= (depth > length * _SLACK) | (depth == depth.max())
        kept.append(np.ravel_multi_index(tuple((np.argwhere(inside) + low).T), masks.shape))
    return Masks.of_each(kept, masks.shape)
