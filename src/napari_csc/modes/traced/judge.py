"""How likely a piece is to be one whole object, from its shape and the maps on and around it.

The judge is a small network, trained with the maps' own on generated images.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.cores import cores, side_by_side
from napari_csc.models import network
from napari_csc.models.network import Maps
from napari_csc.models.sight import Sight
from napari_csc.modes.traced.pieces import Pieces

# The maps that are averaged over a piece, along its outline, and just outside it.
_AVERAGED = 7
# The judge has seen few objects more cells across than this, and is told of none.
_LARGEST = 45
# A piece is straight if its IoU with its ellipse is above this.
_STRAIGHT = 0.8
# It is a ragged lump, and no bent rod, above this IoU and under this length over width.
_LUMP = (0.6, 2.0)
# A piece is taken to have at least this share of the thickness that the network sees in it.
_LEAST_SEEN = 0.8


class Traits(NamedTuple):
    """What is measured on each piece, in cells. ``features`` is what the judge is shown."""

    area: FloatArray
    centre: FloatArray
    # The ellipse with the piece's moments: its full axes, shorter first, and their directions.
    sides: FloatArray
    axes: FloatArray
    # The IoU with that ellipse, the thickness, and the share of the
    # outline that is the image's border.
    ovality: FloatArray
    thickness: FloatArray
    cut: FloatArray
    # The mean chance of an object just outside it.
    contact: FloatArray
    # The mean depth on its outline, which is high if it was cut from the middle of something.
    edge_depth: FloatArray
    features: FloatArray

    def subset(self, keep: IntArray) -> "Traits":
        return Traits(*(column[keep] for column in self))


class Verdict(NamedTuple):
    """The IoU that each piece is expected to have with a true object, and its chance of over ½."""

    quality: FloatArray
    chance: FloatArray


class Looks(NamedTuple):
    """How each piece stands out in the image, as `Look` says of all."""

    contrast: FloatArray
    brightness: FloatArray


def looks_of(pieces: Pieces, sight: Sight) -> Looks:
    steepness, weight = (np.maximum(pieces.sums(x), 1e-12) for x in (sight.steepness, sight.weight))
    return Looks(steepness / weight, pieces.sums(sight.rise) / steepness)


def measured(pieces: Pieces, maps: Maps) -> Traits:
    area, centre, moments = _moments(pieces)
    variances, axes = np.linalg.eigh(moments)
    sides = 4 * np.sqrt(variances)
    to_circle = axes / (sides[:, None] / 2) @ axes.mT

    averaged = [*maps[:4], maps.thickness, maps.thickness, maps.aspect]
    planes = np.array([*averaged, maps.down, maps.right])
    # The last three that are averaged become the log of the thickness, its square, and log aspect.
    np.log(planes[4:_AVERAGED], out=planes[4:_AVERAGED])
    planes[5] **= 2
    sums, others = np.zeros((pieces.size, 3, _AVERAGED + 1)), np.zeros((pieces.size, 8))

    def survey(span: tuple[int, int]) -> None:
        own, stamps = slice(*span), np.full(maps.body.shape, -1, np.int32)
        first = pieces.first[span[0] : span[1] + 1]
        _survey(
            pieces.runs, first, planes, centre[own], to_circle[own], stamps, sums[own], others[own]
        )

    cuts = np.searchsorted(np.cumsum(area), np.linspace(0, area.sum(), cores() + 1)[1:-1])
    side_by_side(survey, itertools.pairwise([0, *cuts.tolist(), pieces.size]))
    inner, outline, outside = (sums[..., :-1] / np.maximum(sums[..., -1:], 1)).transpose(1, 2, 0)
    perimeter = np.maximum(sums[:, 1, -1], 1)
    in_ellipse, astray, pull, beyond, deepest, deepest_edge, open_edge, inner_rim = others.T
    ovality = in_ellipse / (area + np.pi / 4 * sides.prod(axis=1) - in_ellipse)
    cut = beyond / (beyond + perimeter)
    # A staircase of cells is 4/π times as long as the outline. A bent rod's area and outline
    # give its thickness, where its moments do not.
    half_outline = np.pi / 8 * (perimeter + beyond)
    of_rod = 2 * (half_outline - np.sqrt(np.maximum(half_outline**2 - np.pi * area, 0))) / np.pi
    is_lump = (ovality > _LUMP[0]) & (sides[:, 1] < _LUMP[1] * sides[:, 0])
    is_bent = (ovality <= _STRAIGHT) & ~is_lump
    thickness = np.where(is_bent, np.minimum(of_rod, sides[:, 0]), sides[:, 0])
    seen_thickness, seen_squares, seen_aspect = inner[4:]
    # Each is shifted and scaled to about ±1. The judge's weights depend on their order.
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
    }
    shown = np.array([*features.values()], np.float32).T
    # A sliver of a thick object is no thin one.
    thickness = np.maximum(thickness, _LEAST_SEEN * np.exp(seen_thickness))
    return Traits(area, centre, sides, axes, ovality, thickness, cut, outside[0], outline[1], shown)


def spine_features(spines: FloatArray, maps: Maps) -> FloatArray:
    """What the judge of paths is shown besides: how they bend, and the maps along them."""
    steps = np.diff(spines[..., :2], axis=1)
    length = np.linalg.norm(steps, axis=2).sum(axis=1)
    turns = np.abs(np.diff(np.unwrap(np.arctan2(steps[..., 0], steps[..., 1]))))
    cells = tuple(np.rint(spines[..., axis]).astype(int) for axis in (0, 1))
    depth, rim, tip = maps.depth[cells], maps.rim[cells], maps.tip[cells]
    ends, middle = np.sort(tip[:, [0, -1]]), slice(3, -3)
    end_depths = np.sort(depth[:, [0, -1]])
    features = {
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
    return np.array([*features.values()], np.float32).T


def judged(features: FloatArray, kind: str, version: int) -> Verdict:
    """``kind`` is "regions" or "paths"."""
    return Verdict(*expit(network.run(f"{kind}-{version}", features)[0]).T)


def _moments(pieces: Pieces) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each piece's area, centre, and second moments about that, with its cells as squares."""
    owner = np.repeat(np.arange(pieces.size), np.diff(pieces.first))
    row, start, end = pieces.runs.T
    length, middle = end - start, (start + end - 1) / 2
    area = np.bincount(owner, length, pieces.size)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(owner, length * values, pieces.size) / area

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
