"""Candidate worms: smooth paths along the ridges of the depth map, which may cross each other."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Count, Depths, Factor, GridSteps, Hyperparameters, Share
from napari_csc.base.masks import Masks
from napari_csc.models.network import Maps
from napari_csc.models.prediction import Prediction
from napari_csc.models.versions import Weights
from napari_csc.shapes import Family, Form
from napari_csc.shapes.prototypes import ball_volume

# The number of points in which a path's centre line is stored.
POINTS = 24
# The number of directions in which a path can head, and the most that it turns by in one step.
_HEADINGS, _SHARPEST = 48, 5
# The size of the hash table that merges similar moves of the beam search; a prime.
_SLOTS = 1021
# The columns of a state of the beam search. ``_PARENT`` is its row among the last step's states.
_Y, _X, _HEADING, _SCORE, _PARENT = range(5)


class PathNumbers(Hyperparameters):
    # Paths start at the peaks of the tip map that are above this.
    tip: Share[float] = 0.12
    # Paths also start at the ends of the skeleton of the region that is deeper than this.
    core: Depths[float] = 0.3
    # A clump gets paths only if this many of its grid points are twice as deep as ``core``.
    least_core: Count[int] = 40
    # Rods get paths if they are this many times as long as they are thick.
    thread: Factor[float] = 9
    # The least distance between two starts.
    apart: GridSteps[float] = 7
    # The length of a step.
    step: GridSteps[float] = 5
    # Paths keep to grid points whose foreground probability is above this.
    body: Share[float] = 0.25
    # The penalty for a turn of one radian, which is weighed against the depth along the path.
    bending: Depths[float] = 3.0
    # The width of the beam: how many paths from one start are kept at each step.
    beam: Count[int] = 80
    # The shortest path that is offered, relative to a typical object's length.
    shortest: Factor[float] = 0.4
    # The longest path that is offered, relative to a typical object's length.
    longest: Factor[float] = 1.7
    # A path that ends at no visible tip must be within this factor of the typical length.
    hidden: Factor[float] = 1.35
    # The most paths from one start that end at no visible tip.
    most_hidden: Count[int] = 8
    # If paths may have any length: the most from one start that are longer than ``longest``.
    most_long: Count[int] = 6
    # The least distance between the ends of two paths that are offered from one start.
    distinct: GridSteps[float] = 9
    # A path's mask is the foreground within this many radii of its centre line.
    width: Factor[float] = 1.1
    # The share of a path's length over which it narrows at each end.
    taper: Share[float] = 0.15
    # The radius at a path's very end, relative to that in its middle.
    point: Share[float] = 0.6


class Wanted(NamedTuple):
    """Paths of about a ``length`` in grid steps, or of ``any_length``; in all the clumps, or only
    in those that reach ``where``. A worm ``tapers``, and a rod does not.
    """

    length: float
    any_length: bool = False
    where: BoolArray | None = None
    tapers: bool = True


class Paths(NamedTuple):
    """``spines`` has each mask's centre line as `POINTS` rows of (y, x, radius), on the grid."""

    masks: Masks
    spines: FloatArray


def paths_wanted(
    families: tuple[Family, ...], scale: float, weights: Weights, main: Prediction
) -> Wanted | None:
    """Paths are traced in a plane: for worms, and for rods where they cross or are very long."""
    tuned, maps, by_form = PathNumbers, main.maps, {own.form: own for own in families[::-1]}
    family = by_form.get(Form.WORM) or by_form.get(Form.ROD)
    if family is None or maps.body.ndim == 3:
        return None
    area = ball_volume(family.diameter, 2)
    if family.form is Form.WORM:
        return Wanted(scale * area / family.thickness, weights.follows_fibres)
    if main.overlap is None:
        return None
    # Where rods only touch, their middles do not join.
    middles = ndimage.label(is_deep := maps.depth > 2 * tuned.core)[0]
    aspects = 2 * np.bincount(middles.ravel(), maps.thickness.ravel() ** -2)
    where = is_deep & (main.overlap | (aspects > tuned.thread)[middles])
    if not where.any():
        return None
    return Wanted(scale**2 * area / float(np.median(maps.thickness[where])), True, where, False)


