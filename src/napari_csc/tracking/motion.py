"""How the objects of some frames move and change, measured on those frames themselves."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.hyperparameters import Count, Diameters, Factor, Hyperparameters, Power, Share

# For the stage's drift, this many objects vote for their steps to this many of the next frame.
_VOTERS, _BALLOTS = 150, 150
# With fewer objects than this, two frames are always taken to show the same scene.
_FEWEST = 4


class MotionNumbers(Hyperparameters):
    # The stage has moved if some drift gets this many times the votes of no drift.
    drifted: Factor[float] = 1.5
    # Two frames show one scene if this share of objects has a near successor; ¼ is chance.
    continued: Share[float] = 0.45
    # How many nearest objects are looked at: for the local flow, and as an object's successors.
    neighbours: Count[int] = 5
    # The deviation of a step grows by this power of the time that it takes.
    spreading: Power[float] = 0.75
    # If the time to the next frame is over this many times the shortest, cells may be sought where
    # their last velocity leads.
    long_step: Factor[float] = 1.4
    # The least deviation of a step.
    least_step: Diameters[float] = 0.06


class Objects(NamedTuple):
    """A movie's objects, in the order of their frames, with lengths in typical diameters.

    ``traits`` are logs of measures, size first. ``margin`` is the distance to the image's border.
    """

    frame: IntArray
    centre: FloatArray
    traits: FloatArray
    confidence: FloatArray
    margin: FloatArray

    def rows_of_frames(self) -> list[IntArray]:
        """The rows of each frame that has objects."""
        return np.split(np.arange(len(self.frame)), np.flatnonzero(np.diff(self.frame)) + 1)


class Stage(NamedTuple):
    """Each object's ``position`` without the drift, and the ``scene`` that it is in.

    A new scene begins with a frame that does not continue the one before. ``aim`` is where to
    look for the object in the next frame. ``clock`` has each frame's time, in usual steps.
    """

    position: FloatArray
    scene: IntArray
    aim: FloatArray
    clock: FloatArray

    @classmethod
    def of(cls, objects: Objects, times: FloatArray | None = None) -> "Stage":
        frames, position = objects.rows_of_frames(), objects.centre.copy()
        clock = _in_usual_steps(times, objects.frame)
        steps = np.diff(clock)
        is_long = steps > MotionNumbers.long_step * steps.min()
        near, counts = np.zeros((2, len(frames)))
        velocity, course = np.zeros((2, *position.shape))
        for n, (before, after) in enumerate(itertools.pairwise(frames), 1):
            start, end = objects.frame[[before[0], after[0]]]
            lapse, here = clock[end] - clock[start], position[before]
            courses = [0.0, lapse * velocity[before]] if is_long[start] else [0.0]
            course[before], drift = _best_course(here, courses, position[after])
            position[after] -= drift
            aim = here + course[before]
            near[n], counts[n] = _near_successors(aim, position[after]), len(before)
            if is_long.any():
                nearest = KDTree(aim).query(position[after])[1]
                velocity[after] = (position[after] - here[nearest]) / lapse
        # A frame with few objects says little, and is judged with the others.
        usual, doubt = near.sum() / max(counts.sum(), 1), 100
        is_cut = (near + doubt * usual) / (counts + doubt) < MotionNumbers.continued
        scene = np.repeat(np.cumsum(is_cut), [*map(len, frames)])
        return cls(position, scene, position + course, clock)


def _in_usual_steps(times: FloatArray | None, frames: IntArray) -> FloatArray:
    """The frames' times in units of the median step among ``frames``, with one more at the end."""
    if times is None or frames[0] == frames[-1]:
        return np.arange(frames[-1] + 2.0)
    usual = np.quantile(np.diff(times[frames[0] : frames[-1] + 1]), 0.5, method="lower")
    return np.r_[times, times[-1] + usual] / usual


def spread(lapse: FloatArray | float) -> FloatArray:
    """How much more a step varies over this time than over the usual one.

    Over a shorter time it varies no less, since an outline's own jitter stays.
    """
    return np.maximum(lapse, 1) ** MotionNumbers.spreading


def _best_course(
    before: FloatArray, courses: Sequence[FloatArray | float], after: FloatArray
) -> tuple[FloatArray | float, FloatArray]:
    """Which guess at the objects' steps lands nearest to the objects ``after``, and its drift."""
    tree, drifts = KDTree(after), [_drift(before + course, after) for course in courses]
    return min(
        zip(courses, drifts, strict=True),
        key=lambda pair: float(np.median(tree.query(before + pair[0] + pair[1])[0])),
    )


def _spacing(points: FloatArray) -> float:
    """The usual distance to the nearest neighbour; or, with none, many diameters."""
    return float(np.clip(np.median(KDTree(points).query(points, [2])[0]), 0.5, 20))


