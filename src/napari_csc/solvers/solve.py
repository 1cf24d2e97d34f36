"""`solve`: check the arguments, state the program, and hand it to a method."""

import math
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.dictionary import Dictionary
from napari_csc.solvers.admm import solve_admm
from napari_csc.solvers.lp import Form, solve_lp
from napari_csc.solvers.program import Program, Solution
from napari_csc.solvers.working_set import GiveUp, solve_working_set

Method = Literal["auto", "lp", "admm"]


def solve(
    delta: ArrayLike,
    dictionary: Dictionary,
    tau: float | None = None,
    lam: ArrayLike | None = None,
    *,
    method: Method = "auto",
    tol: float = 1e-4,
    time_limit: float | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    positive: bool = False,
    overlap: float = 0.0,
    start: Solution | None = None,
    form: Form = "dual",
    client: Any = None,
) -> Solution:
    """Find the weights of a dictionary's atoms that best explain an inhomogeneity map.

    Parameters
    ----------
    delta
        Δ, negative where a pixel looks like the object. NaN is no evidence either way.
    dictionary
        The atoms, placed in an image of Δ's shape.
    tau, lam
        Give one: the budget ‖α‖₁ ≤ τ, or the price λ of a unit of weight, in Δ's units.
        ``lam`` may hold one price for each atom.
    method
        "auto" is the working-set solver; "lp" is the paper's LP on HiGHS; "admm" is the paper's
        ADMM, which is slow to high accuracy but can be spread over a cluster.
    tol
        The relative gap at which to stop.
    time_limit
        Seconds after which to return the best so far.
    progress
        Called now and then with a `Progress`.
    cancel
        A `threading.Event`, or a function that returns True. The best so far is returned.
    positive, overlap
        Keep α ≥ 0, and charge ``overlap`` for each pixel and atom beyond the first.
    start
        An earlier solution on the same dictionary, for "auto" to go on from.
    form
        Which LP "lp" writes out: "primal" or "dual".
    client
        A ``dask.distributed`` client, on whose workers "admm" keeps blocks of pixels.

    Examples
    --------
    >>> delta = np.ones((8, 8))
    >>> delta[3:6, 4:7] = -1
    >>> squares = Dictionary.from_masks((8, 8), [np.ones((3, 3))], [[(1, 1), (4, 5)]])
    >>> solution = solve(delta, squares, tau=1)
    >>> solution.alpha, solution.objective, solution.status
    (array([0., 1.]), -9.0, 'optimal')
    """
    if not tol >= 0:
        raise InputError(f"tol is {tol}. Give a relative gap such as 1e-4.")
    if form not in ("primal", "dual"):
        raise InputError(f'There is no form "{form}". Choose "primal" or "dual".')
    if client is not None and method != "admm":
        raise InputError('Only method="admm" runs on a client. Pass it, or leave the client out.')
    program = checked_program(delta, dictionary, tau, lam, positive, overlap)
    watch = Watch(progress, cancel, time_limit)
    # It may have been solved on another Δ.
    start = start and replace(start, prices=None)
    return solve_program(program, method, tol, watch, start, form=form, client=client)


def checked_program(
    delta: ArrayLike,
    dictionary: Dictionary,
    tau: float | None,
    lam: ArrayLike | None,
    positive: bool = False,
    overlap: float = 0.0,
) -> Program:
    if (tau is None) == (lam is None):
        raise InputError(
            "Give exactly one of tau, the most atoms to use, and lam, the price of an atom."
        )
    if tau is not None and not 0 <= tau < math.inf:
        raise InputError(f"The budget tau is {tau}. Give a number of atoms, 0 or more.")
    if not overlap >= 0 or (overlap and not positive):
        raise InputError("The overlap price must be 0 or more, and needs positive=True.")
    return Program(
        checked_delta(delta, dictionary), dictionary, _checked_prices(lam, dictionary),
        math.inf if tau is None else float(tau), positive, float(overlap),
    )  # fmt: skip


def solve_program(
    program: Program,
    method: Method,
    tol: float,
    watch: Watch,
    start: Solution | None = None,
    *,
    form: Form = "dual",
    client: Any = None,
    give_up: GiveUp = None,
) -> Solution:
    if method not in get_args(Method):
        raise InputError(f'There is no method "{method}". Choose "auto", "lp" or "admm".')
    if start is not None and not start.fits(program):
        raise InputError("start was solved on another dictionary. Leave it out, or use the same.")
    if not (len(program.lam) and program.tau and program.total_gain):
        return Solution(np.zeros(len(program.lam)), 0.0, 0.0, 0.0, "optimal")
    if method == "lp":
        return solve_lp(program, tol, watch, form)
    if method == "admm":
        return solve_admm(program, tol, watch, client)
    return solve_working_set(program, tol, watch, start, give_up)


def checked_delta(delta: ArrayLike, dictionary: Dictionary) -> FloatArray:
    array = np.array(delta, np.float64, order="C")
    if array.shape != dictionary.shape:
        raise InputError(
            f"delta has shape {array.shape}, and the dictionary was placed in {dictionary.shape}. "
            "Build the dictionary with delta.shape."
        )
    if not np.isfinite(array).all():
        if np.isinf(array).any():
            raise InputError("delta has infinite values. Clip them, or use NaN for no evidence.")
        array[np.isnan(array)] = 0
    return array.ravel()


def _checked_prices(lam: ArrayLike | None, dictionary: Dictionary) -> FloatArray:
    prices = np.asarray(0.0 if lam is None else lam, np.float64)
    valid = np.all(np.isfinite(prices) & (prices >= 0))
    if not valid or prices.shape not in ((), (len(dictionary),)):
        raise InputError(
            f"lam is {prices}. Give a price of 0 or more, or one for each of the "
            f"{len(dictionary):,} atoms."
        )
    return np.full(len(dictionary), prices)
