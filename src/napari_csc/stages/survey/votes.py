"""The size estimate with no sizer. Each object that is found votes for its own diameter."""

import numpy as np
from scipy.spatial.distance import cdist

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.hyperparameters import Factor, GridSteps, Hyperparameters, Power, Share
from napari_csc.base.statistics import weighted_median
from napari_csc.sources.traced.scorer import FAMILIES
from napari_csc.stages.survey.detections import DetectionNumbers, Detections, Estimate


class VoteNumbers(Hyperparameters):
    # The thickness at which the network is most accurate, and an object's vote counts most.
    best_thickness: GridSteps[float] = 12
    # The width of the Gaussian, in log thickness, by which votes fall off from the best thickness.
    zoom_width: Factor[float] = 0.5
    # A vote grows with this power of the object's expected IoU, less the least that counts.
    iou_vote: Power[float] = 4
    # A vote grows with this power of the object's diameter, so that neither a dish nor dust wins.
    size_vote: Power[float] = 0.5
    # An object with this much of its outline on the window's border hardly votes.
    cut: Share[float] = 0.15
    # An object is only a group, such as a colony, if confident members cover this much of it.
    group: Share[float] = 0.2
    # A member's greatest diameter and distance from the centre, relative to its group's size.
    member: Share[float] = 0.65
    # The typical objects are within this factor of the diameter with most votes.
    typical: Factor[float] = 2.2
    # The weighted quantile of the typical objects' diameters that is the estimate.
    below: Share[float] = 0.4


def voted(objects: Detections, diameter: float | None, finest: float) -> Estimate | None:
    tuned, sizes = VoteNumbers, np.log(objects["diameter"])
    off = np.log(objects["thickness"] / objects["grid step"] / tuned.best_thickness)
    # At the finest zoom, thin objects lose no weight, since no other zoom suits them better.
    off = np.where(objects["grid step"] <= finest, np.maximum(off, 0), off)
    # An object that is found at several zooms counts about once.
    weights, sure = np.exp(-0.5 * (off / tuned.zoom_width) ** 2), objects["chance"] ** 2
    weights *= sure * ~_is_group(objects, weights * sure**2)
    weights *= np.clip(1 - objects["cut"] / tuned.cut, 0.05, 1) ** 2
    # Extrapolate from the window to the image; only by a root, since the window is the busiest.
    weights /= np.sqrt(objects["seen"])
    quality = objects["iou"] - DetectionNumbers.least_iou
    votes = weights * quality**tuned.iou_vote * objects["diameter"] ** tuned.size_vote
    if not votes.any():
        return None
    found = float(weights.sum())
    reach, tried = np.log(tuned.typical), np.linspace(sizes.min(), sizes.max(), 80)
    totals = np.maximum(1 - np.abs(sizes - tried[:, None]) / reach, 0) @ votes
    weights *= np.abs(sizes - (np.log(diameter) if diameter else tried[totals.argmax()])) < reach
    if not weights.any():
        return None
    family = max(FAMILIES, key=lambda family: objects[family] @ weights)
    # Worms are found in fragments, where they cross.
    below = 1 - tuned.below / 2 if family == "worm" else tuned.below
    return Estimate(
        diameter or weighted_median(objects["diameter"], weights * quality**2, below),
        family,
        float(np.average(objects["brightness"], weights=weights * objects["contrast"])),
        weighted_median(objects["iou"], weights),
        found,
    )


def _is_group(objects: Detections, weights: FloatArray) -> BoolArray:
    tuned, sizes, centres = VoteNumbers, objects["diameter"], objects["centre"]
    is_near = cdist(centres, centres) < tuned.member * objects["length"][:, None]
    holds = is_near & (sizes < tuned.member * sizes[:, None])
    return holds @ (weights * sizes**2) > tuned.group * sizes**2
