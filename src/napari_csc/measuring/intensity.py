"""What is measured on the pixels' values. Images have their channels last."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.errors import InputError
from napari_csc.measuring.pixels import Columns, Objects, over

# The background keeps this many pixels from every object, to be clear of its blur.
_CLEARANCE = 2
# The background is sampled at this many places along each axis, in a plane and in a volume.
_SAMPLES = {2: 12, 3: 6}
_STAINS = {"H-DAB": ("haematoxylin", "dab"), "H&E": ("haematoxylin", "eosin")}
# Each stain's optical density in red, green and blue: QuPath's default stain vectors.
_COLOURS = {
    "haematoxylin": (0.65111, 0.70119, 0.29049),
    "dab": (0.26917, 0.56824, 0.77759),
    "eosin": (0.2159, 0.8012, 0.5581),
}


def statistics(objects: Objects, image: Array) -> dict[str, FloatArray]:
    """Each statistic, by object (rows) and channel (columns). Missing pixels are left out."""
    values = _finite(image[objects.position])
    known = ~np.isnan(values)
    counts = objects.reduced(np.add.reduceat, known.astype(np.int32))
    sums = objects.reduced(np.add.reduceat, np.where(known, values, 0))
    return {
        "mean": over(sums, counts),
        "median": objects.medians(values),
        "max": objects.reduced(np.fmax.reduceat, values),
        "sum": np.where(counts > 0, sums, np.nan),
    }


def background_reach(extent: Array) -> Array:
    """How many pixels beyond a box of this ``extent`` its background is taken from."""
    return np.maximum(extent // 2, 3 * _CLEARANCE)


def backgrounds(objects: Objects, image: Array, quantile: float = 0.5) -> FloatArray:
    """The median, or another ``quantile``, of the unlabelled pixels around each object.

    Those pixels are sampled on a lattice over the object's widened bounding box.
    """
    labels, count = objects.labels, _SAMPLES[objects.labels.ndim]
    index = np.zeros((objects.count, 1), np.int64)
    for at, length in zip(objects.position, labels.shape, strict=True):
        low, high = (
            np.nan_to_num(objects.reduced(end.reduceat, at)) for end in (np.minimum, np.maximum)
        )
        reach = background_reach(high - low)
        low, high = np.maximum(low - reach, 0), np.minimum(high + reach, length - 1)
        along = (low + (high - low) * np.arange(count)[:, None] // (count - 1)).T.astype(np.int64)
        index = (index[:, :, None] * length + along[:, None]).reshape(-1, index.shape[1] * count)
    clearance = (_CLEARANCE * objects.pixel.min() / objects.pixel).round().astype(int)
    is_near = ndimage.maximum_filter(labels != 0, 2 * clearance + 1).ravel()[index]
    is_near |= objects.sizes[:, None] == 0
    levels = np.empty((objects.count, image.shape[-1]))
    for channel in range(image.shape[-1]):
        values = _finite(image[..., channel].ravel()[index])
        values[is_near] = np.nan
        # NaN is sorted last.
        values.sort(axis=1)
        known = (~np.isnan(values)).sum(axis=1, keepdims=True)
        rank = quantile * (known - 1)
        nearest = np.c_[np.floor(rank), np.ceil(rank)].astype(int)
        levels[:, channel] = np.take_along_axis(values, nearest, axis=1).mean(axis=1)
    return levels


def stain_densities(objects: Objects, image: Array, stains: str) -> Columns:
    """Each stain's mean optical density, by Ruifrok and Johnston's colour deconvolution."""
    values = image[objects.position]
    white = np.iinfo(image.dtype).max if image.dtype.kind in "iu" else 1.0
    if image.shape[-1] != 3 or np.any(values > white) or white > 2**16:
        raise InputError(
            "Stain densities need an RGB image of 8 or 16 bits, or of floats up to 1. "
            "Give the slide as it was scanned, or clear stains."
        )
    # Black has the density of the darkest grey of 8 bits.
    density = -np.log10(np.maximum(values / white, 1 / 255))
    # Least squares leaves a residual at right angles to both stains, which is QuPath's third.
    unmixed = density @ np.linalg.pinv([_COLOURS[name] for name in _STAINS[stains]])
    means = over(objects.reduced(np.add.reduceat, unmixed), np.diff(objects.first)[:, None])
    return dict(zip(_STAINS[stains], means.T, strict=True))


def _finite(values: Array) -> FloatArray:
    """As floats, with NaN for what is missing."""
    return np.where(np.isfinite(values), values, np.nan).astype(float, copy=False)