def _drift(before: FloatArray, after: FloatArray) -> FloatArray:
    """The commonest of the steps from any object to any other."""
    voters, ndim = before[:: len(before) // _VOTERS + 1], before.shape[1]
    others = KDTree(after).query(voters, [*range(1, min(_BALLOTS, len(after)) + 1)])[1]
    steps, side = (after[others] - voters[:, None]).reshape(-1, ndim), _spacing(after) / 6
    reach = 48 // (ndim - 1)
    edges = side * (np.arange(-reach, reach + 2) - 0.5)
    votes = ndimage.gaussian_filter(np.histogramdd(steps, [edges] * ndim)[0], 1.0, truncate=2)
    # Among few objects, some agree by chance. One vote counts for about 0.4 along each axis.
    at_rest = max(votes[(reach,) * ndim], 2.5 * 0.4**ndim, len(voters) / 6 * 0.4**ndim)
    best = np.array(np.unravel_index(votes.argmax(), votes.shape)) - reach
    drift = side * best * (votes.max() > MotionNumbers.drifted * at_rest)
    agree = np.linalg.norm(steps - drift, axis=1) < 2 * side
    return np.median(steps[agree], axis=0) if agree.sum() > 4 else drift


def _near_successors(before: FloatArray, after: FloatArray) -> int:
    """How many objects have a near successor: nearer than the first quartile by chance.

    Chance is measured by shifting all objects aside, further than their spacing.
    """
    if min(len(before), len(after)) < _FEWEST:
        return len(before)
    tree, spacing = KDTree(after), _spacing(before)
    aside = 1.7 * spacing * np.eye(before.shape[1])[-2:]
    # The shift wraps around, so that no object leaves the crowd.
    low, span = after.min(axis=0) - spacing / 2, np.ptp(after, axis=0) + spacing
    ways = (*aside, *-aside, aside.sum(axis=0))
    by_chance = [tree.query((before + way - low) % span + low)[0] for way in ways]
    return int((tree.query(before)[0] < np.quantile(by_chance, 0.25)).sum())


def nearest_links(objects: Objects, stage: Stage) -> IntArray:
    """A first guess: for each object, that of the frame before if each is the other's nearest."""
    previous = np.full(len(objects.frame), -1)
    for before, after in itertools.pairwise(objects.rows_of_frames()):
        aim, found = stage.aim[before], stage.position[after]
        back, forth = KDTree(aim).query(found)[1], KDTree(found).query(aim)[1]
        previous[after] = np.where(forth[back] == np.arange(len(after)), before[back], -1)
    return previous


class Motion(NamedTuple):
    """Each object's expected ``step`` to the next frame, and the deviation ``along`` each axis
    from that over the usual time between frames.

    ``change`` is the deviation of each trait from one frame to the next, and ``variety`` that among
    objects. ``traits`` are the objects', less what all of a frame share, as when it bleaches.
    """

    step: FloatArray
    along: FloatArray
    traits: FloatArray
    change: FloatArray
    variety: FloatArray
    spacing: float

    @classmethod
    def of(cls, objects: Objects, stage: Stage, previous: IntArray) -> "Motion":
        """Estimate the motion from the links to each object's ``previous`` one."""
        tuned, position, traits = MotionNumbers, stage.position, objects.traits.copy()
        arrives: BoolArray = (previous >= 0) & (objects.frame - objects.frame[previous] == 1)
        after, frames = np.flatnonzero(arrives), objects.rows_of_frames()
        before, (last, made, around) = previous[after], np.zeros((3, *position.shape))
        # The time from each object's frame to the next. `last`, `made` and `around` are velocities.
        lapse, moved = np.diff(stage.clock)[objects.frame, None], position[after] - position[before]
        last[after] = made[before] = moved / lapse[before]
        for rows in frames:
            if len(linked := rows[arrives[rows]]) > tuned.neighbours:
                traits[rows] -= np.median(traits[linked] - traits[previous[linked]], axis=0)
            if len(linked := np.intersect1d(rows, before)) > tuned.neighbours:
                # The nearest is skipped: it is mostly the object itself, whose link is in question.
                ranks = [*range(2, tuned.neighbours + 2)]
                near = KDTree(position[linked]).query(position[rows], ranks)[1]
                around[rows] = np.median(made[linked[near]], axis=1)
        # Cells may keep their course, or go with their neighbours; a regression says how much.
        guides, wider = np.stack([last * lapse, around * lapse], axis=-1), spread(lapse[before])
        shown = (guides[before] / wider[..., None]).reshape(-1, 2)
        shares = np.linalg.solve(shown.T @ shown + np.eye(2), shown.T @ (moved / wider).ravel())
        step = guides @ shares.clip(0, 1)
        change = _deviation(traits[after] - traits[before])
        return cls(
            step,
            _deviation((moved - step[before]) / wider, tuned.least_step),
            traits,
            change,
            np.hypot(_deviation(traits - np.median(traits, axis=0)), change),
            _spacing(position[max(frames, key=len)]),
        )


def _deviation(errors: FloatArray, least: float = 0.0) -> FloatArray:
    """A robust deviation of each column, which is widened if there are few errors to go by."""
    usual = 1.48 * np.median(np.abs(errors), axis=0) if len(errors) else np.zeros(errors.shape[1])
    return np.sqrt(usual**2 + least**2 + 0.25 / (len(errors) + 1))
