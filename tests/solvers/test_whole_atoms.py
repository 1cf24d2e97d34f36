import itertools
from dataclasses import replace

import numpy as np
import pytest
from reference import best_composition, objective, random_case

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.solvers import whole_atoms
from napari_csc.solvers.solve import checked_program


def rounded(case, **form):
    solution = csc.solve(case.delta, case.dictionary, **form)
    program = checked_program(case.delta, case.dictionary, **{"tau": None, "lam": None, **form})
    return whole_atoms(program, solution.alpha, Watch())


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("form", [{"tau": 3}, {"lam": 1.0}], ids=str)
def test_whole_atoms_are_the_best_composition_by_exhaustive_search(seed, form):
    case = random_case(seed, ndim=2 + seed % 2, copies=3 if "tau" in form else 2)
    atoms, signs, energy = rounded(case, **form)
    most, lam = form.get("tau", 6), form.get("lam", 0.0)
    assert len(atoms) <= most
    assert energy == pytest.approx(best_composition(case.delta, case.matrix, most, lam))
    region = case.matrix[:, atoms[signs > 0]].any(axis=1) & ~case.matrix[:, atoms[signs < 0]].any(
        axis=1
    )
    assert energy == pytest.approx(case.delta.ravel()[region].sum() + lam * len(atoms))


@pytest.mark.parametrize("seed", range(6))
def test_whole_objects_are_the_best_subset(seed):
    case, prices = random_case(seed, copies=3), {"lam": 0.5, "overlap": 0.4}
    subsets = itertools.product([0.0, 1.0], repeat=9)
    best = min(objective(case.delta, case.matrix, np.array(alpha), **prices) for alpha in subsets)
    assert rounded(case, positive=True, **prices).energy == pytest.approx(best)


def test_a_fractional_cycle_of_objects_is_settled_exactly():
    # Five atoms in a ring, each sharing a pixel with the next: the LP takes half of each.
    ring = [np.isin(np.arange(5), (n, (n + 1) % 5))[None] for n in range(5)]
    dictionary = csc.Dictionary.from_masks((1, 5), ring, [[(0, 2)]] * 5)
    dictionary = dictionary.subset(np.r_[np.arange(5), np.zeros(20, int)])
    delta = -np.array([[1.0, 1.1, 1.2, 1.3, 1.4]])
    program = checked_program(delta, dictionary, None, 0.1, True, 5.0)
    halves = np.r_[np.full(5, 0.5), np.zeros(20)]
    assert whole_atoms(program, halves, Watch()).energy == pytest.approx(-5.0 + 0.2)
    assert len(whole_atoms(replace(program, tau=1.0), halves, Watch()).atoms) == 1


def test_a_removed_atom_counts_once_where_the_lp_needs_it_twice():
    bars = csc.Dictionary.from_masks(
        (1, 11), [np.ones((1, 7)), np.ones((1, 3))], [[(0, 3), (0, 7)], [(0, 5)]]
    )
    delta = np.array([[-1.0] * 4 + [1] * 3 + [-1] * 4])
    alpha = csc.solve(delta, bars, tau=4).alpha
    assert alpha == pytest.approx([1, 1, -2])
    selection = whole_atoms(checked_program(delta, bars, 4, None), alpha, Watch())
    assert (selection.signs.tolist(), selection.energy) == ([1, 1, -1], -8)


def test_an_object_that_the_gap_allows_to_be_left_out_is_still_taken():
    delta = np.tile([-1.0, -1.0, 1.0], (1, 40))
    pairs = csc.Dictionary.from_masks(
        delta.shape, [np.ones((1, 2))], [[(0, x) for x in range(1, 120)]]
    )
    program, alpha = checked_program(delta, pairs, None, 0.5, positive=True), np.zeros(119)
    alpha[3::3] = 1
    atoms, _, energy = whole_atoms(program, alpha, Watch())
    assert atoms.tolist() == list(range(0, 119, 3))
    assert energy == pytest.approx(40 * -1.5)
