"""The size estimate, which also gives the objects' family and polarity.

The network looks at the image at zooms that double. Each object that it finds votes for its own
diameter, and the typical objects are those around the diameter with most votes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.hyperparameters import (
    Count,
    Factor,
    GridSteps,
    Hyperparameters,
    Pixels,
    Power,
    Share,
)
from napari_csc.base.statistics import rounded, weighted_median
from napari_csc.models import Sample
from napari_csc.models.network import Network
from napari_csc.sources.traced.scorer import FAMILIES
from napari_csc.stages.survey.detections import DetectionNumbers, detections


class EstimateNumbers(Hyperparameters):
    # The grid step of the finest zoom.
    finest: Pixels[float] = 0.6
    # The image's shorter side at the coarsest zoom.
    least_side: GridSteps[float] = 20
    # The side of the window that is searched at each zoom. It is halved if a diameter is given.
    side: GridSteps[int] = 224
    # A given diameter is resampled to this, which suits both round objects and worms.
    across: GridSteps[float] = 32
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
    # The number of planes that stand for a volume.
    planes: Count[int] = 3
    # Factor on a diameter that is measured in planes, which cut most objects off their middle.
    off_middle: Factor[float] = 1.1


class Estimate(NamedTuple):
    """The typical object. Its ``brightness`` runs from −1 to 1; ``iou`` is its expected IoU.

    ``found`` is a weighted count of the objects of all sizes.
    """

    diameter: float
    family: str
    brightness: float
    iou: float
    found: float = 0.0

    @property
    def polarity(self) -> str:
        return "bright" if self.brightness >= 0 else "dark"


def estimate(
    sample: Sample, diameter: float | None, network: Network, watch: Watch
) -> Estimate | None:
    """None if the network finds no object, of about that diameter if one is given."""
    tuned, flat = EstimateNumbers, sample if len(sample.shape) == 2 else _planes(sample)
    finest, shorter = tuned.finest * flat.pixel.min(), (flat.pixel * sample.shape[-2:]).min()
    if diameter is None:
        zooms = max(np.floor(np.log2(shorter / tuned.least_side / finest)), 0) + 1
        steps, side = finest * 2 ** np.arange(zooms), tuned.side
    else:
        steps, side = np.array([max(diameter / tuned.across, finest)]), tuned.side // 2
    found = side_by_side(lambda step: detections(flat, step, side, network, watch), steps)
    objects = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
    typical = _typical(objects, diameter, finest)
    if typical is None or diameter:
        return typical
    factor = 1 if flat is sample else tuned.off_middle
    return typical._replace(diameter=rounded(typical.diameter * factor))


def _typical(
    objects: dict[str, FloatArray], diameter: float | None, finest: float
) -> Estimate | None:
    tuned, sizes = EstimateNumbers, np.log(objects["diameter"])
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


def _is_group(objects: dict[str, FloatArray], weights: FloatArray) -> BoolArray:
    tuned, sizes, centres = EstimateNumbers, objects["diameter"], objects["centre"]
    is_near = cdist(centres, centres) < tuned.member * objects["length"][:, None]
    holds = is_near & (sizes < tuned.member * sizes[:, None])
    return holds @ (weights * sizes**2) > tuned.group * sizes**2


def _planes(volume: Sample) -> Sample:
    """A few well separated planes with much contrast, joined into one tall image."""
    spread = volume.grey.std(axis=(1, 2))
    parts = np.array_split(np.flatnonzero(spread >= np.median(spread)), EstimateNumbers.planes)
    chosen = [part[spread[part].argmax()] for part in parts if len(part)]
    # Each is averaged with its neighbours, to reduce the noise.
    slabs = [volume.values[max(z - 1, 0) : z + 2].mean(axis=0) for z in chosen]
    return replace(volume, values=np.concatenate(slabs), pixel=volume.pixel[1:])
