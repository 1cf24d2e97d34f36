"""What may become of an object, and what each such event gains.

A gain is the log of how much likelier the event is than that its objects' tracks end and begin.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.hyperparameters import Count, Diameters, Factor, Hyperparameters, Share
from napari_csc.tracking.motion import Motion, Objects, Stage, spread

# An object is followed over this many frames at most, and so may be missed in one fewer.
LONGEST = 3


class EventNumbers(Hyperparameters):
    # An object may go on as any of this many that are nearest to where it is expected.
    rivals: Count[int] = 5
    # The degrees of freedom of Student's t, by which steps and changes are judged.
    tails: Count[float] = 4
    # The chance that a track ends or begins in a frame, away from the border.
    ending: Share[float] = 0.01
    # That of an object's being missed.
    missed: Share[float] = 0.02
    # That of its dividing.
    dividing: Share[float] = 0.03
    # Daughters together have about this many times their mother's size.
    together: Factor[float] = 1.1
    # The deviation of the log of that, and of the log of one's size over the other's.
    unequal: Share[float] = 0.2
    # That of their middle from their mother's place.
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


def events(objects: Objects, stage: Stage, motion: Motion) -> Events:
    """All that gain anything."""
    tuned, frames, found = EventNumbers, objects.rows_of_frames(), []
    loose = loose_ends(objects, motion)
    # The traits of a doubtful object say little, and so do those of one that the border cuts.
    unsure = np.clip(1 - objects.confidence + (objects.margin < 0.6), tuned.ending, 0.4)
    trees = [KDTree(stage.position[rows] / motion.along) for rows in frames]
    for n, skipped in itertools.product(range(len(frames)), range(LONGEST)):
        before, after = frames[n], frames[min(m := n + 1 + skipped, len(frames) - 1)]
        start, end = objects.frame[[before[0], after[0]]]
        is_cut = stage.scene[before[0]] != stage.scene[after[0]]
        if m >= len(frames) or end - start > LONGEST or is_cut:
            continue
        to_next, lapse = stage.clock[[start + 1, end]] - stage.clock[start]
        expected = stage.position[before] + motion.step[before] * np.sqrt(lapse / to_next)
        ranks = [*range(1, min(tuned.rivals, len(after)) + 1)]
        rivals = after[trees[m].query(expected / motion.along, ranks)[1]]
        errors, source = stage.position[rivals] - expected[:, None], before[:, None]
        changes = motion.traits[rivals] - motion.traits[source]
        along, doubt = motion.along * spread(lapse), (unsure[source] + unsure[rivals]) / 2
        change = motion.change * max(lapse, 1) ** 0.25
        likeness = np.exp(-_surprise(changes, change, motion.variety))
        cost = _surprise(errors, along, motion.spacing) - np.log((1 - doubt) * likeness + doubt)
        # A frame with no objects at all has missed none by chance.
        cost -= skipped * np.log(tuned.missed)
        found.append((source, rivals, -1, loose[source] + loose[rivals] - cost))
        if not skipped:
            a, b = np.triu_indices(len(ranks), 1)
            doubt = np.maximum(doubt[:, a], doubt[:, b])
            cost = _of_division(errors[:, [a, b]], changes[:, [a, b], 0], doubt, motion, along)
            ends = loose[source] + loose[rivals[:, a]] + loose[rivals[:, b]]
            found.append((source, rivals[:, a], rivals[:, b], ends - cost))
    found.append((np.empty(0, int), 0, 0, 0.0))
    columns = zip(*(map(np.ravel, np.broadcast_arrays(*some)) for some in found), strict=True)
    every = Events(*map(np.concatenate, columns))
    return every.subset(np.flatnonzero(every.gain > 0))


def _of_division(
    errors: FloatArray, sizes: FloatArray, doubt: FloatArray, motion: Motion, along: FloatArray
) -> FloatArray:
    """The first two have the mothers on their first axis, and the daughters on their second."""
    tuned, (first, second), chance = EventNumbers, errors.swapaxes(0, 1), motion.spacing
    cost = _surprise((first + second) / 2, np.hypot(along, tuned.off_centre), chance)
    cost += _surprise(first - second, np.hypot(along, 0.7), chance)
    total = np.logaddexp(sizes[:, 0], sizes[:, 1]) - np.log(tuned.together)
    misfit = np.stack([total, sizes[:, 0] - sizes[:, 1]], axis=-1)
    deviation = np.full(2, np.hypot(tuned.unequal, motion.change[0]))
    likeness = np.exp(-_surprise(misfit, deviation, max(motion.variety[0], deviation[0])))
    return cost - np.log(tuned.dividing * ((1 - doubt) * likeness + doubt))


def _surprise(
    errors: FloatArray, deviation: FloatArray, by_chance: FloatArray | float
) -> FloatArray:
    """Minus the log of the errors' likelihood, beside that of a wider spread ``by_chance``."""
    tails, squares = EventNumbers.tails, np.square(errors / deviation).sum(axis=-1)
    narrower = np.log(deviation / by_chance).sum()
    return (tails + len(deviation)) / 2 * np.log1p(squares / tails) + narrower
