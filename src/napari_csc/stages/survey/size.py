"""The size estimate, which also gives the objects' family and polarity.

The network looks at the image at zooms that double, and finds objects at most of them: granules,
nuclei, cells, colonies, the dish. The sizer then says which of those a person would count.
"""

from dataclasses import replace

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.hyperparameters import Count, Factor, GridSteps, Hyperparameters, Pixels
from napari_csc.base.statistics import rounded, weighted_median
from napari_csc.models import Sample
from napari_csc.models.network import Network
from napari_csc.sources.traced.scorer import FAMILIES
from napari_csc.stages.survey.detections import Detections, Estimate, detections
from napari_csc.stages.survey.sizer import likeliest_sizes
from napari_csc.stages.survey.votes import voted


class EstimateNumbers(Hyperparameters):
    # The grid step of the finest zoom.
    finest: Pixels[float] = 0.6
    # The image's shorter side at the coarsest zoom.
    least_side: GridSteps[float] = 20
    # The side of the window that is searched at each zoom. It is halved if a diameter is given.
    side: GridSteps[int] = 224
    # A given diameter is resampled to this, which suits both round objects and worms.
    across: GridSteps[float] = 32
    # Objects within this factor of the diameter give the family and the polarity.
    typical: Factor[float] = 2.2
    # The number of planes that stand for a volume.
    planes: Count[int] = 3
    # Factor on a diameter that is measured in planes, which cut most objects off their middle.
    off_middle: Factor[float] = 1.1


def estimate(
    sample: Sample, diameter: float | None, network: Network, watch: Watch
) -> Estimate | None:
    """None if the network finds no object, of about that diameter if one is given."""
    flat = sample if len(sample.shape) == 2 else _planes(sample)
    if flat is not sample and network.weights.sizes_volumes_as and not network.tuning:
        network = Network.of(network.weights.sizes_volumes_as)
    objects = at_all_zooms(flat, diameter, min(flat.pixel * sample.shape[-2:]), network, watch)
    if not len(objects["diameter"]):
        return None
    if sizer := network.weights.sizer:
        sizes = (diameter, None) if diameter else likeliest_sizes(objects, flat, sizer)
        typical = _typical(objects, *sizes)
    else:
        typical = voted(objects, diameter, EstimateNumbers.finest * flat.pixel.min())
    if typical is None or diameter:
        return typical
    factor = 1 if flat is sample else EstimateNumbers.off_middle
    other = typical.other and rounded(typical.other * factor, digits=2)
    return typical._replace(diameter=rounded(typical.diameter * factor), other=other)


def at_all_zooms(
    plane: Sample, diameter: float | None, largest: float, network: Network, watch: Watch
) -> Detections:
    """The objects of any size up to about ``largest``; or those at the zoom for a ``diameter``."""
    tuned, finest = EstimateNumbers, EstimateNumbers.finest * plane.pixel.min()
    if diameter is None:
        zooms = max(np.floor(np.log2(largest / tuned.least_side / finest)), 0) + 1
        steps, side = finest * 2 ** np.arange(zooms), tuned.side
    else:
        steps, side = np.array([max(diameter / tuned.across, finest)]), tuned.side // 2
    found = side_by_side(lambda step: detections(plane, step, side, network, watch), steps)
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def _typical(objects: Detections, diameter: float, other: float | None) -> Estimate | None:
    off = np.abs(np.log(objects["diameter"] / diameter)) / np.log(EstimateNumbers.typical)
    sure = (objects["chance"] * (1 - objects["cut"])) ** 4
    weights = np.maximum(1 - off**2, 0) * sure
    if not weights.any():
        return None
    return Estimate(
        diameter,
        max(FAMILIES, key=lambda family: objects[family] @ weights),
        float(np.average(objects["brightness"], weights=weights * objects["contrast"])),
        weighted_median(objects["iou"], weights),
        float(sure @ objects["seen"] ** -0.5),
        other,
    )


def _planes(volume: Sample) -> Sample:
    """A few well separated planes with much contrast, joined into one tall image."""
    spread = volume.grey.std(axis=(1, 2))
    parts = np.array_split(np.flatnonzero(spread >= np.median(spread)), EstimateNumbers.planes)
    chosen = [part[spread[part].argmax()] for part in parts if len(part)]
    # Each is averaged with its neighbours, to reduce the noise.
    slabs = [volume.values[max(z - 1, 0) : z + 2].mean(axis=0) for z in chosen]
    return replace(volume, values=np.concatenate(slabs), pixel=volume.pixel[1:])
