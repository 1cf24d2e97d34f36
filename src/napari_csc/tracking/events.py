"""What may become of an object, and what each such event gains.

A gain is the log of how much likelier the event is than that its objects' tracks end and begin.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.hyperparameters import Count, Diameters, Hyperparameters, Share
from napari_csc.tracking.motion import Motion, MotionNumbers, Objects, Stage, spread


class Rules(NamedTuple):
    """Whether objects divide, and from how many frames in a row one may be missing."""

    divisions: bool = True
    max_gap: int = 2

    @property
    def longest(self) -> int:
        """The most frames that a link spans."""
        return self.max_gap + 1


USUAL_RULES = Rules()


class EventNumbers(Hyperparameters):
    # The degrees of freedom of Student's t, by which steps and changes are judged.
    tails: Count[float] = 4
    # The chance, in each frame and away from the border, that a track ends or begins, or that its
    # object is missed.
    ending: Share[float] = 0.01
    # The chance that an object divides, in each frame.
    dividing: Share[float] = 0.03
    # The deviation of the log of a size ratio: two daughters to their mother, or one to the other.
    unequal: Share[float] = 0.2
    # The deviation of the daughters' midpoint from their mother's position.
    off_centre: Diameters[float] = 0.15


class Events(NamedTuple):
    """Each is a move from ``source`` to ``first``, or a division if ``second`` is not −1."""

    source: IntArray
    first: IntArray
    second: IntArray
    gain: FloatArray

    def subset(self, keep: IntArray) -> "Events":
        return Events(*(column[keep] for column in self))


def loose_ends(objects: Objects, motion: Motion) -> FloatArray:
    """The cost of a track's ending or beginning: low at the border, and for a doubtful object."""
    leaves = np.exp(-objects.margin / np.hypot(motion.along[-1], EventNumbers.off_centre))
    return -np.log(EventNumbers.ending + (leaves + (1 - objects.confidence) ** 2) / 2)


def events(objects: Objects, stage: Stage, motion: Motion, rules: Rules = USUAL_RULES) -> Events:
    """Every move and division with a positive gain."""
    tuned, frames, found = EventNumbers, objects.rows_of_frames(), []
    loose = loose_ends(objects, motion)
    # The traits of a doubtful object say little, and so do those of one that the border cuts.
    unsure = np.clip(1 - objects.confidence + (objects.margin < 0.6), tuned.ending, 0.4)
    trees = [KDTree(stage.position[rows] / motion.along) for rows in frames]
    for n, skipped in itertools.product(range(len(frames)), range(rules.longest)):
        before, after = frames[n], frames[min(m := n + 1 + skipped, len(frames) - 1)]
        start, end = objects.frame[[before[0], after[0]]]
        is_cut = stage.scene[before[0]] != stage.scene[after[0]]
        if m >= len(frames) or end - start > rules.longest or is_cut:
            continue
        to_next, lapse = stage.clock[[start + 1, end]] - stage.clock[start]
        expected = stage.position[before] + motion.step[before] * np.sqrt(lapse / to_next)
        ranks = [*range(1, min(MotionNumbers.neighbours, len(after)) + 1)]
        nearest = after[trees[m].query(expected / motion.along, ranks)[1]]
        errors, source = stage.position[nearest] - expected[:, None], before[:, None]
        changes = motion.traits[nearest] - motion.traits[source]
        along, doubt = motion.along * spread(lapse), (unsure[source] + unsure[nearest]) / 2
        change = motion.change * max(lapse, 1) ** 0.25
        likeness = np.exp(-_surprise(changes, change, motion.variety))
        cost = _surprise(errors, along, motion.spacing) - np.log((1 - doubt) * likeness + doubt)
        # Only frames that have objects count as skipped, so a blank frame costs nothing.
        # Beyond two, the cost rises slowly, or no longer gap would ever be worth closing.
        cost -= min(skipped, 2) * np.log(tuned.ending) - np.log(max(skipped - 1, 1))
        found.append((source, nearest, -1, loose[source] + loose[nearest] - cost))
        if rules.divisions and not skipped:
            a, b = np.triu_indices(len(ranks), 1)
            doubt = np.maximum(doubt[:, a], doubt[:, b])
            cost = _division_cost(errors[:, [a, b]], changes[:, [a, b], 0], doubt, motion, along)
            ends = loose[source] + loose[nearest[:, a]] + loose[nearest[:, b]]
            found.append((source, nearest[:, a], nearest[:, b], ends - cost))
    found.append((np.empty(0, int), 0, 0, 0.0))
    columns = zip(*(map(np.ravel, np.broadcast_arrays(*some)) for some in found), strict=True)
    every = Events(*map(np.concatenate, columns))
    return every.subset(np.flatnonzero(every.gain > 0))


def _division_cost(
    errors: FloatArray, sizes: FloatArray, doubt: FloatArray, motion: Motion, along: FloatArray
) -> FloatArray:
    """The cost of each division. ``errors`` and ``sizes`` are by mother, and then by daughter."""
    tuned, (first, second), chance = EventNumbers, errors.swapaxes(0, 1), motion.spacing
    cost = _surprise((first + second) / 2, np.hypot(along, tuned.off_centre), chance)
    cost += _surprise(first - second, np.hypot(along, 0.7), chance)
    total = np.logaddexp(sizes[:, 0], sizes[:, 1])
    misfit = np.stack([total, sizes[:, 0] - sizes[:, 1]], axis=-1)
    deviation = np.full(2, np.hypot(tuned.unequal, motion.change[0]))
    likeness = np.exp(-_surprise(misfit, deviation, max(motion.variety[0], deviation[0])))
    return cost - np.log(tuned.dividing * ((1 - doubt) * likeness + doubt))


def _surprise(
    errors: FloatArray, deviation: FloatArray, by_chance: FloatArray | float
) -> FloatArray:
    """The errors' negative log likelihood, relative to that of the wider spread ``by_chance``."""
    tails, squares = EventNumbers.tails, np.square(errors / deviation).sum(axis=-1)
    narrower = np.log(deviation / by_chance).sum()
    return (tails + len(deviation)) / 2 * np.log1p(squares / tails) + narrower
