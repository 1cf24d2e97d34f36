"""Honour a user's clicks and corrected pixels: each is a constraint on the choice of atoms."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.hyperparameters import Diameters, Factor, GridSteps, Hyperparameters, Share
from napari_csc.base.masks import Masks
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.placement import grid_centres
from napari_csc.labels.cutting import cut_among
from napari_csc.modes import Candidates
from napari_csc.recipe.titles import titled
from napari_csc.solvers import Program, Selection, solve_program, whole_atoms
from napari_csc.stages.frames import Clicks
from napari_csc.stages.problem import Choice, Problem


class ClickNumbers(Hyperparameters):
    # A required object is centred within this distance of its click.
    aim: GridSteps[float] = 2
    # A required object's size is within this factor of the typical one.
    size_range: Factor[float] = float(np.exp(0.36))
    # A click on no shape forbids the nearest object within this distance.
    near_miss: Diameters[float] = 0.75
    # An atom would stand in for a forbidden or corrected object if this much of it lies there.
    stand_in: Share[float] = 0.3


def correct(choice: Choice, clicks: Clicks, taken: IntArray | None, watch: Watch) -> Choice:
    """The choice under the clicks, and around the pixels that are ``taken`` (see `Taken`).

    Its problem has the atoms that were added for required objects.
    """
    plan, grid = choice.problem.plan, choice.problem.grid
    forbidden, required = (
        np.unique(
            np.clip(np.rint(grid.coordinates(p)), 0, np.array(grid.shape) - 1).astype(int), axis=0
        )
        for p in clicks
    )
    if len(required) > plan.budget.tau:
        raise InputError(
            f"{len(required)} objects are required, but {titled('tau')} is {plan.budget.tau:g}. "
            "Raise it."
        )
    if plan.budget.once and len(required):
        raise InputError("A packing that uses each piece once cannot take require. Use forbid.")
    if plan.clicks_are_local:
        choice = choice if taken is None else _around(choice, taken, watch)
        return _beside_the_rest(choice, required, watch) if len(required) else choice
    if taken is None and not any(map(len, clicks)):
        return choice
    return _anew(choice, forbidden, required, taken, watch)


def _around(choice: Choice, taken: IntArray, watch: Watch) -> Choice:
    """Choose again on the free part of each atom that stands in for a person's object.

    Unless another takes its place, that atom is drawn with the rest, and only then erased. So its
    neighbours' labels stay as they were.
    """
    problem, atoms, share = choice.problem, choice.selection.atoms, ClickNumbers.stand_in
    chosen, ground = problem.dictionary.subset(atoms), _ground(problem, taken)
    # What an atom shares with another says little about which of the two lies there.
    own = np.where(chosen.superpose(np.ones(len(atoms))) > 1.5, 1e-3, 1.0)
    leaves = chosen.correlate(own * ground) > share * chosen.correlate(own)
    freed = (chosen.superpose(leaves) > 0.5) & ~ground
    near = problem.dictionary.correlate(freed) > share * problem.dictionary.areas()
    free = np.setdiff1d(np.flatnonzero(near & ~_lie_on(problem.dictionary, ground)), atoms)
    new = _solved(_barring(problem, ground), atoms[~leaves], free, chosen.centres[:0], watch).atoms
    if not len(new):
        return choice
    covered = problem.dictionary.subset(new).superpose(np.ones(len(new))) > 0.5
    stays = ~leaves | (chosen.correlate(covered & ~ground) < 0.5)
    atoms = np.r_[atoms[stays], new]
    return chosen_anew(problem, atoms, np.ones(len(atoms), int), len(problem.dictionary))


def _ground(problem: Problem, taken: IntArray) -> BoolArray:
    return problem.grid.resample(taken != 0) > 0.5


def _lie_on(atoms: Dictionary, ground: BoolArray) -> BoolArray:
    return atoms.correlate(ground) > ClickNumbers.stand_in * atoms.areas()


def _barring(problem: Problem, ground: BoolArray) -> Problem:
    """The problem without any evidence for objects on the grid points of ``ground``."""
    delta = np.where(ground, np.maximum(problem.evidence.delta, 0), problem.evidence.delta)
    return replace(problem, evidence=problem.evidence._replace(delta=delta))


def _beside_the_rest(choice: Choice, required: IntArray, watch: Watch) -> Choice:
    """An atom with several required points gives way to one for each. All others stay."""
    problem, atoms = choice.problem, choice.selection.atoms
    chosen, at = problem.dictionary.subset(atoms), tuple(required.T)
    shared = chosen.correlate(_marks(problem.grid.shape, required)) > 1.5
    ground, rest = (chosen.superpose(which) > 0.5 for which in (shared, ~shared))
    # A label may end just within its atom, so a point at the atom's very edge does not count as
    # met.
    met = ndimage.binary_erosion(rest & (problem.evidence.delta < 0), border_value=1)[at]
    fixed, wanted, first = atoms[~shared], required[~met | ground[at]], len(problem.dictionary)
    if shared.any() and problem.plan.sources[0].is_free_form:
        problem = _with_parts(problem, atoms[shared], required[ground[at]])
        fixed = np.r_[fixed, first : len(problem.dictionary)]
        wanted = required[~met & ~ground[at]]
    if len(wanted):
        poses = len(problem.dictionary)
        problem = _with_atoms_at(problem, wanted)
        alone = np.rint(problem.dictionary.correlate(_marks(problem.grid.shape, wanted))) == 1
        free = poses + np.flatnonzero(alone[poses:])
        best = _solved(problem, fixed, free, wanted, watch)
        # A large object may have room for two poses, and a click stands for one.
        _, first_of_each = np.unique(_point_in(problem, best.atoms, wanted), return_index=True)
        fixed = np.r_[fixed, best.atoms[first_of_each]]
    return chosen_anew(problem, fixed, np.ones(len(fixed), int), first)


def _point_in(problem: Problem, atoms: IntArray, points: IntArray) -> IntArray:
    """Which one of the grid points each atom covers."""
    numbers = np.zeros(problem.grid.shape)
    numbers[tuple(points.T)] = np.arange(len(points))
    return np.rint(problem.dictionary.subset(atoms).correlate(numbers)).astype(int)


def _with_parts(problem: Problem, atoms: IntArray, points: IntArray) -> Problem:
    """Add a mask for each required grid point, cut from these atoms, free of charge."""
    chosen, grid = problem.dictionary.subset(atoms), problem.grid
    parts = cut_among(chosen.superpose(np.ones(len(atoms))) > 0.5, points, grid.spacing)
    nearest = KDTree(chosen.centres).query(points)[1]
    family, masks = problem.candidates.family[atoms[nearest]], Masks.of_labels(parts, len(points))
    new = Candidates.of_masks(problem.plan.catalogue, masks, family)
    return replace(problem, candidates=problem.candidates.followed_by(new))


def _anew(
    choice: Choice, forbidden: IntArray, required: IntArray, taken: IntArray | None, watch: Watch
) -> Choice:
    """Solve it all again, with each click as a constraint. A person's objects count towards τ."""
    problem, first = _with_atoms_at(choice.problem, required), len(choice.problem.dictionary)
    new = np.arange(len(problem.dictionary)) >= first
    # Only its own atoms may cover a required point, so two clicks split a merged pair.
    allowed = problem.dictionary.correlate(_marks(problem.grid.shape, required)) == new
    allowed &= new | ~_in_place_of(problem, choice.selection, forbidden)
    rest, budget = problem, problem.plan.budget
    if taken is not None:
        ground = _ground(problem, taken)
        allowed &= new | ~_lie_on(problem.dictionary, ground)
        left = max(budget.tau - len(np.unique(taken[taken > 0])), len(required))
        rest = _barring(problem, ground)
        rest = replace(rest, plan=replace(problem.plan, budget=budget._replace(tau=left)))
    best = _solved(rest, np.empty(0, int), np.flatnonzero(allowed), required, watch)
    return chosen_anew(problem, best.atoms, best.signs, first)


