"""Honour a user's clicks: solve again around them, with each as a constraint."""

import math
from dataclasses import replace

import numpy as np

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.tuning import Cells, Diameters, Factor, Share, Tuned
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.placement import grid_centres
from napari_csc.modes import Candidates
from napari_csc.solvers import Program, Selection, solve_program, whole_atoms
from napari_csc.stages.frames import Clicks
from napari_csc.stages.problem import Choice, Problem


class ClickNumbers(Tuned):
    # Objects within this distance of a click may change.
    nearby: Diameters[float] = 1.5
    # A required object is centred within this distance of its click.
    aim: Diameters[float] = 0.15
    # And within this.
    aim_cells: Cells[float] = 2
    # Its size is within this factor of the typical one.
    size_range: Factor[float] = float(np.exp(0.36))
    # A click on no shape forbids the nearest object within this distance.
    near_miss: Diameters[float] = 0.75
    # An atom would stand in for a forbidden object if this much of it lies there.
    stand_in: Share[float] = 0.3


def correct(choice: Choice, clicks: Clicks, watch: Watch) -> Choice:
    """The choice under the clicks. Its problem has the atoms that were added for required ones."""
    if not any(map(len, clicks)):
        return choice
    problem, selection = choice.problem, choice.selection
    plan, grid = problem.plan, problem.grid
    forbidden, required = (
        np.unique(np.clip(np.rint(grid.cells(p)), 0, np.array(grid.shape) - 1).astype(int), axis=0)
        for p in clicks
    )
    if len(required) > plan.budget.tau:
        raise InputError(
            f"{len(required)} objects are required, but tau allows {plan.budget.tau:g}. Raise tau."
        )
    if plan.budget.once and len(required):
        raise InputError("A packing that uses each piece once cannot take require. Use forbid.")
    problem = _with_atoms_at(problem, required)
    dictionary, whole = problem.dictionary, problem.program()
    new = np.arange(len(dictionary)) >= len(choice.problem.dictionary)

    # Only its own atoms may cover a required point, so two clicks split a merged pair.
    allowed = dictionary.correlate(_marks(grid.shape, required)) == new
    allowed &= new | ~_in_place_of(problem, selection, forbidden)

    free = np.ones(len(dictionary), bool)
    if whole.positive and math.isinf(whole.tau):
        free[:] = False
        for point in np.r_[forbidden, required]:
            distance = np.linalg.norm((dictionary.centres - point) * grid.spacing, axis=1)
            free |= distance <= ClickNumbers.nearby * plan.catalogue.diameter
    stays = allowed[selection.atoms] & ~free[selection.atoms]
    fixed, atoms = selection.atoms[stays], np.flatnonzero(allowed & free)

    local = _given(whole, fixed, required).subset(atoms)
    solution = solve_program(local, "auto", 1e-5, watch)
    watch.check()
    chosen = whole_atoms(local, solution.alpha, watch)
    atoms, signs = np.r_[fixed, atoms[chosen.atoms]], np.r_[selection.signs[stays], chosen.signs]
    selection = Selection(atoms, signs, _energy(whole.subset(atoms), signs))
    return Choice(problem, selection, signs.astype(float), vouched=new[atoms])


def _marks(shape: tuple[int, ...], cells: IntArray) -> BoolArray:
    marks = np.zeros(shape, bool)
    marks[tuple(cells.T)] = True
    return marks


def _with_atoms_at(problem: Problem, cells: IntArray) -> Problem:
    """Add the poses of about the typical size, on and around each cell."""
    tuned, catalogue, (offered, old, surcharge) = (
        ClickNumbers,
        problem.plan.catalogue,
        problem.candidates,
    )
    oddness = np.abs(np.log(offered.scale / catalogue.typical_scale))
    oddness[~np.isin(offered.scale, catalogue.scales)] = np.inf
    poses = np.flatnonzero(oddness <= oddness.min() + np.log(tuned.size_range)).astype(np.int32)
    aim = min(tuned.aim * catalogue.diameter, tuned.aim_cells * catalogue.cell)
    step = np.rint(aim / problem.grid.spacing).astype(int)
    around = (grid_centres((3,) * len(step), np.ones_like(step)) - 1) * step
    centres = np.unique((cells[:, None] + around).reshape(-1, len(step)), axis=0).astype(np.int32)
    dictionary = Dictionary(
        old.shape,
        old.table,
        np.r_[old.pose, np.repeat(poses, len(centres))],
        np.r_[old.centres, np.tile(centres, (len(poses), 1))],
    )
    # The user vouches for these, so they pay nothing for weak edges.
    surcharge = np.r_[surcharge, np.zeros(len(dictionary) - len(old))]
    return replace(problem, candidates=Candidates(offered, dictionary, surcharge))


def _in_place_of(problem: Problem, selection: Selection, cells: IntArray) -> BoolArray:
    """The atoms that cover one of the cells, or would stand in for an object chosen there."""
    dictionary, marks = problem.dictionary, _marks(problem.grid.shape, cells)
    chosen = dictionary.subset(selection.atoms)
    hit = (chosen.correlate(marks) > 0) & (selection.signs > 0)
    # A click just off the shape may still be on the label, which follows the image's edge.
    for cell in cells[chosen.superpose(hit)[tuple(cells.T)] < 0.5]:
        distance = np.linalg.norm((chosen.centres - cell) * problem.grid.spacing, axis=1)
        near = distance < ClickNumbers.near_miss * problem.plan.catalogue.diameter
        hit |= near & (distance == distance.min(initial=np.inf))
    ground = chosen.superpose(hit) > 0.5
    kept = np.zeros(len(dictionary), bool)
    kept[selection.atoms[~hit]] = True
    return ~kept & (
        (dictionary.correlate(marks) > 0)
        | (dictionary.correlate(ground) > ClickNumbers.stand_in * dictionary.areas())
    )


def _given(program: Program, fixed: IntArray, required: IntArray) -> Program:
    """The program once some atoms are in, with a prize for covering each required cell."""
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
