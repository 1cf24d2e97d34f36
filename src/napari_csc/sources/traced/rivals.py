"""How a path compares with the image's other paths, for the scorer.

Worms have one length and fibres have any; needles are straight and threads are not. Which of these
an image shows is told by the straightest path from each end.
"""

import numpy as np
from scipy.spatial import KDTree

from napari_csc.base.arrays import FloatArray
from napari_csc.base.statistics import weighted_median
from napari_csc.models.network import Maps
from napari_csc.sources.traced.paths import PathNumbers

# How many columns `among_rivals` gives.
OF_RIVALS = 14


def among_rivals(spines: FloatArray, maps: Maps) -> FloatArray:
    """A row for each path. The scorer's weights depend on the order and scale of the columns."""
    if not len(spines):
        return np.zeros((0, OF_RIVALS), np.float32)
    line, thickness = spines[..., :2], 2 * spines[..., 2].max(axis=1)
    steps, chord = np.diff(line, axis=1), line[:, -1] - line[:, 0]
    length = np.linalg.norm(steps, axis=2).sum(axis=1)
    chord = chord / np.maximum(np.linalg.norm(chord, axis=1, keepdims=True), 1e-6)
    aside = np.abs(((line - line[:, :1]) * (chord[:, ::-1] * (1, -1))[:, None]).sum(axis=2))
    bow = np.log(aside.max(axis=1) / length + 0.02) + 3

    def on(image: FloatArray, places: FloatArray) -> FloatArray:
        pixels = np.rint(places).astype(int).clip(0, np.array(image.shape) - 1)
        return image[pixels[..., 0], pixels[..., 1]]

    tips, depths = on(maps.tip, line), on(maps.depth, line)
    overlap = 0 * depths if maps.overlap is None else on(maps.overlap, line)
    outward = line[:, [0, -1]] - line[:, [3, -4]]
    outward /= np.maximum(np.linalg.norm(outward, axis=2, keepdims=True), 1e-6)
    beyond = np.sort(on(maps.depth, line[:, [0, -1]] + outward * thickness[:, None, None]))
    # The sharpest change of heading between two stretches of a sixth of the length.
    strides = line[:, 4:] - line[:, :-4]
    kink = np.abs(np.angle((z := strides @ (1j, 1))[:, 4:] * z[:, :-4].conj())).max(axis=1)
    # A path is the likelier the more it runs straight, deep, and from tip to tip.
    fault = kink + 3 * (1 - depths[:, 3:-3].mean(axis=1)) + 1.5 * beyond.sum(axis=1)
    fault += tips[:, 3:-3].max(axis=1) * 0.5 - 0.5 * tips[:, [0, -1]].min(axis=1)

    # Paths that share an end are rivals, since only one of them can be an object.
    ends, faults = line[:, [0, -1]].reshape(-1, 2), np.repeat(fault, 2)
    places, place = np.unique(np.rint(ends / 2) * 2, axis=0, return_inverse=True)
    least = np.full(len(places), np.inf)
    np.minimum.at(least, place, faults)
    near = KDTree(places).query_ball_point(places, PathNumbers.apart)
    margins = np.sort((faults - np.array([least[own].min() for own in near])[place]).reshape(-1, 2))
    weights = np.exp(-8 * margins[:, 1] - 2 * (fault - fault.min()))
    size = np.log(length) - weighted_median(np.log(length), weights)
    usual_bow, ones = weighted_median(bow, weights), np.ones(len(spines))
    columns = {
        "bow": bow / 2,
        "usual bow": ones * usual_bow / 2,
        "kink": 2 * kink,
        "usual kink": ones * 2 * weighted_median(kink, weights),
        "length": 2 * size,
        "spread of lengths": ones * 5 * np.average(np.minimum(abs(size), 1), weights=weights),
        "usual aspect": ones * weighted_median(np.log(length / thickness / 10), weights),
        "lesser margin": np.sqrt(margins[:, 0]),
        "greater margin": np.sqrt(margins[:, 1]),
        "shallower beyond": 2 * beyond[:, 0],
        "deeper beyond": 2 * beyond[:, 1],
        "crossed": 2 * overlap.mean(axis=1),
        "end in a crossing": overlap[:, [0, -1]].max(axis=1),
        "tip passed in the open": (tips * (1 - overlap))[:, 3:-3].max(axis=1),
    }
    return np.array([*columns.values()], np.float32).T
