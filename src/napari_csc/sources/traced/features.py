"""What is measured on a candidate: its shape, and the maps on and around it."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.cores import cores, side_by_side
from napari_csc.base.masks import Masks
from napari_csc.labels.moments import Ellipsoids
from napari_csc.models.network import Maps
from napari_csc.models.prediction import Prediction
from napari_csc.shapes.prototypes import ball_volume, equivalent_diameter

# The maps that are averaged over a mask, along its outline, and just outside it.
_AVERAGED = 7
# The scorer has seen few objects more cells across than this, and is told of none.
_LARGEST = 45
# How many columns `_spine_features` gives.
_OF_SPINES = 13


class Measurements(NamedTuple):
    """Of each mask, in cells. ``features`` is what the scorer is shown."""

    area: FloatArray
    centre: FloatArray
    # The ellipsoid with the mask's moments: its full axes, shortest first, and their directions.
    sides: FloatArray
    axes: FloatArray
    # As the network predicts it.
    thickness: FloatArray
    # The share of the outline that is the image's border.
    cut: FloatArray
    # See `Prediction`.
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
    """Paths come with their centre lines, as ``spines``."""
    maps, shape = prediction.maps, prediction.maps.body.shape
    ndim, (area, centre, sides, axes) = len(shape), Ellipsoids.of(masks)
    # To the kernel, a plane is a volume one cell deep.
    pad = 3 - ndim, 0
    to_ball = np.pad(axes / (sides[:, None] / 2) @ axes.mT, ((0, 0), pad, pad))
    middle = np.pad(centre, ((0, 0), pad))

    averaged = [*maps[:4], maps.thickness, maps.thickness, maps.aspect]
    planes = np.array([*averaged, *maps.centre_offsets]).reshape(_AVERAGED + ndim, -1, *shape[-2:])
    # The last three that are averaged become the log of the thickness, its square, and log aspect.
    np.log(planes[4:_AVERAGED], out=planes[4:_AVERAGED])
    planes[5] **= 2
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
    perimeter = np.maximum(sums[:, 1, -1], 1)
    in_ellipse, astray, pull, beyond, deepest, deepest_edge, open_edge, inner_rim = others.T
    ovality = in_ellipse / (area + ball_volume(1, ndim) * sides.prod(axis=1) - in_ellipse)
    cut = beyond / (beyond + perimeter)
    rise, steepness, weight = (masks.sums(plane) for plane in prediction[2:])
    steepness, weight = steepness + 1e-12, weight + 1e-12
    seen_thickness, seen_squares, seen_aspect = inner[4:]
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
        "ways that lead elsewhere": 2 * np.sqrt(astray / area),
        "pull to a centre": 2 * np.sqrt(pull / area),
        # Near certainty, small differences say much.
        "doubt of the body": np.log(1.003 - inner[0]) / 2 + 1.5,
        "doubt of the rim": np.log(1.003 - outline[2]) + 1.5,
        "doubt of the ways": np.log(0.003 + astray / area) / 2 + 1.5,
        "edge in the image": 2 * np.abs(rise) / steepness - 1,
    }
    of_spines = (
        np.zeros((_OF_SPINES, len(masks))) if spines is None else _spine_features(spines, maps)
    )
    shown = np.array([*features.values(), *of_spines], np.float32).T
    thickness, contrast, brightness = np.exp(seen_thickness), steepness / weight, rise / steepness
    return Measurements(area, centre, sides, axes, thickness, cut, contrast, brightness, shown)


def _spine_features(spines: FloatArray, maps: Maps) -> FloatArray:
    """How paths bend, and the maps along them."""
    steps = np.diff(spines[..., :2], axis=1)
    length = np.linalg.norm(steps, axis=2).sum(axis=1)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(steps[..., 0], steps[..., 1]))))
    cells = tuple(np.rint(spines[..., axis]).astype(int) for axis in (0, 1))
    depth, rim, tip = maps.depth[cells], maps.rim[cells], maps.tip[cells]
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
    """``sums`` gets the maps' totals and the count: inside, on the outline, and just outside.

    ``others`` gets what `measured` unpacks from it.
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
                    way = to_ball[j, a, 0] * dz + to_ball[j, a, 1] * dy + to_ball[j, a, 2] * dx
                    seen = planes[len(planes) - 3 + a, z, y, x]
                    away += way**2
                    others[j, 1] += (way - seen) ** 2
                    others[j, 2] += seen**2
                others[j, 0] += away <= 1
                others[j, 4] = max(others[j, 4], planes[1, z, y, x])
                for m in range(_AVERAGED):
                    sums[j, 0, m] += planes[m, z, y, x]
                sums[j, 0, _AVERAGED] += 1
                on_outline = False
                for side in range(2 * ndim):
                    ny, nx = y + (side == 0) - (side == 1), x + (side == 2) - (side == 3)
                    nz = z + (side == 4) - (side == 5)
                    if not (0 <= nz < depth and 0 <= ny < height and 0 <= nx < width):
                        others[j, 3] += 1
                    elif stamps[nz, ny, nx] != j:
                        on_outline = True
                        for m in range(_AVERAGED):
                            sums[j, 1, m] += planes[m, z, y, x]
                            sums[j, 2, m] += planes[m, nz, ny, nx]
                        sums[j, 1, _AVERAGED] += 1
                        sums[j, 2, _AVERAGED] += 1
                        others[j, 5] = max(others[j, 5], planes[1, z, y, x])
                        others[j, 6] += planes[1, z, y, x] ** 2
                if not on_outline:
                    others[j, 7] += planes[2, z, y, x] ** 2
