"""Bright spots in objects, such as foci and FISH signals: the peaks that noise cannot explain.

A peak is a spot if it is as high as its object's threshold, which is the highest of three:

- The noise of single pixels sets it in a camera's raw image.
- The median asymmetry of the object's peaks sets it in a denoised, compressed or mottled image,
  whose noise is as coarse as a spot. A true spot is round however bright it is, and noise is not.
- The background's highest peaks set it in a dark image, whose sparse noise has round peaks too.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Pixels, Share, Sigmas
from napari_csc.measuring.intensity import backgrounds
from napari_csc.measuring.peaks import Peaks, find_peaks
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.saturation import find_plateaus

_WIDTH_IN_SIGMAS = 2.355
# The quantile at which the background's noise is read, and for normal noise the ratio of that
# quantile to the median absolute value.
_TAIL, _TAIL_OVER_MEDIAN = 0.95, 2.44


class SpotNumbers(Hyperparameters):
    # The width of a spot at half its height, unless it is given.
    diameter: Pixels[float] = 3
    # Narrower spots are looked for at this width, since at their own a hot pixel is one too.
    narrowest: Pixels[float] = 2
    # The automatic threshold is at least this many times the object's pixel noise.
    over_noise: Sigmas[float] = 4
    # The automatic threshold, in median asymmetries of the object's peaks.
    over_asymmetry: Factor[float] = 8.5
    # Crowded spots skew each other, so asymmetry is put down to mottles only up to this share of
    # the object's brightness above its background.
    mottles: Share[float] = 0.5
    # The automatic threshold, in units of the background's noise beyond normal white noise.
    over_background: Factor[float] = 5
    # The background may have true spots, so it raises the threshold by at most this factor.
    most_by_background: Factor[float] = 1.8
    # A spot is this many times as high as the pixel noise under it. A hot pixel is not, and nor are
    # a few stray photons.
    over_own_noise: Factor[float] = 3.2
    # A lone pixel this many times the mean pixel noise above its neighbours is replaced.
    hot: Factor[float] = 25
    # A peak is borderline within this factor of the threshold.
    borderline: Factor[float] = 1.25
    # The counts are doubted at more borderline peaks than this for each spot and each object.
    most_borderline: Share[float] = 0.35
    # How many fused patches there may be for each spot, before the counts are doubted.
    most_fused: Share[float] = 0.02


class Spots(NamedTuple):
    """Indices into `Objects.index`.

    ``borderline`` has the peaks near the threshold, whether counted or not. ``fused`` has a pixel
    of each saturated patch that is not one round spot.
    """

    counted: IntArray
    borderline: IntArray
    fused: IntArray


def spot_reach(pixel: FloatArray, diameter: float | None) -> FloatArray:
    """How many pixels around an object have a part in finding its spots."""
    return 3 + 4 * _sigma(pixel, diameter) / pixel


def find_spots(
    objects: Objects, channel: Array, diameter: float | None, least_height: float | None
) -> Spots:
    """The spots of this width, and of at least this height. Either may be left open."""
    tuned, pixel, sigma = SpotNumbers, objects.pixel, _sigma(objects.pixel, diameter)
    # Between the planes of a coarse stack, a spot is as narrow as a pixel can show.
    sigmas = np.maximum(sigma / pixel, min(sigma / pixel.min(), 1))
    image, rounding = _from_zero(channel)
    image = _without_hot_pixels(image, sigmas[-1])
    peaks, curvature = find_peaks(objects, image, sigmas)
    plateaus = find_plateaus(image, sigmas)
    # The rim of a saturated patch is all peaks.
    peaks = Peaks(*(each[~plateaus.area.ravel()[objects.index[peaks.places]]] for each in peaks))

    grain, owners = _grain(image), objects.owner[peaks.places]
    local_noise = np.sqrt(ndimage.gaussian_filter(grain**2, sigmas))
    noise = np.maximum(local_noise[objects.position], rounding)
    object_noise, level = objects.medians(np.c_[noise, image[objects.position]].astype(float)).T
    outer_level, outer_grain = backgrounds(objects, np.stack([image, np.abs(grain)], axis=-1)).T
    if least_height is None:
        tail = backgrounds(objects, curvature[..., None], _TAIL)[:, 0]
        # Normal white noise gives a curvature of about its own deviation over the spot's sigma.
        excess = np.maximum(tail - _TAIL_OVER_MEDIAN * outer_grain / sigmas[-1], 0)
        glow = level - outer_level
        threshold, ceiling = _thresholds(peaks, owners, object_noise, excess, glow, sigmas[-1])
    else:
        threshold = ceiling = np.full(objects.count, least_height)
    # Where a fibre leaves a glow there is a peak, but one that is more lopsided than high.
    lopsided = np.minimum(np.hypot(peaks.asymmetry, peaks.slope), ceiling[owners])
    ratio = peaks.height / np.fmax(threshold[owners], lopsided)
    is_wide = peaks.height > tuned.over_own_noise * noise[peaks.places]
    places, ratio = peaks.places[is_wide], ratio[is_wide]
    is_near = (ratio > 1 / tuned.borderline) & (ratio < tuned.borderline) & (least_height is None)

    # The highest value of a coarsely rounded image is flat too, but hardly above the rest.
    is_high = (image.max() - level >= threshold)[objects.owner]
    # An object that is mostly flat, in an image that has noise, is saturated as a whole.
    is_flooded = ((level == image.max()) & (outer_grain > rounding))[objects.owner]
    return Spots(
        np.r_[places[ratio >= 1], np.flatnonzero(plateaus.centres[objects.position] & is_high)],
        places[is_near],
        np.flatnonzero(plateaus.fused[objects.position] & (is_high | is_flooded)),
    )


def spot_doubts(table: pd.DataFrame) -> list[str]:
    """Why the table's counts of spots may be wrong."""
    tuned, doubts = SpotNumbers, []
    # With spots in several channels, each column's name ends in its channel's.
    for fused in (name for name in table if name.startswith("spots_fused")):
        borderline = fused.replace("_fused", "_borderline", 1)
        spots = table[fused.replace("_fused", "", 1)].sum()
        if table[fused].sum() > tuned.most_fused * spots:
            doubts.append(
                "Spots are probably undercounted: the camera saturated, and some have fused (see "
                f"the column {fused}). Expose the spots' channel less."
            )
        if table[borderline].sum() > tuned.most_borderline * (spots + len(table)):
            doubts.append(
                "The counts of spots are uncertain: many peaks are too faint or too crowded to "
                f"tell from noise (see the column {borderline}). Look at them, and give "
                "spot_height."
            )
    return doubts


