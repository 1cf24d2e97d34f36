"""How likely a candidate is to be one whole object.

The scorer is a small network, trained by ``training/scorer.py``. It is shown a candidate's own
features and, once they are known, how it compares with the image's typical object. Its
weights depend on the order and the scale of what it is shown.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from napari_csc.base.arrays import FloatArray
from napari_csc.lesson.tables import NO_ROWS
from napari_csc.models import network
from napari_csc.models.prediction import Appearance, Prediction
from napari_csc.shapes import Family, Form
from napari_csc.sources.traced.candidates import Tracings
from napari_csc.sources.traced.rivals import OF_RIVALS, among_rivals

# The shape families that the scorer tells apart, with their forms.
FAMILIES = {"ellipse": Form.OVAL, "rod": Form.ROD, "worm": Form.WORM, "cell": Form.FREE}
# How many columns `compared` gives.
COMPARISONS = 25 + OF_RIVALS


class Scores(NamedTuple):
    """The ``iou`` that each candidate is expected to have with a true object, its ``chance`` of
    one over ½, and the chance of each of the `FAMILIES`.
    """

    iou: FloatArray
    chance: FloatArray
    families: FloatArray


def scored(
    features: FloatArray,
    comparisons: FloatArray | None,
    scorer: str,
    repricing: FloatArray = NO_ROWS,
) -> Scores:
    """A lesson's ``repricing`` is a linear layer that corrects the first two logits."""
    if comparisons is None:
        comparisons = np.zeros((len(features), COMPARISONS), np.float32)
    (logits,) = network.run(scorer, _shown(features, comparisons, scorer))
    if repricing.size:
        logits[:, :2] += logits_and_features(features, comparisons, scorer) @ repricing
    return Scores(expit(logits[:, 0]), expit(logits[:, 1]), softmax(logits[:, 2:], axis=1))


def logits_and_features(features: FloatArray, comparisons: FloatArray, scorer: str) -> FloatArray:
    """The logits of each candidate's IoU and chance, followed by the scorer's inputs."""
    shown = _shown(features, comparisons, scorer)
    return np.hstack([network.run(scorer, shown)[0][:, :2], shown])


def _shown(features: FloatArray, comparisons: FloatArray, scorer: str) -> FloatArray:
    """An older scorer takes only the first of the comparisons."""
    return np.hstack([features, comparisons])[:, : network.input_width(scorer)]


def compared(
    candidates: Tracings, main: Prediction, family: Family, scale: float, typical: Appearance
) -> FloatArray:
    """Compare each candidate with the image's ``typical`` object, a ``family``'s at a ``scale``."""
    own, maps = candidates.measurements, main.maps
    aspect, ones = own.sides[:, -1] / own.sides[:, 0], np.ones(len(own.area))
    columns = {
        "known": ones,
        **{name: ones * (family.form is form) for name, form in FAMILIES.items()},
        "size": np.log(own.diameter / (scale * family.diameter)),
        "thickness": np.log(own.thickness / (scale * family.thickness)),
        "too slim for the family": np.maximum(np.log(aspect / family.aspect_range[1]), 0),
        "aspect": np.log(aspect / typical.aspect),
        "contrast": np.log(own.contrast / max(typical.contrast, 1e-12)).clip(-4, 4),
        "brightness": own.brightness * typical.brightness,
        "typical brightness": ones * abs(typical.brightness),
        "typical sureness": ones * (4 * typical.sure - 2),
        "typical thickness": ones * np.log(scale * family.thickness / 16),
    }
    # For a candidate from another zoom: the main zoom's maps over its mask, and whether it is
    # larger or smaller than the typical object.
    others = np.flatnonzero(candidates.zoom)
    masks, from_main = candidates.masks.subset(others), np.zeros((6, len(ones)))
    if len(others):
        planes = maps.body, maps.depth, maps.rim, maps.body * np.log(maps.thickness / 16)
        from_main[:4, others] = [masks.sums(plane) / masks.areas for plane in planes]
        from_main[4:, others] = [columns["size"][others] * sign > 0 for sign in (1, -1)]
    is_path, of_paths = np.isfinite(candidates.spines[:, 0, 0]), np.zeros((OF_RIVALS, len(ones)))
    of_paths[:, is_path] = among_rivals(candidates.spines[is_path], maps).T
    # What only a finer zoom resolves would, beside the typical object, always be taken for a speck.
    # So its look is compared but not its size, and the scorer is told how much sizes vary.
    is_small, alike = from_main[5], np.array([*columns.values(), *from_main, *of_paths])
    of_small = is_small * [ones, columns["contrast"], columns["brightness"]]
    # Where rods or worms are all equally thick, a thicker candidate is two that lie side by side.
    thicker = np.log(own.thickness / typical.thickness) / (0.2 + 2 * typical.spread)
    shown = [*alike * (1 - is_small), *of_small, 4 * typical.spread * ones]
    shown.append(thicker.clip(-3, 3) * (columns["rod"] + columns["worm"]))
    # Nothing is compared if the image has no typical object.
    return np.array(shown, np.float32).T * (typical.contrast > 0)
