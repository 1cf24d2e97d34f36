"""Bright spots in objects, such as foci and FISH signals.

A spot is a peak of the Laplacian of a Gaussian. Its height is taken from its lesser curvature, so
that the edge of a bright nucleus, or a fibre, has next to none.
"""

import itertools

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.tuning import Factor, Pixels, Share, Sigmas, Tuned
from napari_csc.measuring.intensity import backgrounds
from napari_csc.measuring.pixels import Objects

_WIDTH_IN_SIGMAS = 2.355


class SpotNumbers(Tuned):
    # The width of a spot at half its height, unless it is given.
    diameter: Pixels[float] = 3
    # The image is blurred by this much of a spot's own blur. More would merge close pairs.
    blur: Factor[float] = 0.8
    # Its summit is within this many of its blurs, as that of a corner of a bright area is not.
    summit: Factor[float] = 1.5
    # Unless a height is given, a spot is this many times as high as its object's noise.
    over_noise: Sigmas[float] = 4
    # And has this much of its object's brightness above the background, as mottles have not.
    # The two add as independent errors do.
    over_glow: Share[float] = 0.5


def spot_reach(pixel: FloatArray, diameter: float | None) -> FloatArray:
    """How many pixels around an object have a part in finding its spots."""
    return 2 + 4 * _sigma(pixel, diameter) / pixel


def spots(
    objects: Objects, channel: Array, diameter: float | None, least_height: float | None
) -> IntArray:
    """Which of the objects' pixels have one, as places in `Objects.index`."""
    tuned, pixel, sigma = SpotNumbers, objects.pixel, _sigma(objects.pixel, diameter)
    image = np.nan_to_num(channel.astype(np.float32), posinf=0, neginf=0)
    # Between the planes of a coarse stack, a spot is as narrow as a pixel can show.
    sigmas = np.maximum(sigma / pixel, min(sigma / pixel.min(), 1))
    smooth = np.pad(ndimage.gaussian_filter(image, tuned.blur * sigmas), 1, "symmetric")
    bends = [ndimage.correlate1d(smooth, [-1, 2, -1], axis) for axis in range(image.ndim)]
    laplacian = sum(bend * s**2 for bend, s in zip(bends, sigmas, strict=True))
    at = np.stack(objects.position) + 1
    # A little more for each later pixel leaves a flat top with one peak.
    ranks = laplacian * (1 + 1e-12 * np.arange(smooth.size).reshape(smooth.shape))
    peaks = np.flatnonzero((ranks == ndimage.maximum_filter(ranks, 3))[tuple(at)])
    # This is the curvature of a Gaussian spot of height 1 in the plane, once it is blurred.
    spread = 1 + tuned.blur**2
    unit = spread ** -(1 + image.ndim / 2) / (1 + 0.25 / (spread * sigmas[-1] ** 2))
    slope, curvature = _slope_and_curvature(smooth, at[:, peaks], sigmas)
    heights = curvature / unit * (slope < tuned.summit * curvature)
    if least_height is not None:
        return peaks[heights >= least_height]
    noise, level = objects.medians(np.c_[_noise(image, objects), image[objects.position]]).T
    glow = level - np.nan_to_num(backgrounds(objects, image[..., None])[:, 0])
    least = np.hypot(tuned.over_noise * noise, tuned.over_glow * glow)
    # With no noise at all, a rounding error is no spot.
    return peaks[heights > np.maximum(least, 1e-3 * np.abs(level))[objects.owner[peaks]]]


def _sigma(pixel: FloatArray, diameter: float | None) -> float:
    return (diameter or SpotNumbers.diameter * pixel.min()) / _WIDTH_IN_SIGMAS


def _slope_and_curvature(smooth: FloatArray, at: IntArray, sigmas: FloatArray) -> FloatArray:
    """In the plane, in units of ``sigmas``. The curvature is the lesser, and positive on a peak."""
    near = {
        (y, x): smooth[(*at[:-2], at[-2] + y, at[-1] + x)]
        for y, x in itertools.product((-1, 0, 1), repeat=2)
    }
    yy = (2 * near[0, 0] - near[1, 0] - near[-1, 0]) * sigmas[-2] ** 2
    xx = (2 * near[0, 0] - near[0, 1] - near[0, -1]) * sigmas[-1] ** 2
    yx = (near[1, 1] + near[-1, -1] - near[1, -1] - near[-1, 1]) / 4 * sigmas[-2:].prod()
    down, right = (near[1, 0] - near[-1, 0]) * sigmas[-2], (near[0, 1] - near[0, -1]) * sigmas[-1]
    return np.array([np.hypot(down, right) / 2, (yy + xx) / 2 - np.hypot((yy - xx) / 2, yx)])


def _noise(image: FloatArray, objects: Objects) -> FloatArray:
    """For each pixel, a value whose median is the deviation of the noise.

    It is Immerkær's operator, which slopes, straight edges and wide spots hardly move.
    """
    for axis in (-2, -1):
        image = ndimage.correlate1d(image, [1, -2, 1], axis)
    return np.abs(image[objects.position]) / (6 * 0.6745)
