"""The peaks of an image at a spot's scale: those of its Laplacian of a Gaussian.

A peak's height is taken from its lesser curvature in the plane, so that the edge of a bright
nucleus, or a fibre, has next to none. ``sigmas`` are a spot's own, in pixels along each axis.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters
from napari_csc.measuring.pixels import Objects


class PeakNumbers(Hyperparameters):
    # The image is blurred by this much of a spot's own blur. More would merge close pairs.
    blur: Factor[float] = 0.8
    # A peak on a slope of this many heights per sigma is the corner of a bright area, and no spot.
    steepest: Factor[float] = 1.5


class Peaks(NamedTuple):
    """``asymmetry`` is half the difference of the two curvatures in the plane.

    The asymmetry and the ``slope`` under the peak are in the unit of ``height``.
    """

    # Indices into `Objects.index`.
    places: IntArray
    height: FloatArray
    asymmetry: FloatArray
    slope: FloatArray


def find_peaks(objects: Objects, image: FloatArray, sigmas: FloatArray) -> tuple[Peaks, FloatArray]:
    """The peaks in the objects, and an image of the mean curvature in the unit of their heights."""
    # This is the curvature of a Gaussian spot of height 1 in the plane, once it is blurred.
    spread = 1 + PeakNumbers.blur**2
    unit = spread ** -(1 + image.ndim / 2) / (1 + 0.25 / (spread * sigmas[-1] ** 2))
    smooth = ndimage.gaussian_filter(image, PeakNumbers.blur * sigmas) / float(unit)
    bends = [
        ndimage.correlate1d(smooth, np.array([-1, 2, -1]) * sigma**2, axis)
        for axis, sigma in enumerate(sigmas)
    ]
    places = np.flatnonzero(is_local_maximum(np.sum(bends, axis=0))[objects.position])
    at = np.stack([along[places] for along in objects.position])

    def beside(step: IntArray) -> FloatArray:
        return smooth[tuple(np.clip(at.T + step, 0, np.array(image.shape) - 1).T)]

    *_, y, x = steps = np.eye(image.ndim, dtype=int)
    rises = np.array([beside(step) - beside(-step) for step in steps])
    slope = np.linalg.norm(rises * sigmas[:, None] / 2, axis=0)
    yx = (beside(y + x) + beside(-y - x) - beside(y - x) - beside(x - y)) / 4 * sigmas[-2:].prod()
    yy, xx = (bend[tuple(at)] for bend in bends[-2:])
    asymmetry = np.hypot((yy - xx) / 2, yx)
    height = (yy + xx) / 2 - asymmetry
    kept = slope < PeakNumbers.steepest * height
    peaks = Peaks(places[kept], height[kept], asymmetry[kept], slope[kept])
    return peaks, (bends[-2] + bends[-1]) / 2


def is_local_maximum(values: FloatArray) -> BoolArray:
    # A little more for each later pixel leaves a flat top with one maximum.
    ranks = values * (1 + 1e-12 * np.arange(values.size).reshape(values.shape))
    return ranks == ndimage.maximum_filter(ranks, 3)
