"""`compare`'s own matching, for the benchmarks' arrays; and the classical pipeline to beat."""

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed

from napari_csc.base.masks import Masks
from napari_csc.checking.matching import Matching
from napari_csc.checking.matching import average_precision as average_precision


def matching(truth, labels):
    """Of two label images. Rows and columns are the numbers that occur, in order."""
    every = (Masks.of_labels(image, int(image.max())) for image in (truth, labels))
    return Matching.of(*(masks.subset(masks.areas > 0) for masks in every))


def label_ious(truth, labels):
    return matching(truth, labels).ious.toarray()


def mask_ious(truths, masks):
    """For whole shapes, which may overlap."""
    both = (Masks.of_each([*map(np.flatnonzero, own)], truths[0].shape) for own in (truths, masks))
    return Matching.of(*both).ious.toarray()


def error_kinds(truth, labels):
    """Merged, split and missed true objects, and false labels, as shares of the true objects."""
    true, found = matching(truth, labels).kinds
    counts = [(true == kind).sum() for kind in ("merged", "split", "missed")]
    return [count / len(true) for count in (*counts, (found == "false").sum())]


def area_ratio(truth, labels):
    """The median, over the objects that were found, of the label's size over the true one."""
    ratios = matching(truth, labels).size_ratios
    return np.median(ratios) if len(ratios) else np.nan


def baseline(image, diameter, polarity="bright", spacing=None, sigma=1.0):
    """Blur, Otsu, fill holes, drop specks, and a watershed of the smoothed distance map.

    The diameter and sigma are in pixels of the last axis.
    """
    steps = np.ones(image.ndim) if spacing is None else np.array(spacing) / spacing[-1]
    smooth = ndimage.gaussian_filter(image.astype(np.float32), sigma / steps)
    smooth = smooth if polarity == "bright" else -smooth
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth.ravel()))
    pieces = ndimage.label(mask)[0]
    typical = np.pi * diameter**image.ndim / (2 * image.ndim) / steps.prod()
    mask &= (np.bincount(pieces.ravel()) >= 0.1 * typical)[pieces]
    distance = ndimage.distance_transform_edt(mask, steps)
    distance = ndimage.gaussian_filter(distance, diameter / 10 / steps)
    apart = max(int(0.3 * diameter), 1)
    peaks = peak_local_max(distance, apart, threshold_abs=1e-3, exclude_border=False)
    markers = np.zeros(mask.shape, np.int32)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return watershed(-distance, markers, mask=mask)
