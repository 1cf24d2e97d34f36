"""The placements that any mode can be asked for: on grids, sampled, or sampled and refined."""

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import FloatArray, IntArray, Shape
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.hyperparameters import Count, Factor, Hyperparameters, Share
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.placement import grid_centres
from napari_csc.dictionary.sampling import FAVOURED, Sampler
from napari_csc.modes.mode import Plan
from napari_csc.solvers import Program, solve_program


class CentreNumbers(Hyperparameters):
    # A grid's step is this much of a pose's diameter, if no stride is given.
    stride: Share[float] = 0.25
    # The placement "refined" first solves this many sampled dictionaries, and counts their choices.
    draws: Count[int] = 3
    # The gap to which each of those trial dictionaries is solved.
    draw_gap: Share[float] = 0.05
    # The poses that the trials chose most often are then sampled this many times more densely.
    denser: Factor[int] = 5


def asked_centres(plan: Plan, delta: FloatArray, watch: Watch) -> list[IntArray]:
    """Each pose's centres, under the placement "grid", "sampled" or "refined"."""
    if plan.placement.kind == "grid":
        return on_grids(delta.shape, grid_strides(plan))
    tuned, placement, table = CentreNumbers, plan.placement, plan.catalogue.poses.table
    most = tuned.denser * min(placement.samples, delta.size) * len(table.areas)
    limits.ATOMS.require(most, "Lower samples.")
    sampler = Sampler(delta, table, placement.rounding, placement.seed, watch)
    counts = sampler.counts(placement.samples)
    if placement.kind == "sampled":
        return sampler.draw(counts)
    votes = np.zeros(len(counts))
    for _ in watch.over(range(tuned.draws)):
        trial = Dictionary.from_table(delta.shape, table, sampler.draw(counts))
        prices = np.full(len(trial), plan.budget.lam / plan.catalogue.factor.prod())
        program = Program(delta.ravel(), trial, prices, plan.budget.tau, not plan.mode.signed)
        alpha = solve_program(program, "auto", tuned.draw_gap, watch.quiet()).alpha
        votes += np.bincount(trial.pose, np.abs(alpha), len(votes))
    favoured = np.isin(np.arange(len(votes)), np.argsort(-votes, kind="stable")[:FAVOURED])
    return sampler.draw(favoured * tuned.denser * placement.samples)


def grid_strides(plan: Plan) -> IntArray:
    """Each pose's stride along each axis, in grid steps."""
    catalogue, strides = plan.catalogue, plan.placement.strides
    scales, poses = catalogue.scales, catalogue.poses.poses
    if not strides:
        sizes = [pose.scale * catalogue.families[pose.family].diameter for pose in poses]
        lengths = [CentreNumbers.stride * size for size in sizes]
    elif len(strides) == 1:
        lengths = [strides[0] * pose.scale for pose in poses]
    elif len(strides) == len(scales):
        lengths = [strides[scales.index(pose.scale)] for pose in poses]
    else:
        raise InputError(
            f"There are {len(strides)} strides and {len(scales)} scales. Give one, or one for each."
        )
    in_steps = np.array(lengths)[:, None] / catalogue.grid_step / catalogue.steps
    return np.clip(np.rint(in_steps), 1, 2**30).astype(int)


def count_on_grids(shape: Shape, strides: IntArray) -> int:
    first = (np.array(shape) - 1) % strides // 2
    return int(np.ceil((shape - first) / strides).prod(axis=1).sum())


def on_grids(shape: Shape, strides: IntArray) -> list[IntArray]:
    limits.ATOMS.require(
        count_on_grids(shape, strides), "Raise stride, or give fewer scales and angles."
    )
    lattices = {
        stride: grid_centres(shape, np.array(stride)) for stride in set(map(tuple, strides))
    }
    return [lattices[tuple(stride)] for stride in strides]
