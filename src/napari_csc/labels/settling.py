"""How a new object takes its place among those that are there."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.labels.cutting import cut_among


class SettlingNumbers(Hyperparameters):
    # A neighbour that loses less than this share of itself keeps all the rest.
    trimmed: Share[float] = 0.2
    # The rest of any other loses what is thinner than this share of the new object's thickness.
    sliver: Share[float] = 0.3
    # A piece of that rest is an object if it has this share of the new object's size.
    piece: Share[float] = 0.25


def settled(
    labels: IntArray,
    whole: BoolArray,
    visible: BoolArray,
    clicks: IntArray,
    spare: int,
    spacing: FloatArray,
) -> IntArray:
    """The labels with a new object on the first of the ``clicks``, which are pixels.

    Its fragments are absorbed, and what it was merged with is left as an object. An object under
    another click stays, and shares the new one's pixels if it lies there. New objects get the
    numbers from ``spare`` on, and the labels must hold all that the new one touches.
    """
    tuned = SettlingNumbers
    rivals = np.r_[clicks[:1], clicks[1:][visible[*clicks[1:].T]]]
    others = visible & (cut_among(visible, rivals, spacing) != 1)
    visible = visible & ~others
    required = set(labels[*clicks[1:].T].tolist())
    thickest = ndimage.distance_transform_edt(np.pad(visible, 1), spacing).max()
    new, free = np.where(visible, spare, labels), spare + 1
    for number in np.setdiff1d(labels[visible], [0, *required]).tolist():
        rest = new == number
        if rest.sum() > (1 - tuned.trimmed) * (labels == number).sum():
            continue
        pieces = ndimage.label(_opened(rest, tuned.sliver * thickest, spacing))[0]
        sizes, new[rest] = np.bincount(pieces.ravel())[1:], 0
        largest = np.argsort(-sizes, kind="stable")[: (sizes > tuned.piece * visible.sum()).sum()]
        for rank, piece in enumerate(largest + 1):
            new[pieces == piece], free = (free, free + 1) if rank else (number, free)
    # Nothing hides the new object where no other is.
    new[whole & ~others & (new == 0)] = spare
    return new


def _opened(mask: BoolArray, radius: float, spacing: FloatArray) -> BoolArray:
    """The mask without what a ball of this radius cannot reach. Corners are kept."""
    core = ndimage.distance_transform_edt(mask, spacing) > radius
    return mask & (ndimage.distance_transform_edt(~core, spacing) < 1.5 * radius) & core.any()