def _solved(
    problem: Problem, fixed: IntArray, free: IntArray, required: IntArray, watch: Watch
) -> Selection:
    if not len(free):
        return Selection(free, np.empty(0, int), 0.0)
    program = _given(problem.program(), fixed, required).subset(free)
    solution = solve_program(program, "auto", 1e-5, watch)
    watch.check()
    best = whole_atoms(program, solution.alpha, watch)
    return best._replace(atoms=free[best.atoms])


def chosen_anew(problem: Problem, atoms: IntArray, signs: IntArray, first_new: int) -> Choice:
    """A choice that no program made. A user vouches for the atoms from ``first_new`` on."""
    selection = Selection(atoms, signs, _energy(problem.program().subset(atoms), signs))
    return Choice(problem, selection, signs.astype(float), vouched=atoms >= first_new)


def _marks(shape: tuple[int, ...], points: IntArray) -> BoolArray:
    marks = np.zeros(shape, bool)
    marks[tuple(points.T)] = True
    return marks


def _with_atoms_at(problem: Problem, points: IntArray) -> Problem:
    """Add the poses of about the typical size, on and around each grid point."""
    tuned, catalogue = ClickNumbers, problem.plan.catalogue
    offered = problem.plan.sources[0].poses_for_clicks(catalogue)
    oddness = np.abs(np.log(offered.scale / catalogue.typical_scale))
    poses = np.flatnonzero(oddness <= oddness.min() + np.log(tuned.size_range)).astype(np.int32)
    step = np.rint(tuned.aim * catalogue.grid_step / problem.grid.spacing).astype(int)
    around = (grid_centres((3,) * len(step), np.ones_like(step)) - 1) * step
    centres = np.unique((points[:, None] + around).reshape(-1, len(step)), axis=0).astype(np.int32)
    every = np.repeat(poses, len(centres)), np.tile(centres, (len(poses), 1))
    # The user vouches for these, so they pay nothing for weak edges.
    new = Candidates.of(Dictionary(problem.grid.shape, offered.table, *every), offered.poses)
    return replace(problem, candidates=problem.candidates.followed_by(new))


