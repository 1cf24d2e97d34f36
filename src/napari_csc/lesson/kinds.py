"""Tell kinds of object apart by their traits: size, shape, contrast and appearance.

Each trait is scaled so that neighbouring objects of one kind are about 1 apart. Stored lessons
depend on these traits, their units and their order.
"""

import math

import numpy as np

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.filters import Filters
from napari_csc.lesson.exposure import Exposure

# The units of log size, of log aspect ratio, and of the share of its ellipse that an object fills.
SHAPE_STEPS = np.array([0.3, 0.35, 0.1])
# The units of log contrast, and of the appearance, which is a unit vector.
_CONTRAST_STEP, _LOOK_STEP = 0.6, 0.35
# The widths of an object's edge and of its surroundings, in diameters.
_EDGE, _SURROUND = 0.25, 0.5
# An object is cut if it meets the border over this share of the side of a box of its size.
_CUT = 0.8
# A zone's mean is shrunk towards a default, which weighs as this share of the object's pixels.
_PRIOR = 0.1
# An object is refused if its distance to a refused one is under this share of that to a wanted one.
_NEARER = 0.85
# An object within this distance of a wanted one is never refused.
_ALIKE = 0.7


def trait_count(channels: int) -> int:
    return len(SHAPE_STEPS) + 1 + 3 * channels


def traits_of(
    labels: IntArray, values: Array, exposure: Exposure, pixel: FloatArray, diameter: float
) -> FloatArray:
    """A row for each label from 1 on. One that the border cuts has a size, and NaN for shape."""
    count, filters = int(labels.max()) + 1, Filters(pixel / diameter)
    width = max(_EDGE, 3 * filters.steps.min())
    core = labels * (filters.lowest(labels, width) == filters.highest(labels, width))
    around = np.where(labels > 0, 0, filters.highest(labels, max(_SURROUND, width)))
    zones = [(np.flatnonzero(zone), zone[zone > 0]) for zone in (labels, core, around)]
    few = _PRIOR * np.bincount(zones[0][1], minlength=count) + 1e-9

    def means(image: FloatArray, zone: int, otherwise: FloatArray | float) -> FloatArray:
        where, owner = zones[zone]
        sizes, sums = (np.bincount(owner, w, count) for w in (None, image.ravel()[where]))
        # Among packed cells the surroundings are a few stray pixels, which must count for little.
        return (sums + few * otherwise) / (sizes + few)

    looks = []
    for number in range(len(exposure.levels)):
        channel = exposure.channel(values, number)
        overall = means(channel, 0, 0.0) * (1 + _PRIOR)
        middle = means(channel, 1, overall)
        grain = np.sqrt(means(np.square(channel - middle[core]), 1, 0.0))
        looks += [overall - means(channel, 2, overall), 2 * (middle - overall), grain]
    contrast = np.maximum(np.linalg.norm(looks, axis=0), 1e-9)
    look = np.array([np.log(contrast) / _CONTRAST_STEP, *(looks / contrast / _LOOK_STEP)]).T
    return np.c_[_shapes(labels, count, filters.steps) / SHAPE_STEPS, look][1:]


def _shapes(labels: IntArray, count: int, steps: FloatArray) -> FloatArray:
    ndim, points = labels.ndim, np.argwhere(labels)
    owner = labels[tuple(points.T)]
    sizes = np.maximum(np.bincount(owner, minlength=count), 1)
    centres = np.array([np.bincount(owner, axis, count) / sizes for axis in points.T]).T
    offsets = (points - centres[owner]).T * steps[:, None]
    moments = np.array(
        [[np.bincount(owner, a * b, count) / sizes for a in offsets] for b in offsets]
    ).T
    sides = 2 * np.sqrt((ndim + 2) * np.linalg.eigvalsh(moments + np.diag(steps**2 / 12)))
    cubed = sizes * steps.prod() * 2 * ndim / math.pi
    shapes = np.c_[np.log(cubed) / ndim, np.log(sides[:, -1] / sides[:, 0]), cubed / sides.prod(1)]
    at_border = ((points == 0) | (points == np.array(labels.shape) - 1)).any(axis=1)
    is_cut = np.bincount(owner[at_border], minlength=count) > _CUT * sizes ** (1 - 1 / ndim)
    shapes[is_cut, 1:] = np.nan
    return shapes


def resized(traits: FloatArray, factor: float) -> FloatArray:
    return np.c_[traits[:, 0] + math.log(factor) / SHAPE_STEPS[0], traits[:, 1:]]


def distances(first: FloatArray, second: FloatArray) -> FloatArray:
    """From each row of the first to each of the second, in the traits that both have."""
    if not first.size or not second.size:
        return np.zeros((len(first), len(second)))
    larger = first[:, :1] - second[:, 0]
    # An object that the border cuts may be larger than it seems, by any amount.
    squares = np.where(larger > 0, whole(second), whole(first)[:, None]) * np.square(larger)
    for a, b in zip(first.T[1:], second.T[1:], strict=True):
        squares += np.nan_to_num(np.square(a[:, None] - b))
    return np.sqrt(squares)


def nearest(traits: FloatArray, others: FloatArray) -> FloatArray:
    return distances(traits, others).min(axis=1, initial=np.inf)


def is_refused(traits: FloatArray, wanted: FloatArray, refused: FloatArray) -> BoolArray:
    to_wanted = nearest(traits, wanted)
    return (nearest(traits, refused) < _NEARER * to_wanted) & (to_wanted > _ALIKE)


def whole(traits: FloatArray) -> BoolArray:
    return np.isfinite(traits.sum(axis=1))
