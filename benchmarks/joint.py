"""Choose among each frame's candidates and link them in one linear program, for comparison."""

from unittest.mock import patch

import numpy as np
from scipy import sparse

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.solvers import Selection
from napari_csc.solvers.highs import LinearProgram
from napari_csc.stages.draw import draw
from napari_csc.stages.problem import Choice
from napari_csc.tracking.events import events, loose_ends
from napari_csc.tracking.motion import Motion, MotionNumbers, Objects, Stage, nearest_links


def _candidates(t, problem):
    """As `Objects`, and what each earns over the most that one can."""
    count, catalogue = len(problem.dictionary), problem.plan.catalogue
    atoms = problem.atoms(np.arange(count), np.ones(count, int), np.ones(count))
    sides, centre = np.log(np.linalg.svdvals(atoms.matrix)), atoms.centre / catalogue.diameter
    margin = np.minimum(centre, np.divide(problem.grid.image_shape, catalogue.diameter) - centre)
    traits = np.c_[sides.sum(axis=1), np.ptp(sides, axis=1)]
    gain = -problem.dictionary.correlate(problem.evidence.delta) - problem.candidates.surcharge
    profit = gain / (catalogue.typical_size / catalogue.grid_step**2 / 2)
    return np.full(count, t), centre, traits, np.full(count, 0.9), margin.min(axis=1), profit


def joint_labels(movie, recipe, weight):
    """A sure object's own evidence counts as ``weight``, beside the logs of the links' odds."""
    runs = [csc.segment(frame, recipe.replace(time_axis=None)).workings for frame in movie]
    problems = [run.problem for run in runs]
    each = map(_candidates, range(len(runs)), problems)
    *columns, profit = map(np.concatenate, zip(*each, strict=True))
    firsts, every = np.cumsum([0, *(len(p.dictionary) for p in problems)]), Objects(*columns)
    own = np.sort(np.concatenate([run.selection.atoms + firsts[t] for t, run in enumerate(runs)]))
    chosen = Objects(*(column[own] for column in every))
    motion = Motion.of(chosen, stage := Stage.of(chosen), nearest_links(chosen, stage))
    beside = np.searchsorted(chosen.frame, every.frame).clip(0, len(own) - 1)
    position = every.centre + (stage.position - chosen.centre)[beside]
    stage = stage._replace(position=position, aim=position, scene=stage.scene[beside])
    motion = motion._replace(step=0 * every.centre, traits=every.traits)
    # Each object has several candidates, so more of the nearest are tried than usual.
    with patch.object(MotionNumbers, "neighbours", 8):
        links = events(every, stage, motion)

    count, n, divides = len(profit), np.arange(len(links.gain)), links.second >= 0
    rows = np.r_[links.source, count + links.first, count + links.second[divides]]
    uses = sparse.csc_array(
        (np.ones(len(rows)), (rows, np.r_[n, n, n[divides]])), (2 * count, len(n))
    )
    covers = sparse.block_diag([_contested(problem.dictionary) for problem in problems])
    eye = sparse.eye_array(count)
    matrix = sparse.block_array([[-sparse.vstack([eye, eye]), uses], [covers, None]])
    ends = (every.frame > 0) * 1.0 + (every.frame < len(runs) - 1)
    cost = np.r_[ends * loose_ends(every, motion) - weight * profit, -links.gain]
    limits = np.r_[np.zeros(2 * count), np.ones(covers.shape[0])]
    taken = LinearProgram(cost, matrix, limits, upper=1.0).solve(Watch()).x[:count] > 0.5
    labels = []
    for problem, first, last in zip(problems, firsts, firsts[1:], strict=False):
        ones = np.ones(len(atoms := np.flatnonzero(taken[first:last])), int)
        choice = Choice(problem, Selection(atoms, ones, 0.0), ones * 1.0, ones < 0)
        labels.append(draw(choice, None, Watch())[0].labels)
    return np.array(labels)


def _contested(dictionary):
    """A row for each set of candidates that share a cell."""
    codes = dictionary.superpose(np.random.default_rng(0).integers(1, 2**30, len(dictionary)))
    return dictionary.matrix(np.unique(codes.ravel(), return_inverse=True)[1].astype(np.int32))
