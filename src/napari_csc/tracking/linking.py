"""Choose the events that gain most, by a linear program on each window of frames.

Each object is the source of at most one event, and the outcome of at most one. With moves alone
that is an assignment, whose optimum is whole. Divisions seldom make it fractional.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.solvers.highs import LinearProgram
from napari_csc.tracking.events import USUAL_RULES, Events, Rules, events
from napari_csc.tracking.lineage import successors
from napari_csc.tracking.motion import Motion, Objects, Stage, nearest_links

# A window has at most this many frames, and fewer if they would have more objects than this.
_FRAMES, _OBJECTS = 16, 10_000
# The motion is measured on a guess at the links, and again on those that the program gives.
_ROUNDS = 2


class Links(NamedTuple):
    """Each object's ``previous`` one, or −1; and the frames at which an unrelated scene begins."""

    previous: IntArray
    cuts: list[int]


def linked(
    objects: Objects,
    frames: Iterable[int],
    previous: IntArray,
    given: IntArray,
    watch: Watch,
    times: FloatArray | None = None,
    rules: Rules = USUAL_RULES,
) -> Links:
    """Make the links that start in some ``frames`` anew, and keep the other ``previous`` ones.

    ``given`` has a row for each link that a person made: an object, and its previous one or −1.
    ``times`` has each frame's time, in any unit. Without them the frames are evenly spaced.
    """
    previous, cuts, left = previous.copy(), set[int](), sorted(set(frames))
    is_open, is_given = np.isin(objects.frame, left), np.isin(np.arange(len(previous)), given[:, 0])
    previous[is_open[previous]] = -1
    previous[given[:, 0]] = given[:, 1]
    fullest = np.bincount(objects.frame, minlength=1).max(initial=1)
    length = int(np.clip(_OBJECTS // fullest, 2, _FRAMES))
    while left:
        watch.check()
        own = [t for t in left[:length] if t < left[0] + length]
        left = left[len(own) :]
        # Frames on either side are included: they show the motion, and compete for objects.
        low, high = np.searchsorted(objects.frame, [own[0] - 1, own[-1] + rules.longest + 1])
        if high > low:
            window = Objects(*(column[low:high] for column in objects))
            stage = Stage.of(window, times)
            is_new = (previous[low:high] < 0) & ~is_given[low:high]
            room = is_open[low:high] * (2 - successors(previous)[low:high])
            found = _solved(window, stage, room, is_new, previous[low:high] - low, rules, watch)
            keep = np.flatnonzero((found >= 0) & (window.frame[found] <= own[-1]))
            previous[low + keep] = low + found[keep]
            is_open[low:high] &= window.frame > own[-1]
            cuts |= set(window.frame[1:][np.diff(stage.scene) > 0].tolist())
    previous[_false_daughters(objects, previous) & ~is_given] = -1
    return Links(previous, sorted(cuts))


def _false_daughters(objects: Objects, previous: IntArray) -> BoolArray:
    """A daughter that is gone in the next frame was a part of its mother, split off by mistake."""
    counts = successors(previous)
    could_stay = (objects.margin > 0.5) & (objects.frame < objects.frame.max(initial=0))
    return (previous >= 0) & (counts[previous] > 1) & (counts == 0) & could_stay


def _solved(
    objects: Objects,
    stage: Stage,
    room: IntArray,
    is_new: BoolArray,
    made: IntArray,
    rules: Rules,
    watch: Watch,
) -> IntArray:
    """Link objects that have ``room`` for successors to new ones, around the links ``made``."""
    guess = nearest_links(objects, stage)
    for _ in range(_ROUNDS):
        every = events(objects, stage, Motion.of(objects, stage, guess), rules)
        every = _around_given(every, room, made)
        allowed = is_new[every.first] & np.r_[is_new, True][every.second]
        found = best_events(every.subset(np.flatnonzero(allowed)), len(guess), watch)
        guess = np.where(is_new & (room[guess] > 0) | (found >= 0), found, guess)
    return found


def _around_given(every: Events, room: IntArray, made: IntArray) -> Events:
    """The events that agree with the links ``made``.

    An object that a person gave one successor may still divide, into that one and another.
    """
    source, first, second, gain = every
    has_first, has_second = made[first] == source, (made[second] == source) & (second >= 0)
    gain_of_given = np.zeros(len(room))
    gain_of_given[source[has_first & (second < 0)]] = gain[has_first & (second < 0)]
    adds = (room[source] == 1) & (second >= 0) & (has_first | has_second)
    other = np.where(adds & has_first, second, first)
    every = Events(source, other, np.where(adds, -1, second), gain - gain_of_given[source])
    return every.subset(np.flatnonzero((room[source] == 2) | adds))


def best_events(every: Events, count: int, watch: Watch) -> IntArray:
    """Each object's previous one, under the events that together gain most."""
    previous, numbers = np.full(count + 1, -1), np.arange(len(every.gain))
    if not len(numbers):
        return previous[:-1]
    divides = every.second >= 0
    rows = np.r_[every.source, count + every.first, count + every.second[divides]]
    columns = np.r_[numbers, numbers, numbers[divides]]
    uses = sparse.csc_array((np.ones(len(rows)), (rows, columns)), (2 * count, len(numbers)))
    weights = LinearProgram(-every.gain, uses, 1.0).solve(watch, presolve="off").x.round(6)
    watch.check()
    # Where the weights are fractions, the heaviest events go first.
    is_spent = np.zeros(count, bool)
    for n in np.lexsort((-every.gain, -weights))[: np.count_nonzero(weights)].tolist():
        source, first, second = every.source[n], every.first[n], every.second[n]
        if not is_spent[source] and previous[first] < 0 and previous[second] < 0:
            is_spent[source], previous[[first, second]] = True, source
            previous[-1] = -1
    return previous[:-1]
