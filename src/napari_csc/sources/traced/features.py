"""What is measured on a candidate: its shape, and the maps on and around it."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.control import checkpoint
from napari_csc.base.cores import cores, side_by_side
from napari_csc.base.masks import Masks
from napari_csc.labels.moments import Ellipsoids
from napari_csc.models.network import Maps
from napari_csc.models.prediction import Prediction
from napari_csc.shapes.prototypes import ball_volume, equivalent_diameter

# The maps that are averaged over a mask, along its outline, and just outside it: the network's
# body, depth, rim and tip, then the log of its thickness, the square of that, and its log aspect.
_BODY, _DEPTH, _RIM, _TIP, _LOG_THICKNESS, _SQUARED, _LOG_ASPECT = range(7)
_AVERAGED = 7
_INSIDE, _OUTLINE, _OUTSIDE = range(3)
# The other sums and maxima that `_survey` takes over each mask.
_IN_ELLIPSE, _ASTRAY, _PULL, _BEYOND, _DEEPEST, _DEEPEST_EDGE, _OPEN_EDGE, _INNER_RIM = range(8)
# The scorer was trained on few objects wider than this many grid steps, so sizes are clipped to it.
_LARGEST = 45
# How many columns `_spine_features` gives.
OF_SPINES = 13


class Measurements(NamedTuple):
    """One row for each mask, in grid steps. ``features`` is the scorer's input."""

    area: FloatArray
    centre: FloatArray
    # The ellipsoid with the mask's moments: its full axes, shortest first, and their directions.
    sides: FloatArray
    axes: FloatArray
    # The geometric mean of the network's thickness map over the mask.
    thickness: FloatArray
    # The share of the outline that is the image's border.
    cut: FloatArray
    # How steep the mask's edge is, and whether the mask is brighter (1) or darker (-1) than its
    # surroundings; see `Prediction`.
    contrast: FloatArray
    brightness: FloatArray
    features: FloatArray

    @property
    def diameter(self) -> FloatArray:
        return equivalent_diameter(self.area, self.centre.shape[1])

    @property
    def ellipsoids(self) -> Ellipsoids:
        return Ellipsoids(self.area, self.centre, self.sides, self.axes)

    def subset(self, keep: IntArray) -> "Measurements":
        return Measurements(*(column[keep] for column in self))


def measured(
    masks: Masks, prediction: Prediction, spines: FloatArray | None = None
) -> Measurements:
    """Measure each mask. If they are paths, ``spines`` has their centre lines."""
    maps, shape = prediction.maps, prediction.maps.body.shape
    ndim, (area, centre, sides, axes) = len(shape), Ellipsoids.of(masks)
    # To the kernel, a plane is a volume of depth one.
    pad = 3 - ndim, 0
    to_ball = np.pad(axes / (sides[:, None] / 2) @ axes.mT, ((0, 0), pad, pad))
    middle = np.ascontiguousarray(np.pad(centre, ((0, 0), pad)))

    checkpoint()
    averaged = [*maps[:4], maps.thickness, maps.thickness, maps.aspect]
    planes = np.array([*averaged, *maps.centre_offsets]).reshape(_AVERAGED + ndim, -1, *shape[-2:])
    checkpoint()
    np.log(planes[_LOG_THICKNESS:_AVERAGED], out=planes[_LOG_THICKNESS:_AVERAGED])
    planes[_SQUARED] **= 2
    sums, others = np.zeros((len(masks), 3, _AVERAGED + 1)), np.zeros((len(masks), 8))

    def survey(span: tuple[int, int]) -> None:
        own, stamps = slice(*span), np.full(planes.shape[1:], -1, np.int32)
        first = masks.first[span[0] : span[1] + 1]
        _survey(
            masks.runs, first, planes, middle[own], to_ball[own], stamps, sums[own], others[own]
        )

    cuts = np.searchsorted(np.cumsum(area), np.linspace(0, area.sum(), cores() + 1)[1:-1])
    side_by_side(survey, itertools.pairwise([0, *cuts.tolist(), len(masks)]))
    inner, outline, outside = (sums[..., :-1] / np.maximum(sums[..., -1:], 1)).transpose(1, 2, 0)
    perimeter = np.maximum(sums[:, _OUTLINE, -1], 1)
    in_ellipse, astray, pull, beyond, deepest, deepest_edge, open_edge, inner_rim = others.T
    ovality = in_ellipse / (area + ball_volume(1, ndim) * sides.prod(axis=1) - in_ellipse)
    cut = beyond / (beyond + perimeter)
    rise, steepness, weight = (masks.sums(plane) for plane in prediction.slopes)
    steepness, weight = steepness + 1e-12, weight + 1e-12
    seen_thickness, seen_squares, seen_aspect = inner[_LOG_THICKNESS:]
    # Each is shifted and scaled to about ±1. The scorer's weights depend on their order.
    features = {
        "area": np.log(np.minimum(area ** (2 / ndim), _LARGEST**2) / 200),
        "aspect": np.log(sides[:, -1] / sides[:, 0]),
        "ovality": 3 * ovality - 2,
        "cut": 3 * cut,
        "raggedness": np.log((perimeter + beyond) ** (ndim / (ndim - 1)) / (20 * area)),
        "thickness over that seen": np.log(sides[:, 0]) - seen_thickness,
        **dict(zip(("body", "depth", "rim", "tip"), inner, strict=False)),
        "thickness seen": np.minimum(seen_thickness, np.log(_LARGEST)) - 2.7,
        "its spread": 3 * np.sqrt(np.maximum(seen_squares - seen_thickness**2, 0)),
        "aspect seen": seen_aspect,
        **dict(zip(("edge body", "edge depth", "edge rim", "edge tip"), outline, strict=False)),
        **dict(zip(("outer body", "outer depth", "outer rim"), outside, strict=False)),
        "deepest": deepest,
        "deepest on the edge": deepest_edge,
        "edge left open": 3 * open_edge / perimeter,
        "rims inside": 3 * inner_rim / area,
        "offsets that point elsewhere": 2 * np.sqrt(astray / area),
        "pull to a centre": 2 * np.sqrt(pull / area),
        # Logarithms, since near certainty a small difference says much.
        "doubt of the body": np.log(1.003 - inner[_BODY]) / 2 + 1.5,
        "doubt of the rim": np.log(1.003 - outline[_RIM]) + 1.5,
        "doubt of the offsets": np.log(0.003 + astray / area) / 2 + 1.5,
        "edge in the image": 2 * np.abs(rise) / steepness - 1,
    }
    of_spines = (
        np.zeros((OF_SPINES, len(masks))) if spines is None else _spine_features(spines, maps)
    )
    shown = np.array([*features.values(), *of_spines], np.float32).T
    thickness, contrast, brightness = np.exp(seen_thickness), steepness / weight, rise / steepness
    return Measurements(area, centre, sides, axes, thickness, cut, contrast, brightness, shown)


