"""Which size a person would give, of all those at which the network finds objects.

The sizer is a small network, trained by ``training/sizer.py``. It weighs each object by its own
features and by what it holds or lies in, adds those weights up by diameter, and gives each diameter
a probability. Its weights depend on the order and the scale of what it is shown.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.base.statistics import weighted_median
from napari_csc.models import Sample, network
from napari_csc.sources.traced.scorer import FAMILIES
from napari_csc.stages.survey.detections import Detections

# The logarithms of the diameters that it chooses among, in pixels: four to each doubling.
BIN = np.log(2) / 4
LOG_SIZES = np.log(2) + BIN * np.arange(48)
# The number of ways in which `shown` counts an object.
AMOUNTS = 3


class SizerNumbers(Hyperparameters):
    # A second size is named if it has this probability.
    plausible: Share[float] = 0.2


def likeliest_sizes(objects: Detections, plane: Sample, sizer: str) -> tuple[float, float | None]:
    """The likeliest diameter; and one under half or over twice that, if it is plausible too."""
    chances = softmax(network.run(sizer, shown(objects, plane))[0])
    first, _ = _mode(chances)
    second, chance = _mode(chances * (np.abs(LOG_SIZES - first) > np.log(2)))
    diameter, other = (np.exp([first, second]) * plane.pixel.min()).tolist()
    return diameter, other if chance > SizerNumbers.plausible else None


def _mode(chances: FloatArray) -> tuple[float, float]:
    """The mean of the likeliest five neighbouring bins, and their probability."""
    is_near = (
        np.abs(np.arange(len(chances)) - np.convolve(chances, np.ones(5), "same").argmax()) <= 2
    )
    total = float(chances[is_near].sum())
    return float(LOG_SIZES[is_near] @ chances[is_near]) / (total or 1), total


def shown(objects: Detections, plane: Sample) -> FloatArray:
    """A row for each object: its features, its `AMOUNTS`, and its share in each of the bins."""
    sizes, step, sides = objects["diameter"], objects["grid step"], plane.pixel * plane.shape
    in_pixels, sure = np.log(sizes / plane.pixel.min()), objects["chance"] ** 2
    contrast, ones = np.log(objects["contrast"]), np.ones(len(sizes))
    features = {
        "iou": 4 * objects["iou"] - 3,
        "doubt": np.log(1.01 - objects["chance"]) / 2 + 1,
        "size on the grid": np.log(sizes / step / 16),
        "size in pixels": np.minimum(in_pixels - 2.5, 0.5),
        "size in the image": np.maximum(np.log(sizes / sides.min()) + 2, -1),
        "off the middle": np.linalg.norm(2 * objects["centre"] / sides - 1, axis=1),
        "brightness": objects["brightness"],
        "contrast": (contrast - weighted_median(contrast, sure**2 * sizes)).clip(-3, 3) / 2,
        "in colour": ones * plane.is_lit,
        "has nuclei": ones * plane.has_nuclei,
        **{family: objects[family] for family in FAMILIES},
        **_nesting(objects, sure),
    }
    # It counts once in its window, once for each such window in the image, and by its area.
    amounts = ones, 1 / objects["seen"], 100 * sizes**2 / (objects["seen"] * sides.prod())
    bins = np.maximum(1 - np.abs(in_pixels - LOG_SIZES[:, None]) / BIN, 0)
    return np.array([*features.values(), *objects["features"].T, *amounts, *bins], np.float32).T


def _nesting(objects: Detections, sure: FloatArray) -> dict[str, FloatArray]:
    """A cell holds one nucleus, a colony is covered by cells, and a dish is mostly empty."""
    sizes, centres = objects["diameter"], objects["centre"]
    ratio = sizes / sizes[:, None]
    holds = (cdist(centres, centres) < objects["length"][:, None] / 2) & (ratio < 0.7)
    members, holder = np.log1p(holds @ sure), (holds * sure[:, None]).argmax(axis=0)
    held = sure[holder] * holds.any(axis=0)
    return {
        "members": members / 2,
        "covered": np.sqrt((holds * ratio**2) @ sure),
        "largest member": 2 * (holds * ratio * sure).max(axis=1),
        "held": held,
        "members of its holder": held * members[holder] / 2,
        "size of its holder": held * np.log(sizes[holder] / sizes) / 2,
    }
