"""Bright spots in objects, such as foci and FISH signals: the peaks that noise cannot explain.

Noise is judged at two scales. That of single pixels is all there is in a camera's raw image. That
of a spot's own scale is far greater once the image is denoised or compressed, or where a glow is
mottled. It shows in how lopsided the peaks are, since a spot is round however bright it is; and in
the background around the object.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.hyperparameters import Count, Factor, Hyperparameters, Pixels, Share, Sigmas
from napari_csc.measuring.intensity import backgrounds
from napari_csc.measuring.peaks import Peaks, find_peaks
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.saturation import find_plateaus

_WIDTH_IN_SIGMAS = 2.355
# The background's noise is read at this quantile, since that of dark images has a long tail.
# In normal noise, that is so many times the median size.
_TAIL, _TAIL_OVER_MEDIAN = 0.95, 2.44


class SpotNumbers(Hyperparameters):
    # The width of a spot at half its height, unless it is given.
    diameter: Pixels[float] = 3
    # Narrower spots are looked for at this width, since at their own a hot pixel is one too.
    narrowest: Pixels[float] = 2
    # Unless a height is given, a spot is this many times as high as its object's pixel noise.
    over_noise: Sigmas[float] = 4
    # And this many times the median asymmetry of its object's peaks.
    over_asymmetry: Factor[float] = 8.5
    # And this many times the background's excess noise; see `_Surroundings`.
    over_excess: Factor[float] = 4.5
    # The background may have true spots, so it raises the least height by at most this factor.
    most_by_background: Factor[float] = 1.8
    # Crowded spots skew each other, so asymmetry asks no more than the noise could explain, with
    # mottles of this much of the object's brightness above the background.
    over_glow: Share[float] = 0.5
    # A spot is this many times as high as the pixel noise under it, which a hot pixel or a few
    # photons are not; and `clearance` deviations of its object's pixel noise more.
    over_own_noise: Factor[float] = 2.4
    clearance: Sigmas[float] = 1.6
    # The noise under a spot is averaged over this many of the spot's sigmas.
    footprint: Factor[float] = 1.2
    # A lone pixel this many times the mean pixel noise above its neighbours is replaced.
    hot: Factor[float] = 25
    # A peak is borderline within this factor of the least height.
    borderline: Factor[float] = 1.25
    # Counts are doubted if the borderline peaks are this share of the spots,
    most_borderline: Share[float] = 0.25
    # plus this many for each object; or if the fused patches are this share of the spots.
    borderline_each: Count[float] = 0.5
    most_fused: Share[float] = 0.02


class Spots(NamedTuple):
    """Places in `Objects.index`: of the spots, of the peaks near the least height whether counted
    or not, and of the saturated patches that are not one round spot.
    """

    counted: IntArray
    borderline: IntArray
    fused: IntArray


class _Surroundings(NamedTuple):
    """Of each object, or NaN if it has no background.

    ``excess`` is the tail of the background's noise at a spot's scale, beyond that of normal white
    noise. ``noise`` is that of its single pixels, and ``glow`` is the object's level above its own.
    """

    excess: FloatArray
    noise: FloatArray
    glow: FloatArray


def spot_reach(pixel: FloatArray, diameter: float | None) -> FloatArray:
    """How many pixels around an object have a part in finding its spots."""
    return 3 + 4 * SpotNumbers.footprint * _sigma(pixel, diameter) / pixel


def find_spots(
    objects: Objects, channel: Array, diameter: float | None, least_height: float | None
) -> Spots:
    tuned, pixel, sigma = SpotNumbers, objects.pixel, _sigma(objects.pixel, diameter)
    # Between the planes of a coarse stack, a spot is as narrow as a pixel can show.
    sigmas = np.maximum(sigma / pixel, min(sigma / pixel.min(), 1))
    image, rounding = _from_zero(channel)
    image = _without_hot_pixels(image, sigmas[-1])
    peaks, curvature = find_peaks(objects, image, sigmas)
    plateaus = find_plateaus(image, sigmas)
    # The rim of a flat top is all peaks.
    peaks = Peaks(*(each[~plateaus.area.ravel()[objects.index[peaks.places]]] for each in peaks))

    grain, owners = _grain(image), objects.owner[peaks.places]
    under = np.sqrt(ndimage.gaussian_filter(grain**2, tuned.footprint * sigmas))
    maps = np.stack([np.maximum(under, rounding), image, np.abs(grain)], axis=-1)
    noise, level = objects.medians(maps[objects.position][:, :2].astype(float)).T
    outer_noise, outer_level, outer_grain = backgrounds(objects, maps).T

    if least_height is None:
        tail = backgrounds(objects, curvature[..., None], _TAIL)[:, 0]
        # Normal white noise gives a curvature of about its own deviation over the spot's sigma.
        excess = np.maximum(tail - _TAIL_OVER_MEDIAN * outer_grain / sigmas[-1], 0)
        surroundings = _Surroundings(excess, outer_noise, level - outer_level)
        least, highest = _least_heights(peaks, owners, noise, surroundings, sigmas[-1])
    else:
        least = highest = np.full(objects.count, least_height)
    # Where a fibre leaves a glow there is a peak, but one that is more lopsided than high.
    lopsided = np.hypot(peaks.asymmetry, peaks.slope)
    least_of_peak = np.fmax(least[owners], np.minimum(lopsided, highest[owners]))

    own_noise = under.ravel()[objects.index[peaks.places]]
    is_wide = peaks.height > tuned.over_own_noise * own_noise + tuned.clearance * noise[owners]
    places, ratio = peaks.places[is_wide], (peaks.height / least_of_peak)[is_wide]
    is_near = (ratio > 1 / tuned.borderline) & (ratio < tuned.borderline) & (least_height is None)

    # The highest value of a coarsely rounded image is flat too, but hardly above the rest.
    is_high = (image.max() - level >= least)[objects.owner]
    # An object that is mostly flat, in an image that has noise, is saturated as a whole.
    is_flooded = ((level == image.max()) & (outer_grain > rounding))[objects.owner]
    return Spots(
        np.r_[places[ratio >= 1], np.flatnonzero(plateaus.centres[objects.position] & is_high)],
        places[is_near],
        np.flatnonzero(plateaus.fused[objects.position] & (is_high | is_flooded)),
    )


def spot_doubts(table: pd.DataFrame) -> list[str]:
    """Why the table's counts of spots may be wrong."""
    if "spots_fused" not in table:
        return []
    tuned, spots, doubts = SpotNumbers, table["spots"].sum(), []
    if table["spots_fused"].sum() > tuned.most_fused * spots:
        doubts.append(
            "Spots are probably undercounted: the camera saturated, and some have fused (see the "
            "column spots_fused). Expose the spots' channel less."
        )
    usual = tuned.most_borderline * spots + tuned.borderline_each * len(table)
    if table["spots_borderline"].sum() > usual:
        doubts.append(
            "The counts of spots are uncertain: many peaks are too faint or too crowded to tell "
            "from noise (see the column spots_borderline). Look at them, and give spot_height."
        )
    return doubts


