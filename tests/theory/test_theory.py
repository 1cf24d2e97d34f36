import numpy as np
import pytest
from reference import dense_matrix, objective, random_case
from scipy.optimize import linprog

import napari_csc as csc
from napari_csc.theory import Composition, certify, decompose


def widest_optimum(delta, matrix, tau=None, lam=0.0):
    """How far apart two optima of the paper's LP can lie, along a few random directions."""
    delta, (pixels, atoms) = delta.ravel(), matrix.shape
    rows = np.c_[-np.eye(pixels), delta[:, None] * matrix, -delta[:, None] * matrix]
    rows = np.vstack([rows, np.r_[np.zeros(pixels), np.ones(2 * atoms)]])
    limits = np.r_[np.minimum(delta, 0), 1e3 if tau is None else tau]
    cost = np.r_[np.ones(pixels), np.full(2 * atoms, lam)]
    best = linprog(cost, rows, limits).fun
    ends = []
    for direction in np.random.default_rng(0).standard_normal((2, atoms)):
        for sign in (1, -1):
            push = sign * np.r_[np.zeros(pixels), direction, -direction]
            x = linprog(push, np.vstack([rows, cost]), np.r_[limits, best + 1e-9]).x
            ends.append(x[pixels : pixels + atoms] - x[pixels + atoms :])
    return np.array(ends)


def scene(seed, noise):
    """Boxes, of which the first two are added and the third is removed."""
    random, shape = np.random.default_rng(seed), (12, 14)
    sizes = [(7, 6), (6, 7), (3, 2), *random.integers(2, 6, (4, 2))]
    centres = [[c] for c in [(5, 4), (7, 9), *random.integers(2, 11, (5, 2))]]
    masks = [np.ones(size, bool) for size in sizes]
    dictionary, matrix = (
        csc.Dictionary.from_masks(shape, masks, centres),
        dense_matrix(shape, masks, centres),
    )
    composition = Composition(dictionary, [0, 1], [2])
    delta = 1 - 2.0 * composition.region + noise * random.standard_normal(shape)
    return composition, delta, matrix


def test_the_bearing_matrix_holds_the_distinct_rows_of_b():
    _, dictionary, matrix = random_case(0)
    found = decompose(dictionary)
    rows = np.vstack([found.bearing.toarray(), np.zeros(len(dictionary))])
    assert np.array_equal(rows[found.shapelets.ravel()], matrix)
    assert len(np.unique(rows, axis=0)) == len(rows)


@pytest.mark.parametrize("lam", [None, 2.0])
def test_a_certificate_holds_only_for_a_unique_optimum(lam):
    outcomes = []
    for seed in range(16):
        composition, delta, matrix = scene(seed, noise=[0, 0.6, 1.5, 3][seed % 4])
        alpha = composition.linkage
        holds = certify(delta, composition.dictionary, alpha, lam).holds
        form = {"tau": np.abs(alpha).sum()} if lam is None else {"lam": lam}
        unique = np.allclose(widest_optimum(delta, matrix, **form), alpha, atol=1e-5)
        assert unique or not holds
        outcomes.append((holds, unique))
    assert {holds for holds, _ in outcomes} == {True, False}
    assert sum(unique and not holds for holds, unique in outcomes) <= 2


def test_twin_atoms_are_not_proven():
    twins = csc.Dictionary.from_masks((1, 6), [np.ones((1, 3))], [[(0, 1), (0, 1)]])
    assert not certify([[-1, -1, -1, 1, 1, 1]], twins, [1, 0]).holds


def test_theorem_3_holds_only_where_the_linkage_is_recovered():
    outcomes = set()
    for seed in range(40):
        composition, delta, matrix = scene(seed, noise=[0, 0.3, 1.5][seed % 3])
        if composition.is_basic:
            holds, alpha = composition.recovery(delta).holds, composition.linkage
            outcomes.add(holds)
            assert not holds or np.allclose(
                widest_optimum(delta, matrix, np.abs(alpha).sum()), alpha, atol=1e-5
            )
    assert outcomes == {True, False}


def test_theorem_2s_ranges_hold_and_the_linkage_composes_the_region():
    basic = []
    for seed in range(150):
        dictionary = random_case(seed, copies=2).dictionary
        crowded = csc.Dictionary(
            dictionary.shape, dictionary.table, dictionary.pose, dictionary.centres // 3 + 4
        )
        composition = Composition(crowded, [0, 2], [4, 5][: 1 + seed % 2])
        level = crowded.superpose(composition.linkage)
        assert np.array_equal(level > 1 - 1e-9, composition.region)
        assert level[~composition.region].max() < 1e-9
        basic.append(composition.is_basic)
        if basic[-1]:
            unit, null = composition.bearing_constants
            assert (len(unit), len(null)) == (2, len(composition.removed))
            assert np.all((unit >= 1 - 1e-9) & (unit <= 1 + len(null) + 1e-9))
            assert np.all((null >= -1 - 1e-9) & (null < 0))
    assert 10 < sum(basic) < 140


@pytest.mark.parametrize("seed", range(8))
def test_redundancy_the_gap_and_the_violation_follow_their_definitions(seed):
    composition, delta, matrix = scene(seed, noise=1)
    alpha, dictionary = composition.linkage, composition.dictionary
    assert composition.relaxation_gap(delta) == pytest.approx(
        objective(delta, matrix, alpha) - composition.energy(delta)
    )
    level, flat = matrix @ alpha, delta.ravel()
    expected = matrix.T @ (
        np.maximum(flat, 0) * (level > 1.5) - np.maximum(-flat, 0) * (level < -0.5)
    )
    assert composition.violation(delta) == pytest.approx(expected)

    clean = 1 - 2.0 * composition.region
    assert composition.is_lucid(clean)
    assert not composition.is_lucid(delta)
    assert not composition.violation(clean).any()

    crowd = Composition(dictionary, [0, 1, 3, 4], [2, 5])
    for atom in (0, 1, 3, 4, 2, 5):
        rest = Composition(
            dictionary, *([a for a in part if a != atom] for part in ([0, 1, 3, 4], [2, 5]))
        )
        assert (atom in crowd.redundant) == np.array_equal(rest.region, crowd.region)


def test_coherence_is_the_share_of_cells_that_a_rival_covers():
    bars = csc.Dictionary.from_masks((1, 12), [np.ones((1, 4))], [[(0, 2), (0, 4), (0, 10)]])
    assert Composition(bars, [0]).coherence().tolist() == [1, 0.5, 0]


def test_a_unique_linkage_need_not_be_basic():
    # One bar cuts two others that do not touch: two null-valued shapelets for one removed atom.
    bars = csc.Dictionary.from_masks((1, 7), [np.ones((1, 3))], [[(0, 1), (0, 5), (0, 3)]])
    composition = Composition(bars, [0, 1], [2])
    assert (composition.linkage.tolist(), len(composition.redundant)) == ([1, 1, -1], 0)
    assert not composition.is_basic
    with pytest.raises(csc.InputError, match="basic"):
        composition.coherence()
