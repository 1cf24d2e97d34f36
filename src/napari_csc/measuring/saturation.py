"""Spots whose tops the camera cut off. ``sigmas`` are a spot's own, in pixels along each axis."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters
from napari_csc.measuring.peaks import is_local_maximum


class SaturationNumbers(Hyperparameters):
    # The plateau of one spot reaches at most this many sigmas, and a pixel, past its incircle.
    lopsided: Factor[float] = 1.0
    # The greatest radius of one spot's plateau, in sigmas. There it has a millionth of its height.
    widest: Factor[float] = 5.3


class Plateaus(NamedTuple):
    """Masks: the flat tops with their rims, their centres, and a pixel in each that is fused."""

    area: BoolArray
    centres: BoolArray
    fused: BoolArray


def find_plateaus(image: FloatArray, sigmas: FloatArray) -> Plateaus:
    """The patches at the image's highest value that are at least three pixels wide.

    One that is not round, or is too large, is *fused*: it may hold any number of spots.
    """
    area, centres, fused = np.zeros((3, *image.shape), bool)
    is_top = image == image.max()
    if is_top.sum() < 5 or is_top.all():
        return Plateaus(area, centres, fused)
    patches = ndimage.label(is_top)[0]
    # Depths and distances are within a plane, since a microscope draws a spot out along z.
    per_sigma = np.r_[np.zeros(image.ndim - 2), 1 / sigmas[-2:]]
    for number, box in enumerate(ndimage.find_objects(patches), 1):
        if min(part.stop - part.start for part in box[-2:]) < 3:
            continue
        box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in box)
        patch = patches[box] == number
        planes = patch.reshape(-1, *patch.shape[-2:])
        depth = np.reshape(
            [ndimage.distance_transform_edt(plane, per_sigma[-2:]) for plane in planes], patch.shape
        )
        dome = ndimage.gaussian_filter(depth, sigmas, mode="constant") * patch
        middle = np.unravel_index(dome.argmax(), dome.shape)
        reach = np.linalg.norm((np.argwhere(patch) - middle) * per_sigma, axis=1).max()
        roundest = depth.max() + SaturationNumbers.lopsided + per_sigma[-1]
        area[box] |= ndimage.binary_dilation(patch, np.ones((3,) * image.ndim))
        fused[box][middle] = reach > min(roundest, SaturationNumbers.widest)
        if depth.max() <= SaturationNumbers.widest:
            centres[box] |= is_local_maximum(dome) & patch
    return Plateaus(area, centres, fused)
