"""The program on a working set, solved on its shapelets by reflected Halpern primal-dual steps."""

import math

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.dictionary import Shapelets
from napari_csc.dictionary.shapelets import ascend, descend
from napari_csc.solvers.lp import Rows, find_vertex
from napari_csc.solvers.program import Program

# Shapelet updates between two looks at the cancel flag: about a tenth of a second.
_WORK_AT_ONCE = 2e7


class Restricted:
    """A program with few atoms, with its data and duals summed over their shapelets.

    The objective has a hinge below L = 0 (row 0 of ``room`` and ``shares``) and one above L = 1
    (row 1). ``room`` is a hinge's slope on each shapelet, and a dual is a share of that, in 0…1.
    """

    def __init__(self, program: Program, relief: FloatArray, alpha: FloatArray) -> None:
        self.program, self.alpha = program, alpha
        self.shapelets = Shapelets.of(program.dictionary)
        sums = np.zeros((self.shapelets.size, 5))
        _gather(self.shapelets.of_pixel, program.delta, relief, sums)
        p, q, pixels, used_below, used_above = sums.T
        self.delta, below = p - q, np.zeros_like(p) if program.positive else p
        self.room = np.stack([below, q + program.overlap * pixels])
        self.shares = np.stack([used_below, used_above]) / np.maximum(self.room, 1e-300)
        self._spread_shares = self.shares.copy()
        self.thresholds = np.zeros(len(program.group_starts) - 1)
        self._linear = self.shapelets.correlate(self.delta)
        self._weight = self.shapelets.correlate(self.room.sum(axis=0))
        self.depth = np.maximum(self.shapelets.superpose(np.ones(len(alpha))), 1)

    def objective(self, alpha: FloatArray) -> float:
        level = self.shapelets.superpose(alpha)
        hinges = self.room[0] * np.maximum(-level, 0) + self.room[1] * np.maximum(level - 1, 0)
        return float(hinges.sum() + (self._linear * alpha + self.program.lam * abs(alpha)).sum())

    def iterate(self, steps: int, omega: float, watch: Watch) -> float:
        """Take steps anchored at the present point.

        ω trades the primal step for the dual one. Returns the ω that would have balanced the
        distances that the two moved.
        """
        program, tree = self.program, self.shapelets
        primal_step = 1 / (omega * np.maximum(self._weight, 1e-6 * self._weight.max() or 1.0))
        atoms = np.stack(
            [self.alpha, self.alpha, self.alpha, self._linear, primal_step, program.lam]
        )
        dual_step = omega / self.depth
        shares = self.shares.copy()
        scratch, change = np.empty(tree.size), np.empty(2 * len(self.alpha))
        at_once = math.ceil(_WORK_AT_ONCE / tree.size)
        for done in range(0, steps, at_once):
            stop = steps if watch.interruption() else min(done + at_once, steps)
            _iterate(
                tree.parent, tree.step, self.room, dual_step, self.shares, shares, atoms,
                program.positive, program.tau, program.group_starts, self.thresholds,
                scratch, change, max(done, stop - at_once), stop, steps,
            )  # fmt: skip
            if stop == steps:
                break
        primal_move = (self._weight * (atoms[2] - self.alpha) ** 2).sum()
        dual_move = (self.room * self.depth * (shares - self.shares) ** 2).sum()
        self.alpha, self.shares = atoms[2], shares
        return math.sqrt(dual_move / primal_move) if primal_move and dual_move else omega

    def finish(self, watch: Watch) -> None:
        """Move to an exact vertex, by the simplex method."""
        bearing = self.program.dictionary.matrix(self.shapelets.of_pixel)
        used = bearing.shape[0]
        rows = Rows(bearing, self.delta[:used], *self.room[:, :used])
        vertex = find_vertex(self.program, rows, watch)
        self.alpha = vertex.alpha
        self.shares[:, :used] = vertex.below, vertex.above

    def spread(self, relief: FloatArray, prefix: FloatArray) -> float:
        """Pass each shapelet's change on to its pixels, in proportion to their room to move.

        Fills in the prefix sums of Δ + relief, and returns Σ relief⁺.
        """
        old, new = self._spread_shares, self.shares
        rising = new > old
        keep = np.where(rising, 1 - new, new) / np.maximum(np.where(rising, 1 - old, old), 1e-300)
        keep = np.clip(keep, 0, 1)
        moves = np.stack([keep, rising * (1 - keep)], axis=2)
        self._spread_shares = new.copy()
        program = self.program
        return _spread(
            self.shapelets.of_pixel, moves, program.delta, program.positive, program.overlap,
            relief, prefix,
        )  # fmt: skip


