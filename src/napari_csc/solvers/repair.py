"""Turn nearly feasible duals of the signed λ form into a tight bound.

One atom whose price exceeds λ makes the plain bound shrink every dual. Here a weighted projection
moves only the duals under the offenders, and those with the most room the furthest.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.solvers.pricing import Prices
from napari_csc.solvers.primal_dual import Restricted
from napari_csc.solvers.program import Program

# A dense factorisation of more atoms than this could not be cancelled in time.
_MOST_ATOMS = 4000
# The Gram matrix is not built if the shapelets hold more pairs of overlapping atoms than this.
_MOST_PAIRS = 3e8
# On a smaller image, more rounds of the solver are as fast as a repair.
_FEWEST_PIXELS = 100_000
_PASSES, _STEPS = 3, 40
_PAIRS_AT_ONCE = 1e7


def is_worth_repairing(program: Program) -> bool:
    signed_price = math.isinf(program.tau) and not program.positive
    return signed_price and program.delta.size >= _FEWEST_PIXELS


def repaired_bound(
    prices: Prices, relief: FloatArray, alpha: FloatArray, wanted: float, watch: Watch
) -> float:
    """A valid lower bound, as high as ``wanted`` if it can be had. The arguments are left alone."""
    program, relief, prefix = prices.program, relief.copy(), np.empty(relief.size + 1)
    prices = replace(prices, values=prices.values.copy())
    paid = float(np.maximum(relief, 0).sum())
    # Aiming for prices a little under λ leaves room for error, at a fifth of the tolerance's slack.
    margin = min(0.2 * max(-paid - wanted, 0) / ((program.lam * np.abs(alpha)).sum() or 1), 0.9)
    aim, held = program.lam * (1 - margin), alpha != 0
    bound, atoms = -program.total_gain, np.empty(0, int)
    for _ in range(_PASSES):
        held |= np.abs(prices.values) > 0.8 * aim
        # A second pass helps only where the first has pushed other atoms over.
        if not len(atoms) < held.sum() <= _MOST_ATOMS or watch.interruption():
            break
        atoms = np.flatnonzero(held)
        small = Restricted(program.subset(atoms), relief, alpha[atoms])
        if np.square(small.depth).sum() > _MOST_PAIRS:
            break
        _project(small, np.clip(prices.values, -aim, aim)[atoms], watch)
        paid = small.spread(relief, prefix)
        if not prices.update(prefix, watch):
            break
        bound = max(bound, prices.bound(paid))
        if bound >= wanted or -paid < wanted:
            break
    return bound


def _project(small: Restricted, target: FloatArray, watch: Watch) -> None:
    """Move the shares until the atoms' prices are ``target``."""
    tree, start = small.shapelets, small.shares
    # A share of 1 is a dual of 0, which suits every atom; so a share may always rise.
    freedom = (start + 0.02) * (1 - start)
    bearing = small.program.dictionary.matrix(tree.of_pixel)
    stiffness = (small.room * freedom).sum(axis=0)[: bearing.shape[0]]
    moving, bearing = np.flatnonzero(stiffness > 0), bearing.tocsr()
    gram = np.zeros((len(target),) * 2)
    batch = np.cumsum(np.square(small.depth[moving])) // _PAIRS_AT_ONCE
    for rows in np.split(moving, np.flatnonzero(np.diff(batch)) + 1):
        if watch.interruption():
            return
        part = (bearing[rows].T @ (sparse.diags_array(stiffness[rows]) @ bearing[rows])).tocoo()
        gram[part.row, part.col] += part.data
    gram[np.diag_indices_from(gram)] += 1e-9 * gram.diagonal() + 1e-12 * stiffness.max() + 1e-300
    if watch.interruption():
        return
    factor = linalg.cho_factor(gram, overwrite_a=True, check_finite=False)

    push = previous = np.zeros(len(target))
    direction = freedom * [[-1], [1]]
    for step in range(_STEPS):
        ahead = push + step / (step + 3) * (push - previous)
        small.shares = np.clip(start + direction * tree.superpose(ahead), 0, 1)
        duals = small.delta - small.room[0] * small.shares[0] + small.room[1] * small.shares[1]
        error = target - tree.correlate(duals)
        if watch.interruption() or np.all(np.abs(error) <= 1e-4 * small.program.lam):
            return
        previous, push = push, ahead + linalg.cho_solve(factor, error, check_finite=False)
