"""The size estimate of weights 1 and 2. Each object that is found votes for its own diameter."""

import numpy as np
from scipy.spatial.distance import cdist

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.statistics import weighted_median
from napari_csc.sources.traced.scorer import FAMILIES
from napari_csc.stages.survey.detections import DetectionNumbers, Detections
from napari_csc.stages.survey.size import Estimate

# A vote counts most at this thickness in grid steps, and falls off as a Gaussian in its logarithm.
_BEST_THICKNESS, _ZOOM_WIDTH = 12, 0.5
# A vote grows with these powers of the object's expected IoU and of its diameter.
_IOU_POWER, _SIZE_POWER = 4, 0.5
# An object with this share of its outline on the window's border hardly votes.
_CUT = 0.15
# A group, such as a colony, has no vote. Sure members cover this share of it; their diameter and
# their distance from its centre are under the second share of its size.
_GROUP, _MEMBER = 0.2, 0.65
# The estimate is this quantile of the diameters within this factor of the one with most votes.
_QUANTILE, _TYPICAL = 0.4, 2.2


def voted(objects: Detections, diameter: float | None, finest: float) -> Estimate | None:
    sizes = np.log(objects["diameter"])
    off = np.log(objects["thickness"] / objects["grid step"] / _BEST_THICKNESS)
    # At the finest zoom, thin objects lose no weight, since no other zoom suits them better.
    off = np.where(objects["grid step"] <= finest, np.maximum(off, 0), off)
    # An object that is found at several zooms counts about once.
    weights, sure = np.exp(-0.5 * (off / _ZOOM_WIDTH) ** 2), objects["chance"] ** 2
    weights *= sure * ~_is_group(objects, weights * sure**2)
    weights *= np.clip(1 - objects["cut"] / _CUT, 0.05, 1) ** 2
    # Extrapolate from the window to the image; only by a root, since the window is the busiest.
    weights /= np.sqrt(objects["seen"])
    quality = objects["iou"] - DetectionNumbers.least_iou
    votes = weights * quality**_IOU_POWER * objects["diameter"] ** _SIZE_POWER
    if not votes.any():
        return None
    found = float(weights.sum())
    reach, tried = np.log(_TYPICAL), np.linspace(sizes.min(), sizes.max(), 80)
    totals = np.maximum(1 - np.abs(sizes - tried[:, None]) / reach, 0) @ votes
    weights *= np.abs(sizes - (np.log(diameter) if diameter else tried[totals.argmax()])) < reach
    if not weights.any():
        return None
    family = max(FAMILIES, key=lambda family: objects[family] @ weights)
    # Worms are found in fragments, where they cross.
    below = 1 - _QUANTILE / 2 if family == "worm" else _QUANTILE
    return Estimate(
        diameter or weighted_median(objects["diameter"], weights * quality**2, below),
        family,
        float(np.average(objects["brightness"], weights=weights * objects["contrast"])),
        weighted_median(objects["iou"], weights),
        found,
    )


def _is_group(objects: Detections, weights: FloatArray) -> BoolArray:
    sizes, centres = objects["diameter"], objects["centre"]
    is_near = cdist(centres, centres) < _MEMBER * objects["length"][:, None]
    holds = is_near & (sizes < _MEMBER * sizes[:, None])
    return holds @ (weights * sizes**2) > _GROUP * sizes**2