@kernel
def _gather(of_pixel: IntArray, delta: FloatArray, relief: FloatArray, sums: FloatArray) -> None:
    """Sum Δ⁺, (−Δ)⁺, 1, (−u)⁺ and u⁺ over each shapelet, into the columns of ``sums``."""
    p = q = pixels = below = above = 0.0
    for i in range(len(delta)):
        p, q, pixels = p + max(delta[i], 0.0), q + max(-delta[i], 0.0), pixels + 1.0
        below, above = below + max(-relief[i], 0.0), above + max(relief[i], 0.0)
        s = of_pixel[i]
        if i + 1 == len(delta) or of_pixel[i + 1] != s:
            sums[s, 0] += p
            sums[s, 1] += q
            sums[s, 2] += pixels
            sums[s, 3] += below
            sums[s, 4] += above
            p = q = pixels = below = above = 0.0


@kernel
def _spread(
    of_pixel: IntArray,
    moves: FloatArray,
    delta: FloatArray,
    positive: bool,
    overlap: float,
    relief: FloatArray,
    prefix: FloatArray,
) -> float:
    paid = total = 0.0
    prefix[0] = 0.0
    for i in range(len(delta)):
        s, hinge = np.uint32(of_pixel[i]), np.uint32(positive | (delta[i] <= 0))
        limit = max(-delta[i], 0.0) + overlap if positive else -delta[i]
        relief[i] = moves[hinge, s, 0] * relief[i] + moves[hinge, s, 1] * limit
        paid += max(relief[i], 0.0)
        total += delta[i] + relief[i]
        prefix[i + 1] = total
    return paid


@kernel
def _iterate(
    parent: IntArray,
    step: IntArray,
    room: FloatArray,
    dual_step: FloatArray,
    anchor: FloatArray,
    shares: FloatArray,
    atoms: FloatArray,
    positive: bool,
    tau: float,
    group_starts: IntArray,
    thresholds: FloatArray,
    scratch: FloatArray,
    change: FloatArray,
    begin: int,
    end: int,
    steps: int,
) -> None:
    alpha_anchor, alpha, trial = atoms[0], atoms[1], atoms[2]
    linear, primal_step, lam = atoms[3], atoms[4], atoms[5]
    below, above, room_below, room_above = shares[0], shares[1], room[0], room[1]
    anchor_below, anchor_above = anchor[0], anchor[1]
    for k in range(begin, end):
        for s in range(len(scratch)):
            scratch[s] = room_above[s] * above[s] - room_below[s] * below[s]
        for j in range(len(change)):
            change[j] = 0.0
        ascend(parent, step, scratch, change)

        # A gradient step and soft thresholding: trial holds the magnitude, change the direction.
        for j in range(len(alpha)):
            moved = alpha[j] - primal_step[j] * (linear[j] + change[2 * j] - change[2 * j + 1])
            change[2 * j] = 1.0 if positive or moved >= 0 else -1.0
            trial[j] = max(change[2 * j] * moved - primal_step[j] * lam[j], 0.0)
        if tau < math.inf:
            for g in range(len(thresholds)):
                thresholds[g] = project(
                    trial, primal_step, group_starts[g], group_starts[g + 1], tau, thresholds[g]
                )

        # The last step is a plain one, so that it ends inside the boxes.
        reflect, pull = (0.0, 0.0) if k == steps - 1 else (1.0, 1.0 / (k + 2))
        for j in range(len(alpha)):
            trial[j] *= change[2 * j]
            ahead = 2 * trial[j] - alpha[j]
            change[2 * j], change[2 * j + 1] = ahead, -ahead
            alpha[j] = ahead + pull * (alpha_anchor[j] - ahead)
        descend(parent, step, change, scratch)
        for s in range(len(scratch)):
            new = min(max(above[s] + dual_step[s] * (scratch[s] - 1), 0.0), 1.0)
            new += reflect * (new - above[s])
            above[s] = new + pull * (anchor_above[s] - new)
        if not positive:
            for s in range(len(scratch)):
                new = min(max(below[s] - dual_step[s] * scratch[s], 0.0), 1.0)
                new += reflect * (new - below[s])
                below[s] = new + pull * (anchor_below[s] - new)


@kernel
def project(
    size: FloatArray, step: FloatArray, begin: int, end: int, tau: float, threshold: float
) -> float:
    """Lower each size by ``threshold`` times its step, so that they sum to at most τ."""
    # Newton's method on a convex, piecewise linear sum: exact after a few steps.
    for _ in range(50):
        total = slope = 0.0
        for j in range(begin, end):
            if size[j] > threshold * step[j]:
                total, slope = total + size[j], slope + step[j]
        better = max((total - tau) / slope, 0.0) if slope > 0 else 0.0
        if better == threshold:
            break
        threshold = better
    for j in range(begin, end):
        size[j] = max(size[j] - threshold * step[j], 0.0)
    return threshold