def _spine_features(spines: FloatArray, maps: Maps) -> FloatArray:
    """How paths bend, and the maps along them."""
    steps = np.diff(spines[..., :2], axis=1)
    length = np.linalg.norm(steps, axis=2).sum(axis=1)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(steps[..., 0], steps[..., 1]))))
    points = tuple(np.rint(spines[..., axis]).astype(int) for axis in (0, 1))
    depth, rim, tip = maps.depth[points], maps.rim[points], maps.tip[points]
    ends, middle = np.sort(tip[:, [0, -1]]), slice(3, -3)
    end_depths = np.sort(depth[:, [0, -1]])
    features = {
        "is a path": np.ones(len(spines)),
        "length over thickness": np.log(length / spines[..., 2].max(axis=1) / 20),
        "bending": 5 * turns.mean(axis=1),
        "sharpest turn": 2 * turns.max(axis=1),
        "sharpest two turns": 2 * (turns[:, 1:] + turns[:, :-1]).max(axis=1),
        "worse tip": ends[:, 0],
        "better tip": ends[:, 1],
        "shallower end": end_depths[:, 0],
        "deeper end": end_depths[:, 1],
        "tip passed": tip[:, middle].max(axis=1),
        "depth": depth.mean(axis=1),
        "shallowest": depth[:, middle].min(axis=1),
        "rim crossed": rim[:, middle].max(axis=1),
    }
    return np.array([*features.values()])


@kernel
def _survey(
    runs: IntArray,
    first: IntArray,
    planes: FloatArray,
    centre: FloatArray,
    to_ball: FloatArray,
    stamps: IntArray,
    sums: FloatArray,
    others: FloatArray,
) -> None:
    """Fill ``sums`` with the maps' totals and a count, inside, on and just outside each outline.

    ``others`` gets the columns that are named at the top of this file.
    """
    (depth, height, width), ndim = stamps.shape, len(planes) - _AVERAGED
    for j in range(len(first) - 1):
        for r in range(first[j], first[j + 1]):
            for x in range(runs[r, 1], runs[r, 2]):
                stamps[runs[r, 0] // height, runs[r, 0] % height, x] = j
        for r in range(first[j], first[j + 1]):
            z, y = runs[r, 0] // height, runs[r, 0] % height
            for x in range(runs[r, 1], runs[r, 2]):
                dz, dy, dx, away = centre[j, 0] - z, centre[j, 1] - y, centre[j, 2] - x, 0.0
                for a in range(3 - ndim, 3):
                    offset = to_ball[j, a, 0] * dz + to_ball[j, a, 1] * dy + to_ball[j, a, 2] * dx
                    seen = planes[len(planes) - 3 + a, z, y, x]
                    away += offset**2
                    others[j, _ASTRAY] += (offset - seen) ** 2
                    others[j, _PULL] += seen**2
                others[j, _IN_ELLIPSE] += away <= 1
                own_depth = planes[_DEPTH, z, y, x]
                others[j, _DEEPEST] = max(others[j, _DEEPEST], own_depth)
                for m in range(_AVERAGED):
                    sums[j, _INSIDE, m] += planes[m, z, y, x]
                sums[j, _INSIDE, _AVERAGED] += 1
                on_outline = False
                for side in range(2 * ndim):
                    ny, nx = y + (side == 0) - (side == 1), x + (side == 2) - (side == 3)
                    nz = z + (side == 4) - (side == 5)
                    if not (0 <= nz < depth and 0 <= ny < height and 0 <= nx < width):
                        others[j, _BEYOND] += 1
                    elif stamps[nz, ny, nx] != j:
                        on_outline = True
                        for m in range(_AVERAGED):
                            sums[j, _OUTLINE, m] += planes[m, z, y, x]
                            sums[j, _OUTSIDE, m] += planes[m, nz, ny, nx]
                        sums[j, _OUTLINE, _AVERAGED] += 1
                        sums[j, _OUTSIDE, _AVERAGED] += 1
                        others[j, _DEEPEST_EDGE] = max(others[j, _DEEPEST_EDGE], own_depth)
                        others[j, _OPEN_EDGE] += own_depth**2
                if not on_outline:
                    others[j, _INNER_RIM] += planes[_RIM, z, y, x] ** 2