def paths(maps: Maps, wanted: Wanted, watch: Watch) -> Paths:
    tuned, length = PathNumbers, wanted.length
    clumps = ndimage.label(maps.body > tuned.body)[0]
    starts = _starts(maps, clumps)
    if wanted.where is not None:
        starts = starts[np.isin(clumps[*starts.T], clumps[wanted.where])]
    longest, may_hide = np.full(len(starts), tuned.longest * length), np.ones(len(starts), bool)
    if wanted.any_length:
        # No path is longer than its clump would be as one thread, or than across the image.
        thread = np.bincount(clumps.ravel(), 1 / maps.thickness.ravel())[clumps[*starts.T]]
        longest = np.clip(1.3 * thread, longest, np.hypot(*clumps.shape))
        # In a clump with just two ends, there is nothing for an end to hide under.
        may_hide = np.bincount(clumps[*starts.T])[clumps[*starts.T]] != 2
    ground = np.where(maps.body > tuned.body, maps.depth, -np.inf).astype(np.float32)
    near_start = np.full(ground.shape, -1)
    near_start[tuple(starts.T)] = np.arange(len(starts))
    near_start = Filters(np.ones(2)).highest(near_start, tuned.apart)
    lines = side_by_side(
        lambda n: _from(starts[n], ground, near_start, length, longest[n], may_hide[n], watch),
        range(len(starts)),
    )
    spines = np.pad(np.concatenate([np.empty((0, POINTS, 2)), *lines]), ((0, 0), (0, 0), (0, 1)))
    points = tuple(np.rint(spines[..., axis]).astype(int) for axis in (0, 1))
    to_end = np.minimum(np.linspace(0, 1, POINTS), np.linspace(1, 0, POINTS))
    profile = np.interp(to_end, [0, tuned.taper], [tuned.point if wanted.tapers else 1, 1])
    spines[..., 2] = np.median(maps.thickness[points], axis=1, keepdims=True) / 2 * profile
    masks = _bodies(spines * (1, 1, tuned.width), maps.body > 0.5)
    kept = np.flatnonzero(np.diff(masks.first))
    return Paths(masks.subset(kept), spines[kept])


def _starts(maps: Maps, clumps: IntArray) -> IntArray:
    tuned, filters = PathNumbers, Filters(np.ones(2))
    skeleton = skeletonize(maps.depth > tuned.core)
    neighbours = ndimage.convolve(
        skeleton.astype(np.uint8), np.ones((3, 3), np.uint8), mode="constant"
    )
    tips = (maps.tip == filters.highest(maps.tip, tuned.apart)) & (maps.tip > tuned.tip)
    ends = skeleton & (neighbours == 2) & ~filters.highest(tips, 2 * tuned.apart)
    deep_area = np.bincount(clumps[maps.depth > 2 * tuned.core], minlength=clumps.max() + 1)
    return np.argwhere((tips | ends) & (clumps > 0) & (deep_area >= tuned.least_core)[clumps])