def _in_place_of(problem: Problem, selection: Selection, points: IntArray) -> BoolArray:
    """The atoms that cover one of the points, or would stand in for an object chosen there."""
    dictionary, marks = problem.dictionary, _marks(problem.grid.shape, points)
    chosen = dictionary.subset(selection.atoms)
    hit = (chosen.correlate(marks) > 0) & (selection.signs > 0)
    # A click just off the shape may still be on the label, which follows the image's edge.
    for point in points[chosen.superpose(hit)[tuple(points.T)] < 0.5]:
        distance = np.linalg.norm((chosen.centres - point) * problem.grid.spacing, axis=1)
        near = distance < ClickNumbers.near_miss * problem.plan.catalogue.diameter
        hit |= near & (distance == distance.min(initial=np.inf))
    ground = chosen.superpose(hit) > 0.5
    kept = np.zeros(len(dictionary), bool)
    kept[selection.atoms[~hit]] = True
    return ~kept & ((dictionary.correlate(marks) > 0) | _lie_on(dictionary, ground))


def _given(program: Program, fixed: IntArray, required: IntArray) -> Program:
    """The program once some atoms are in, with a prize for covering each required point."""
    shape = program.dictionary.shape
    covered = program.dictionary.subset(fixed).superpose(np.ones(len(fixed))).ravel() > 0.5
    delta = np.where(covered, np.maximum(program.delta, 0) + program.overlap, program.delta)
    # No atom can cost as much, so the prize acts as a constraint.
    worst = (np.abs(delta).max() + program.overlap) * program.dictionary.table.areas.max()
    delta[_marks(shape, required).ravel()] = -2 * (worst + program.lam.max(initial=0)) - 1
    return replace(program, delta=delta)


def _energy(program: Program, signs: IntArray) -> float:
    if program.positive:
        return program.objective(signs.astype(float))
    added, removed = (program.dictionary.superpose(s).ravel() > 0.5 for s in (signs > 0, signs < 0))
    return float(program.delta[added & ~removed].sum() + program.lam.sum())