def _sigma(pixel: FloatArray, diameter: float | None) -> float:
    width = diameter or SpotNumbers.diameter * pixel.min()
    return max(width, SpotNumbers.narrowest * pixel.min()) / _WIDTH_IN_SIGMAS


def _least_heights(
    peaks: Peaks, owners: IntArray, noise: FloatArray, around: _Surroundings, sigma: float
) -> tuple[FloatArray, FloatArray]:
    """For each object: a spot's least height, and the upper limit to that. The limit may be NaN."""
    tuned, by_object = SpotNumbers, pd.Series(peaks.asymmetry).groupby(owners)
    asymmetry = by_object.median().reindex(range(len(noise))).to_numpy()
    # A spot that is narrower than usual is averaged over fewer pixels, so noise fakes it sooner.
    lowest = tuned.over_noise * noise * max(tuned.diameter / _WIDTH_IN_SIGMAS / sigma, 1)
    by_asymmetry = tuned.over_asymmetry * asymmetry
    # Independent errors add in squares. A glow adds shot noise, at every scale alike.
    excess = tuned.over_excess * around.excess
    in_glow = excess * np.maximum(noise / around.noise, 1)
    highest = np.linalg.norm([lowest, in_glow, tuned.over_glow * around.glow], axis=0)
    least = np.fmax(lowest, np.fmin(by_asymmetry, highest))
    # Sparse noise has round peaks, so only the background shows how high they come.
    by_background = np.minimum(np.hypot(lowest, excess), tuned.most_by_background * least)
    return np.fmax(least, by_background), highest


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
    """A very hot pixel would hide the spots around it, so it takes its brightest neighbour's value.

    It falls off faster than a spot of half the width would, and stands far out of the noise.
    """
    around = np.ones((1,) * (image.ndim - 2) + (3, 3), bool)
    around[..., 1, 1] = False
    neighbour = ndimage.maximum_filter(image, footprint=around, mode="mirror")
    floor = ndimage.minimum_filter(image, 5, axes=(-2, -1))
    # Beside a wide spot's centre little is lost, and noise must not pass for more.
    half_sigma = min(sigma, SpotNumbers.diameter / _WIDTH_IN_SIGMAS) / 2
    is_narrow = neighbour - floor < np.exp(-0.5 / half_sigma**2) * (image - floor)
    is_hot = image - neighbour > SpotNumbers.hot * np.abs(_grain(image)).mean()
    return np.where(is_narrow & is_hot, neighbour, image)
