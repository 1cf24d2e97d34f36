"""The paper's linear program (section 2.1), written out for HiGHS in primal or dual form."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Literal, NamedTuple

import numpy as np
import psutil
from scipy import sparse

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.solvers.highs import LinearProgram
from napari_csc.solvers.program import Program, Solution

Form = Literal["primal", "dual"]

# Our copies of the matrix, and those that HiGHS makes to scale, presolve and factorise it.
_BYTES_PER_ENTRY = 200


class Rows(NamedTuple):
    """The data term Δ·L + below·max(−L, 0) + above·max(L − 1, 0), where L = bearing·α."""

    bearing: sparse.csc_array
    delta: FloatArray
    below: FloatArray
    above: FloatArray


class Vertex(NamedTuple):
    """Weights, and the share of each row's ``below`` and ``above`` that the duals use."""

    alpha: FloatArray
    below: FloatArray
    above: FloatArray


def solve_lp(program: Program, tol: float, watch: Watch, form: Form = "dual") -> Solution:
    """Solve the whole program with HiGHS."""
    _require_room(program)
    watch.report("Solving")
    p, q = np.maximum(program.delta, 0), np.maximum(-program.delta, 0)
    below, above = np.zeros_like(p) if program.positive else p, q + program.overlap

    def run() -> Vertex:
        rows = Rows(program.dictionary.matrix(), program.delta, below, above)
        return find_vertex(program, rows, watch, form, solver="ipm")

    # Building and presolving cannot be interrupted, so they run in a thread that can be abandoned.
    pool = ThreadPoolExecutor(1)
    task = pool.submit(run)
    pool.shutdown(wait=False)
    while not wait([task], timeout=0.02).done:
        if watch.interruption():
            nothing = np.zeros(len(program.lam))
            return program.solution(nothing, -program.total_gain, tol, watch.interruption())
    vertex = task.result()
    bound = program.bound_from(above * vertex.above - below * vertex.below)
    solution = program.solution(program.feasible(vertex.alpha), bound, tol, watch.interruption())
    watch.report("Solving", solution.gap)
    return solution


def find_vertex(
    program: Program, rows: Rows, watch: Watch, form: Form = "dual", solver: str = "simplex"
) -> Vertex:
    """An optimal vertex of the program whose data term is ``rows``."""
    low, high = np.flatnonzero(rows.below), np.flatnonzero(rows.above)
    signs = [1.0] if program.positive else [1.0, -1.0]
    by_row = rows.bearing.tocsr()
    hinges = sparse.vstack([-by_row[low], by_row[high]])
    hinges = sparse.hstack([sign * hinges for sign in signs], format="csr")
    knees = np.r_[np.zeros(len(low)), np.ones(len(high))]
    # HiGHS's tolerances are absolute, so the costs are brought to the order of 1.
    unit = np.abs(program.delta).max() or 1.0
    slopes = np.r_[rows.below[low], rows.above[high]] / unit
    linear = rows.bearing.T @ rows.delta
    costs = np.concatenate([sign * linear + program.lam for sign in signs]) / unit
    budgets = sparse.hstack([budget_rows(program)] * len(signs))
    taus = np.full(budgets.shape[0], program.tau)

    if form == "primal":
        matrix = sparse.block_array([[hinges, -sparse.eye_array(len(knees))], [budgets, None]])
        model = LinearProgram(np.r_[costs, slopes], matrix, np.r_[knees, taus])
        outcome = model.solve(watch, solver=solver)
        weights, duals = outcome.x[: len(costs)], -outcome.row_duals[: len(knees)]
    else:
        matrix = -sparse.vstack([hinges, budgets]).T
        upper = np.r_[slopes, np.full(len(taus), np.inf)]
        model = LinearProgram(np.r_[knees, taus], matrix, costs, upper=upper)
        outcome = model.solve(watch, solver=solver)
        weights, duals = -outcome.row_duals, outcome.x[: len(knees)]

    shares = np.zeros((2, len(rows.delta)))
    shares[0, low], shares[1, high] = np.split(np.clip(duals / slopes, 0, 1), [len(low)])
    return Vertex(np.array(signs) @ weights.reshape(len(signs), -1), *shares)


def budget_rows(program: Program) -> sparse.csr_array:
    """One row of ones for each group that has a budget."""
    atoms = len(program.lam)
    if math.isinf(program.tau):
        return sparse.csr_array((0, atoms))
    return sparse.csr_array((np.ones(atoms), np.arange(atoms), program.group_starts))


def _require_room(program: Program) -> None:
    entries = program.dictionary.areas().sum() * (1 if program.positive else 2)
    needed, free = entries * _BYTES_PER_ENTRY, psutil.virtual_memory().available
    # Swapping or being killed halfway is worse than a refusal, so half the memory stays free.
    if needed > free / 2 or entries >= 2**31:
        raise InputError(
            f'method="lp" would build a matrix of {entries:,.0f} entries, which takes about '
            f'{needed / 1e9:,.1f} GB of the {free / 1e9:,.1f} GB that are free. Use method="auto", '
            "which solves the same program without the matrix."
        )