def _from(
    start: IntArray,
    ground: FloatArray,
    near_start: IntArray,
    length: float,
    longest: float,
    may_hide: bool,
    watch: Watch,
) -> FloatArray:
    """The best path from a start to each tip; and if its end ``may_hide``, to other places."""
    watch.check()
    tuned = PathNumbers
    steps = int(longest / tuned.step) + 2
    # An unused state has a score of minus infinity.
    states = np.full((steps, max(tuned.beam, _HEADINGS), 5), -np.inf)
    states[0, :_HEADINGS] = [(*start, heading, 0, 0) for heading in range(_HEADINGS)]
    angles = np.linspace(0, 2 * np.pi, _HEADINGS, endpoint=False)
    strides = tuned.step * np.c_[np.sin(angles), np.cos(angles)]
    taken = _search(ground, strides, tuned.bending, np.empty((_SLOTS, 5)), states)
    step, state = np.nonzero(np.isfinite(states[:taken, :, _SCORE]))
    points = np.rint(states[step, state][:, [_Y, _X]]).astype(int)
    reached, lengths = near_start[tuple(points.T)], step * tuned.step
    usual = may_hide & (np.abs(np.log(np.maximum(lengths, 1) / length)) < np.log(tuned.hidden))
    offered = np.flatnonzero(usual | ((reached >= 0) & (lengths >= tuned.shortest * length)))
    mean_score = states[step, state, _SCORE][offered] / step[offered]
    offered = offered[np.argsort(-mean_score, kind="stable")]
    coarse = np.ravel_multi_index((points[offered] // tuned.distinct).astype(int).T, ground.shape)
    place = np.where(reached[offered] >= 0, -1 - reached[offered], coarse)
    # Two paths to one place are both kept if their lengths differ much, since their routes do too.
    route = place * 8 + np.minimum(4 * lengths[offered] / length, 7).astype(int)
    ends = offered[np.sort(np.unique(route, return_index=True)[1])]
    is_hidden, is_long = reached[ends] < 0, lengths[ends] > tuned.longest * length + 2 * tuned.step
    ends = np.r_[
        ends[~is_hidden & ~is_long],
        ends[is_hidden][: tuned.most_hidden],
        ends[is_long][: tuned.most_long],
    ]
    return _traced_back(states, step[ends], state[ends])


def _traced_back(states: FloatArray, steps: IntArray, last: IntArray) -> FloatArray:
    """The paths that end in some states, each as `POINTS` evenly spaced points."""
    lines = np.zeros((len(steps), steps.max(initial=0) + 2, 2))
    _follow(states, steps, last, lines)
    along = steps[:, None] * np.linspace(0, 1, POINTS)
    before, path = along.astype(int), np.arange(len(steps))[:, None]
    share = (along - before)[..., None]
    return (1 - share) * lines[path, before] + share * lines[path, before + 1]


@kernel
def _follow(states: FloatArray, steps: IntArray, last: IntArray, lines: FloatArray) -> None:
    for n in range(len(steps)):
        state = last[n]
        for step in range(steps[n], -1, -1):
            lines[n, step, 0], lines[n, step, 1] = states[step, state, _Y], states[step, state, _X]
            state = int(states[step, state, _PARENT])


@kernel
def _search(
    ground: FloatArray, strides: FloatArray, bending: float, moves: FloatArray, states: FloatArray
) -> int:
    """A beam search, which fills the states of each step from the last. Gives the steps taken."""
    for step in range(1, len(states)):
        for slot in range(len(moves)):
            moves[slot, _SCORE] = -np.inf
        _extend(ground, strides, bending, states[step - 1], moves)
        # Find by bisection the score above which the moves just fill the beam.
        low, high, count = -step * bending, float(step), 0
        for _ in range(16):
            middle, count = (low + high) / 2, 0
            for slot in range(len(moves)):
                count += moves[slot, _SCORE] > middle
            low, high = (middle, high) if count > states.shape[1] else (low, middle)
        count = 0
        for slot in range(len(moves)):
            if moves[slot, _SCORE] > high and count < states.shape[1]:
                for column in range(5):
                    states[step, count, column] = moves[slot, column]
                count += 1
        if not count:
            return step
    return len(states)


@kernel
def _extend(
    ground: FloatArray, strides: FloatArray, bending: float, states: FloatArray, moves: FloatArray
) -> None:
    """Step from each state. Of moves with a similar place and heading, only the best is kept."""
    for n in range(len(states)):
        if states[n, _SCORE] == -np.inf:
            break
        for turn in range(-_SHARPEST, _SHARPEST + 1):
            heading = (int(states[n, _HEADING]) + turn) % _HEADINGS
            dy, dx = strides[heading, 0], strides[heading, 1]
            y, x = states[n, _Y] + dy, states[n, _X] + dx
            if not (0 <= y <= ground.shape[0] - 1 and 0 <= x <= ground.shape[1] - 1):
                continue
            halfway = ground[int(y - dy / 2 + 0.5), int(x - dx / 2 + 0.5)]
            gain = (halfway + ground[int(y + 0.5), int(x + 0.5)]) / 2
            score = states[n, _SCORE] + gain - bending * (turn * 2 * np.pi / _HEADINGS) ** 2
            slot = (int(y / 2) * 3571 + int(x / 2) * 173 + heading // 2) % len(moves)
            if score > moves[slot, _SCORE]:
                moves[slot, _Y], moves[slot, _X], moves[slot, _HEADING] = y, x, heading
                moves[slot, _SCORE], moves[slot, _PARENT] = score, n


def _bodies(spines: FloatArray, inside: IntArray) -> Masks:
    """The grid points of ``inside`` that are within each centre line's radius."""
    reach = spines[..., 2].max(axis=1, keepdims=True, initial=0) + 1
    low = np.clip(spines[..., :2].min(axis=1) - reach, 0, None).astype(np.int64)
    high = np.minimum(spines[..., :2].max(axis=1) + reach + 1, inside.shape).astype(np.int64)
    # A row crosses even a coiled worm only a few times.
    runs = np.empty((4 * (high - low).sum(), 3), np.int64)
    first, stamps = np.zeros(len(spines) + 1, np.int64), np.full(inside.shape, -1, np.int32)
    _list_bodies(spines, low, high, inside, stamps, runs, first)
    return Masks(runs[: first[-1]], first, inside.shape)


@kernel
def _list_bodies(
    spines: FloatArray,
    low: IntArray,
    high: IntArray,
    inside: IntArray,
    stamps: IntArray,
    runs: IntArray,
    first: IntArray,
) -> None:
    count = 0
    for j in range(len(spines)):
        for k in range(spines.shape[1] - 1):
            ay, ax, radius = spines[j, k, 0], spines[j, k, 1], spines[j, k, 2]
            dy, dx = spines[j, k + 1, 0] - ay, spines[j, k + 1, 1] - ax
            for y in range(
                max(int(ay + min(dy, 0) - radius), low[j, 0]),
                min(int(ay + max(dy, 0) + radius) + 1, high[j, 0]),
            ):
                for x in range(
                    max(int(ax + min(dx, 0) - radius), low[j, 1]),
                    min(int(ax + max(dx, 0) + radius) + 1, high[j, 1]),
                ):
                    t = min(max(((y - ay) * dy + (x - ax) * dx) / (dy * dy + dx * dx + 1e-9), 0), 1)
                    if (
                        inside[y, x]
                        and (y - ay - t * dy) ** 2 + (x - ax - t * dx) ** 2 <= radius**2
                    ):
                        stamps[y, x] = j
        for y in range(low[j, 0], high[j, 0]):
            for x in range(low[j, 1], high[j, 1]):
                if stamps[y, x] == j and count < len(runs):
                    if x == low[j, 1] or stamps[y, x - 1] != j:
                        runs[count, 0], runs[count, 1] = y, x
                    if x + 1 == high[j, 1] or stamps[y, x + 1] != j:
                        runs[count, 2] = x + 1
                        count += 1
        first[j + 1] = count
