import threading

import numpy as np
import pytest
from reference import objective, paper_lp, random_case

import napari_csc as csc
from napari_csc.solvers import pricing, repair, working_set

FORMS = [
    {"tau": 2.5},
    {"tau": 9},
    {"lam": 1.5},
    {"lam": 0.05},
    {"tau": 3, "positive": True, "overlap": 0.5},
    {"lam": 0.7, "positive": True, "overlap": 0.3},
]
METHODS = [{"method": "auto"}, {"method": "lp"}, {"method": "lp", "form": "primal"}]


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_every_method_reaches_the_papers_lp_at_any_intensity_scale(seed, form):
    delta, dictionary, matrix = random_case(seed, ndim=2 + seed % 2)
    scale = [1e-3, 1.0, 1e4][seed % 3]
    best = paper_lp(delta, matrix, **form) * scale
    scaled = {
        key: value * scale if key in ("lam", "overlap") else value for key, value in form.items()
    }
    for method in METHODS:
        solution = csc.solve(delta * scale, dictionary, tol=1e-6, **scaled, **method)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(best, rel=2e-6, abs=1e-7 * scale)
        assert solution.lower_bound <= best + 1e-8 * scale
        terms = {key: scaled[key] for key in ("lam", "overlap") if key in scaled}
        plain = objective(delta * scale, matrix, solution.alpha, **terms)
        assert solution.objective == pytest.approx(plain, abs=1e-9 * scale)
        assert np.abs(solution.alpha).sum() <= form.get("tau", np.inf) + 1e-9
        assert not form.get("positive") or solution.alpha.min() >= 0


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize("rounds", [1, 2])
def test_the_bound_holds_when_cancelled_early(form, rounds):
    delta, dictionary, matrix = random_case(3, copies=40)
    seen = []
    solution = csc.solve(
        delta, dictionary, tol=0, progress=seen.append, cancel=lambda: len(seen) >= rounds, **form
    )
    assert (solution.status, len(seen)) == ("cancelled", rounds)
    assert (
        solution.lower_bound - 1e-9 <= paper_lp(delta, matrix, **form) <= solution.objective + 1e-9
    )


@pytest.mark.parametrize("method", ["auto", "lp"])
def test_a_time_limit_or_a_set_event_still_gives_a_bound(method):
    delta, dictionary, matrix = random_case(0, copies=400)
    event = threading.Event()
    event.set()
    for stop, status in [({"time_limit": 0}, "time_limit"), ({"cancel": event}, "cancelled")]:
        solution = csc.solve(delta, dictionary, tau=3, method=method, **stop)
        assert solution.status == status
        assert -np.inf < solution.lower_bound <= paper_lp(delta, matrix, tau=3)


def test_same_input_same_output_and_the_input_is_untouched():
    delta, dictionary, _ = random_case(1, copies=60)
    before = delta.copy()
    first, second = (csc.solve(delta, dictionary, lam=0.3) for _ in range(2))
    assert np.array_equal(first.alpha, second.alpha)
    assert np.array_equal(delta, before)


def test_a_warm_start_reaches_the_new_optimum():
    delta, dictionary, matrix = random_case(2, copies=30)
    solution = None
    for tau in (1, 4, 2):
        solution = csc.solve(delta, dictionary, tau=tau, start=solution, tol=1e-6)
        assert solution.objective == pytest.approx(paper_lp(delta, matrix, tau=tau), rel=1e-5)


def test_a_start_from_another_image_proves_nothing_about_this_one():
    delta, dictionary, matrix = random_case(2, copies=30)
    faint = csc.solve(delta / 100, dictionary, tau=2)
    solution = csc.solve(delta, dictionary, tau=3, start=faint, tol=1e-6)
    assert solution.objective == pytest.approx(paper_lp(delta, matrix, tau=3), rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_repaired_duals_give_a_valid_and_tighter_bound(seed, monkeypatch):
    delta, dictionary, matrix = random_case(seed, copies=20)
    best, repairs = paper_lp(delta, matrix, lam=0.05), []

    def watched(prices, relief, *others):
        plain = prices.bound(np.maximum(relief, 0).sum())
        repairs.append((plain, repair.repaired_bound(prices, relief, *others)))
        return repairs[-1][1]

    monkeypatch.setattr(repair, "_FEWEST_PIXELS", 0)
    monkeypatch.setattr(working_set, "repaired_bound", watched)
    csc.solve(delta, dictionary, lam=0.05, tol=0.01)
    assert max(mended for _, mended in repairs) <= best + 1e-9
    assert any(mended > plain for plain, mended in repairs)


def test_a_large_dictionary_priced_in_pools_reaches_the_same_optimum(monkeypatch):
    delta, dictionary, matrix = random_case(5, copies=300)
    monkeypatch.setattr(working_set, "_LARGE_ATOMS", 0)
    monkeypatch.setattr(working_set, "_LARGE_RUNS", 0)
    monkeypatch.setattr(pricing, "_POOL_ATOMS", 40)
    best, solution = paper_lp(delta, matrix, tau=3), csc.solve(delta, dictionary, tau=3)
    assert solution.lower_bound - 1e-9 <= best == pytest.approx(solution.objective, rel=1e-4)


def test_nan_is_no_evidence():
    delta, dictionary, matrix = random_case(4)
    delta[3:6] = 0
    best = paper_lp(delta, matrix, tau=3)
    delta[3:6] = np.nan
    assert csc.solve(delta, dictionary, tau=3).objective == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("form", [{"tau": 0}, {"lam": 1e6}])
def test_no_atom_can_be_the_proven_best(form):
    solution = csc.solve(*random_case(0)[:2], **form)
    assert (solution.status, solution.objective, solution.alpha.any()) == ("optimal", 0, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"tau": 1, "lam": 1}, "exactly one"),
        ({"tau": -1}, "budget tau is -1"),
        ({"lam": -1}, "lam is -1"),
        ({"tau": 1, "method": "gurobi"}, "no method"),
        ({"tau": 1, "overlap": 1}, "positive=True"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(csc.InputError, match=message):
        csc.solve(*random_case(0)[:2], **arguments)


def test_lp_refuses_a_matrix_too_large_for_memory():
    shape = (1000, 1000)
    dictionary = csc.Dictionary.from_masks(
        shape, [np.ones((1, 999))], [np.full((2_000_000, 2), 500)]
    )
    with pytest.raises(csc.InputError, match=r'GB.*method="auto"'):
        csc.solve(-np.ones(shape), dictionary, tau=1, method="lp")
