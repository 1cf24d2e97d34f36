"""The accuracy metric, and the classical pipeline to beat."""

import numpy as np
from scipy import ndimage, sparse
from scipy.optimize import linear_sum_assignment
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed


def overlaps(truth, labels):
    """Pixels shared by each true object (rows) and each label, the backgrounds included."""
    truth, labels = (
        np.r_[0, np.cumsum(np.bincount(image.ravel())[1:] > 0)][image.ravel()]
        for image in (truth, labels)
    )
    return sparse.coo_array((np.ones(truth.size), (truth, labels))).toarray()


def label_ious(truth, labels):
    shared = overlaps(truth, labels)
    union = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    return shared[1:, 1:] / union[1:, 1:]


def mask_ious(truths, masks):
    """For whole shapes, which may overlap."""
    first, second = (
        np.reshape(m, (len(m), truths[0].size)).astype(np.float32) for m in (truths, masks)
    )
    shared = first @ second.T
    return shared / (first.sum(axis=1, keepdims=True) + second.sum(axis=1) - shared)


def error_kinds(truth, labels):
    """Merged, split and missed true objects, and false labels, as shares of the true objects."""
    shared, hits = overlaps(truth, labels), label_ious(truth, labels) >= 0.5
    true_areas, areas, both = shared[1:].sum(axis=1), shared[:, 1:].sum(axis=0), shared[1:, 1:]
    lost, swallows = ~hits.any(axis=1), both > 0.4 * true_areas[:, None]
    merged = lost & swallows[:, swallows.sum(axis=0) > 1].any(axis=1)
    split = lost & ~merged & ((both > 0.5 * areas).sum(axis=1) > 1)
    missed = both.sum(axis=1) < 0.15 * true_areas
    false = both.sum(axis=0) < 0.15 * areas
    return [kind.sum() / len(lost) for kind in (merged, split, missed, false)]


def area_ratio(truth, labels):
    """The median, over the objects that were found, of the label's size over the true one."""
    shared, (found, label) = overlaps(truth, labels), np.nonzero(label_ious(truth, labels) >= 0.5)
    ratios = shared.sum(axis=0)[1 + label] / shared.sum(axis=1)[1 + found]
    return np.median(ratios) if len(ratios) else np.nan


def average_precision(ious, threshold=0.5):
    """TP / (TP + FP + FN), matching one to one."""
    hits = ious >= threshold
    matched = hits[linear_sum_assignment(hits, maximize=True)].sum()
    return matched / (sum(ious.shape) - matched) if sum(ious.shape) else 1.0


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
