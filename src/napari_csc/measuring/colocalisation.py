"""How far two channels coincide within each object: Pearson's and Manders' coefficients."""

import numpy as np
from skimage.filters import threshold_otsu

from napari_csc.base.arrays import Array, BoolArray, FloatArray
from napari_csc.measuring.pixels import Objects, over

OTSU_NOTE = (
    "Manders' coefficients used each object's own Otsu thresholds, which split even an object "
    "with no signal. To compare images, give coloc_thresholds."
)


def coefficients(
    objects: Objects, image: Array, channels: tuple[int, ...], thresholds: tuple[float, ...] | None
) -> FloatArray:
    """Three rows with a value for each object: Pearson's r, and Manders' M1 and M2.

    M1 is the share of the first channel's intensity that lies where the second is above its
    threshold, and M2 the reverse. A pixel that is missing in either channel is left out.
    """
    pixels = image[objects.position][:, list(channels)]
    is_known = np.isfinite(pixels).all(axis=1)
    pixels, owner = pixels[is_known], objects.owner[is_known]

    def sums(values: Array) -> FloatArray:
        return np.transpose([np.bincount(owner, own, objects.count) for own in values.T])

    values, counts = pixels.astype(float), np.bincount(owner, minlength=objects.count)
    totals = sums(values)
    centred = values - over(totals, counts[:, None].astype(float))[owner]
    covariance = sums(centred.prod(axis=1, keepdims=True))[:, 0]
    pearson = over(covariance, np.sqrt(sums(centred**2).prod(axis=1))).clip(-1, 1)
    # Rounding can leave an even object of floats a variance that is not quite 0.
    first = np.searchsorted(owner, owner)
    pearson[(sums(values != values[first]) == 0).any(axis=1)] = np.nan

    if thresholds is None:
        own = np.split(pixels, counts.cumsum()[:-1])
        is_above = np.concatenate([_above_otsu(each) for each in own])
    else:
        is_above = values > thresholds
    manders = over(sums(values * is_above[:, ::-1]), totals)
    # A share of intensities means nothing if some are negative.
    manders[sums(values < 0) > 0] = np.nan
    return np.vstack([pearson, manders.T])


def _above_otsu(pixels: Array) -> BoolArray:
    """Which of one object's pixels are above its Otsu threshold, in each channel."""
    # scikit-image makes a bin for every whole number, and wide integers would need too many.
    pixels = pixels if pixels.dtype.kind in "iu" and pixels.itemsize <= 2 else pixels.astype(float)
    return pixels > [threshold_otsu(own) if len(own) else 0 for own in pixels.T]
