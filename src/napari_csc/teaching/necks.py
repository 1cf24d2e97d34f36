"""Part a patch of a binary mask where it narrows, as ImageJ's Watershed does."""

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import watershed

from napari_csc.base.arrays import FloatArray, IntArray

# A neck is at most this share as wide as the bodies on both sides of it.
_NECK = 0.75
# Pixels added to the distance transform, so that a thin object's rough edge makes no neck.
_ROUGHNESS = 2


def parted_at_necks(pixels: IntArray, pixel: FloatArray) -> list[IntArray]:
    """``pixels`` are rows of ((z,) y, x), and ``pixel`` is their size."""
    # A patch in one plane of a volume is parted in that plane.
    if not (axes := np.ptp(pixels, axis=0) > 0).any():
        return [pixels]
    at = (pixels - pixels.min(axis=0) + 1)[:, axes]
    mask = np.zeros(at.max(axis=0) + 2, bool)
    mask[tuple(at.T)] = True
    depth = ndimage.distance_transform_edt(mask, sampling=pixel[axes] / pixel[axes].min())
    depth = (depth + _ROUGHNESS) * mask
    # Peaks with no neck between them are flattened into one.
    bodies = local_maxima(reconstruction(_NECK * depth, depth), connectivity=mask.ndim)
    seeds, count = ndimage.label(bodies, np.ones((3,) * mask.ndim))
    owners = watershed(-depth, seeds, connectivity=mask.ndim, mask=mask)[tuple(at.T)]
    return [pixels[owners == number] for number in range(1, count + 1)]
