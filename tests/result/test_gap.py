"""The gap that a result states, against an integer program on the same atoms."""

import numpy as np
import pytest
from scenes import CENTRES, disks
from scipy import optimize, sparse

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_large
from napari_csc.result.editing import edited

SETTINGS = {"diameter": 14}
SEEDS = (0, 8)


def crowd(seed):
    random = np.random.default_rng(seed)
    return random.normal(disks((56, 56), random.uniform(7, 49, (16, 2)), 7) > 0, 0.3)


def best_energy(result):
    """Among the atoms that have any weight, since all of them would take half a minute.

    The unknowns are whole weights, and for each pixel how far its cover exceeds 1.
    """
    atoms = np.union1d(np.flatnonzero(result.solution.alpha), result.workings.selection.atoms)
    program = result.workings.problem.program().subset(atoms)
    cover, delta = sparse.csr_array(program.dictionary.matrix()), program.delta
    cost = np.r_[cover.T @ delta + program.lam, np.maximum(-delta, 0) + program.overlap]
    excess = optimize.LinearConstraint(sparse.hstack([cover, -sparse.eye_array(len(delta))]), ub=1)
    is_weight = np.arange(len(cost)) < len(program.lam)
    bounds = optimize.Bounds(0, np.where(is_weight, 1, np.inf))
    options = {"mip_rel_gap": 1e-6}
    return optimize.milp(
        cost, constraints=excess, integrality=is_weight, bounds=bounds, options=options
    ).fun


def test_no_choice_of_whole_atoms_is_better_by_more_than_the_gap():
    results = [csc.segment(crowd(seed), **SETTINGS) for seed in SEEDS]
    bests = [best_energy(result) for result in results]
    shortfalls = [best / result.energy - 1 for best, result in zip(bests, results, strict=True)]
    for result, shortfall in zip(results, shortfalls, strict=True):
        assert -1e-5 < shortfall <= result.gap < 0.05
        assert f"gap {result.gap:g}" in repr(result)
    # The fractional weights' gap would not have held.
    assert any(s > r.solution.gap for r, s in zip(results, shortfalls, strict=True))


def test_frames_tiles_and_files_state_it_too(tmp_path):
    images = [crowd(seed) for seed in SEEDS]
    frames = csc.segment(np.stack(images), time_axis=0, **SETTINGS)
    for result in (frames, segment_large(np.hstack(images), tile=56, **SETTINGS)):
        truth = result.solution.lower_bound / result.energy - 1
        assert 0 < truth <= result.gap <= truth + 1e-4
        io.save_result(result, tmp_path, "a", overwrite=True)
        assert io.load_result(tmp_path / "a_result.csc").gap == result.gap


@pytest.mark.parametrize(
    "settings",
    [
        {"min_diameter": 21},
        {"forbid": [CENTRES[0]]},
        {"require": [(80, 10)]},
        {"mode": "composition", "tau": 5},
    ],
    ids=str,
)
def test_none_is_stated_of_objects_that_the_bound_is_not_about(picture, settings):
    result = csc.segment(picture, diameter=20, **settings)
    assert (result.gap, "gap" in repr(result)) == (None, False)


def test_nor_is_anything_proven_of_a_corrected_result(picture):
    result = csc.segment(picture, diameter=20)
    corrected = edited(result, result.labels * (result.labels != 2), picture)
    assert result.gap < 0.01 and csc.diagnose(result).proven_unique
    assert corrected.gap is None and not csc.diagnose(corrected).proven_unique


def test_an_object_that_is_forbidden_under_a_budget_widens_it(picture):
    result = csc.segment(picture, diameter=20, tau=5, forbid=[CENTRES[0]])
    # Four of five equal disks are left.
    assert result.gap == pytest.approx(1 / 4, abs=0.05)
