"""Candidate regions: the watershed basins of the depth map, and their likely unions."""

import heapq

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Window
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Count, Depths, Factor, GridSteps, Hyperparameters
from napari_csc.base.masks import Masks
from napari_csc.models.prediction import Prediction

_POINTS_PER_BAND = 2**17


class RegionNumbers(Hyperparameters):
    # The watershed's landscape is the depth map minus this times the rim map.
    rim: Depths[float] = 0.3
    # The landscape is also lowered by this times the divergence of the offsets to the centres.
    parting: Factor[float] = 0.7
    # The landscape's blur, which also smooths away the network's output stride of two.
    blur: GridSteps[float] = 0.85
    # Two regions are not merged if the pass between them (their border's mean height) is below
    # this.
    lowest_pass: Depths[float] = -0.3
    # Two regions whose pass is above this are offered as one even if either has been merged
    # already.
    open_pass: Depths[float] = 0.1
    # A union has at most this many basins, which bounds the work on a sheet without walls.
    most_basins: Count[int] = 150


def regions(prediction: Prediction) -> Masks:
    maps = prediction.maps
    tuned, filters = RegionNumbers, Filters(np.ones(maps.body.ndim))
    parting = np.maximum(filters.divergence(maps.centre_offsets), 0)
    landscape = filters.blur(
        maps.depth - tuned.rim * maps.rim - tuned.parting * parting, tuned.blur
    )
    inside = prediction.inside > 0.5
    landscape = np.where(inside, landscape, -9)
    summits, count = ndimage.label(inside & (landscape == filters.highest(landscape, 3)))
    basins = _basins(landscape, summits, inside)
    unions = _unions(count, *_passes(basins, count, landscape))
    members = np.array([basin for union in unions for basin in union], int)
    return Masks.of_labels(basins, count).unions(members, np.cumsum([0, *map(len, unions)]))


def _basins(landscape: FloatArray, summits: IntArray, inside: BoolArray) -> IntArray:
    """A watershed. Its time grows faster than the area, so separate clumps are flooded in bands."""
    bands = inside.size // _POINTS_PER_BAND
    if bands < 2:
        return np.asarray(watershed(-landscape, summits, mask=inside))
    clumps, count = ndimage.label(inside)
    band = (np.arange(count + 1) * bands + count - 1) // max(count, 1)
    band_of, basins = band.astype(np.int32)[clumps], np.zeros(inside.shape, summits.dtype)

    def flood(numbered: tuple[int, Window | None]) -> None:
        number, box = numbered
        if box is not None:
            own = band_of[box] == number
            basins[box][own] = watershed(-landscape[box], summits[box] * own, mask=own)[own]

    side_by_side(flood, enumerate(ndimage.find_objects(band_of), 1))
    return basins


def _passes(basins: IntArray, count: int, landscape: FloatArray) -> tuple[IntArray, FloatArray]:
    """The pairs of basins that touch, from 0, and each border's summed height and its length."""
    codes, heights = [], []
    for axis in range(basins.ndim):
        labels, land = basins.swapaxes(0, axis), landscape.swapaxes(0, axis)
        a, b = labels[1:], labels[:-1]
        touch = (a != b) & (a > 0) & (b > 0)
        low, high = np.minimum(a, b)[touch] - 1, np.maximum(a, b)[touch] - 1
        codes.append(low.astype(np.int64) * count + high)
        heights.append(np.minimum(land[1:][touch], land[:-1][touch]))
    pairs, pair = np.unique(np.concatenate(codes), return_inverse=True)
    contacts = np.c_[np.bincount(pair, np.concatenate(heights)), np.bincount(pair)]
    return np.c_[np.divmod(pairs, max(count, 1))], contacts


def _unions(count: int, pairs: IntArray, contacts: FloatArray) -> list[tuple[int, ...]]:
    """Merge greedily across the highest pass, and list the basins of every region that arises."""
    tuned, basins = RegionNumbers, {n: (n,) for n in range(count)}
    found: list[tuple[int, ...]] = list(basins.values())
    touching: dict[int, dict[int, tuple[float, float]]] = {n: {} for n in range(count)}
    queue: list[tuple[float, int, int]] = []
    members: dict[int, tuple[int, ...]] = dict(basins)

    def meet(a: int, b: int, height: float, length: float) -> None:
        touching[a][b] = touching[b][a] = height, length
        small_enough = len(members[a]) + len(members[b]) <= tuned.most_basins
        if height / length > tuned.lowest_pass and small_enough:
            heapq.heappush(queue, (-height / length, a, b))

    for (a, b), (height, length) in zip(pairs.tolist(), contacts.tolist(), strict=True):
        meet(a, b, height, length)
    while queue:
        depth, a, b = heapq.heappop(queue)
        both_free = a in touching and b in touching
        if both_free or -depth > tuned.open_pass:
            found.append(members[a] + members[b])
        if not both_free:
            continue
        new, of_a, of_b = len(members), touching.pop(a), touching.pop(b)
        members[new], touching[new] = found[-1], {}
        for other in sorted((of_a.keys() | of_b.keys()) - {a, b}):
            first, second = touching[other].pop(a, (0, 0)), touching[other].pop(b, (0, 0))
            meet(new, other, first[0] + second[0], first[1] + second[1])
    return found