def _sigma(pixel: FloatArray, diameter: float | None) -> float:
    width = diameter or SpotNumbers.diameter * pixel.min()
    return max(width, SpotNumbers.narrowest * pixel.min()) / _WIDTH_IN_SIGMAS


def _thresholds(
    peaks: Peaks,
    owners: IntArray,
    noise: FloatArray,
    excess: FloatArray,
    glow: FloatArray,
    sigma: float,
) -> tuple[FloatArray, FloatArray]:
    """Each object's threshold, and the ceiling on what asymmetry may ask of a peak there.

    Each object has its pixel ``noise``, its background's ``excess`` over white noise, and its
    ``glow`` above that background. The last two, and the ceiling, are NaN if it has no background.
    """
    tuned = SpotNumbers
    asymmetry = pd.Series(peaks.asymmetry).groupby(owners).median().reindex(range(len(noise)))
    # A spot that is narrower than usual is averaged over fewer pixels, so noise fakes it sooner.
    by_pixels = tuned.over_noise * noise * max(tuned.diameter / _WIDTH_IN_SIGMAS / sigma, 1)
    by_background = np.hypot(by_pixels, tuned.over_background * excess)
    ceiling = np.hypot(by_background, tuned.mottles * glow)
    by_object = np.fmax(by_pixels, np.fmin(tuned.over_asymmetry * asymmetry.to_numpy(), ceiling))
    return np.fmax(
        by_object, np.minimum(by_background, tuned.most_by_background * by_object)
    ), ceiling


def _from_zero(channel: Array) -> tuple[FloatArray, float]:
    """The channel above its lowest value, and the noise that rounding has given its numbers.

    A missing pixel takes the value of the nearest known one.
    """
    missing = ~np.isfinite(channel)
    if missing.any() and not missing.all():
        nearest = ndimage.distance_transform_edt(missing, return_indices=True)[1]
        channel = channel[tuple(nearest)]
    values = np.nan_to_num(channel.astype(float), posinf=0, neginf=0)
    image = (values - values.min()).astype(np.float32)
    if np.array_equal(values, np.rint(values)):
        step = 1.0
    else:
        # The filters that follow lose about two of a float32's seven digits.
        step = 1e-5 * float(image.max()) + float(np.spacing(np.abs(channel).max()))
    return image, max(step / 12**0.5, 1e-30)


def _grain(image: FloatArray) -> FloatArray:
    """The noise of single pixels, by Immerkær's operator, which edges and spots hardly move."""
    for axis in (-2, -1):
        image = ndimage.correlate1d(image, [1, -2, 1], axis)
    return image / 6


def _without_hot_pixels(image: FloatArray, sigma: float) -> FloatArray:
    """Give each hot pixel its brightest neighbour's value, or it would hide the spots around it.

    A hot pixel falls off faster than a spot of half the width would, and is far above the noise.
    """
    around = np.ones((1,) * (image.ndim - 2) + (3, 3), bool)
    around[..., 1, 1] = False
    neighbour = ndimage.maximum_filter(image, footprint=around, mode="mirror")
    floor = ndimage.minimum_filter(image, 5, axes=(-2, -1))
    # The width is capped, or noise on a wide spot's flat top would pass for a hot pixel.
    half_sigma = min(sigma, SpotNumbers.diameter / _WIDTH_IN_SIGMAS) / 2
    is_narrow = neighbour - floor < np.exp(-0.5 / half_sigma**2) * (image - floor)
    is_hot = image - neighbour > SpotNumbers.hot * np.abs(_grain(image)).mean()
    return np.where(is_narrow & is_hot, neighbour, image)
