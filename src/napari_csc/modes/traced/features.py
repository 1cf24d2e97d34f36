"""What is measured on a candidate: its shape, and the maps on and around it."""

import itertools
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.cores import cores, side_by_side
from napari_csc.models.network import Maps
from napari_csc.models.prediction import Prediction
from napari_csc.modes.traced.masks import Masks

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
    # The ellipse with the mask's moments: its full axes, shorter first, and their directions.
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

    def subset(self, keep: IntArray) -> "Measurements":
        return Measurements(*(column[keep] for column in self))


def measured(
    masks: Masks, prediction: Prediction, spines: FloatArray | None = None
) -> Measurements:
    """Paths come with their centre lines, as ``spines``."""
    maps = prediction.maps
    area, centre, moments = _moments(masks)
    variances, axes = np.linalg.eigh(moments)
    sides = 4 * np.sqrt(variances)
    to_circle = axes / (sides[:, None] / 2) @ axes.mT

    averaged = [*maps[:4], maps.thickness, maps.thickness, maps.aspect]
    planes = np.array([*averaged, maps.down, maps.right])
    # The last three that are averaged become the log of the thickness, its square, and log aspect.
    np.log(planes[4:_AVERAGED], out=planes[4:_AVERAGED])
    planes[5] **= 2
    sums, others = np.zeros((masks.size, 3, _AVERAGED + 1)), np.zeros((masks.size, 8))

    def survey(span: tuple[int, int]) -> None:
        own, stamps = slice(*span), np.full(maps.body.shape, -1, np.int32)
        first = masks.first[span[0] : span[1] + 1]
        _survey(
            masks.runs, first, planes, centre[own], to_circle[own], stamps, sums[own], others[own]
        )

    cuts = np.searchsorted(np.cumsum(area), np.linspace(0, area.sum(), cores() + 1)[1:-1])
    side_by_side(survey, itertools.pairwise([0, *cuts.tolist(), masks.size]))
    inner, outline, outside = (sums[..., :-1] / np.maximum(sums[..., -1:], 1)).transpose(1, 2, 0)
    perimeter = np.maximum(sums[:, 1, -1], 1)
    in_ellipse, astray, pull, beyond, deepest, deepest_edge, open_edge, inner_rim = others.T
    ovality = in_ellipse / (area + np.pi / 4 * sides.prod(axis=1) - in_ellipse)
    cut = beyond / (beyond + perimeter)
    rise, steepness, weight = (masks.sums(plane) for plane in prediction[2:])
    steepness, weight = steepness + 1e-12, weight + 1e-12
    seen_thickness, seen_squares, seen_aspect = inner[4:]
    # Each is shifted and scaled to about ±1. The scorer's weights depend on their order.
    features = {
        "area": np.log(np.minimum(area, _LARGEST**2) / 200),
        "aspect": np.log(sides[:, 1] / sides[:, 0]),
        "ovality": 3 * ovality - 2,
        "cut": 3 * cut,
        "raggedness": np.log((perimeter + beyond) ** 2 / (20 * area)),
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
        np.zeros((_OF_SPINES, masks.size)) if spines is None else _spine_features(spines, maps)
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


def _moments(masks: Masks) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each mask's area, centre, and second moments about that, with its cells as squares."""
    owner = np.repeat(np.arange(masks.size), np.diff(masks.first))
    row, start, end = masks.runs.T
    length, middle = end - start, (start + end - 1) / 2
    area = np.bincount(owner, length, masks.size)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(owner, length * values, masks.size) / area

    centre = np.c_[mean(row), mean(middle)]
    y, x = row - centre[owner, 0], middle - centre[owner, 1]
    moments = [mean(y * y + 1 / 12), mean(y * x), mean(y * x), mean(x * x + length**2 / 12)]
    return area, centre, np.stack(moments, axis=1).reshape(-1, 2, 2)


@kernel
def _survey(
    runs: IntArray,
    first: IntArray,
    planes: FloatArray,
    centre: FloatArray,
    to_circle: FloatArray,
    stamps: IntArray,
    sums: FloatArray,
    others: FloatArray,
) -> None:
    """``sums`` gets the maps' totals and the count: inside, on the outline, and just outside.

    ``others`` gets what `measured` unpacks from it.
    """
    height, width = stamps.shape
    for j in range(len(first) - 1):
        for r in range(first[j], first[j + 1]):
            for x in range(runs[r, 1], runs[r, 2]):
                stamps[runs[r, 0], x] = j
        for r in range(first[j], first[j + 1]):
            y = runs[r, 0]
            for x in range(runs[r, 1], runs[r, 2]):
                dy, dx = centre[j, 0] - y, centre[j, 1] - x
                down = to_circle[j, 0, 0] * dy + to_circle[j, 0, 1] * dx
                right = to_circle[j, 1, 0] * dy + to_circle[j, 1, 1] * dx
                seen_down, seen_right = planes[_AVERAGED, y, x], planes[_AVERAGED + 1, y, x]
                others[j, 0] += down**2 + right**2 <= 1
                others[j, 1] += (down - seen_down) ** 2 + (right - seen_right) ** 2
                others[j, 2] += seen_down**2 + seen_right**2
                others[j, 4] = max(others[j, 4], planes[1, y, x])
                for m in range(_AVERAGED):
                    sums[j, 0, m] += planes[m, y, x]
                sums[j, 0, _AVERAGED] += 1
                on_outline = False
                for side in range(4):
                    ny, nx = y + (side == 0) - (side == 1), x + (side == 2) - (side == 3)
                    if not (0 <= ny < height and 0 <= nx < width):
                        others[j, 3] += 1
                    elif stamps[ny, nx] != j:
                        on_outline = True
                        for m in range(_AVERAGED):
                            sums[j, 1, m] += planes[m, y, x]
                            sums[j, 2, m] += planes[m, ny, nx]
                        sums[j, 1, _AVERAGED] += 1
                        sums[j, 2, _AVERAGED] += 1
                        others[j, 5] = max(others[j, 5], planes[1, y, x])
                        others[j, 6] += planes[1, y, x] ** 2
                if not on_outline:
                    others[j, 7] += planes[2, y, x] ** 2
