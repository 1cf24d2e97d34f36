"""From the LP's weights to whole atoms, each added or removed.

Atoms whose weights are already whole are kept. The rest fall into clusters, each settled by a
local search and then, if the LP says that a better choice may exist, by a small MILP.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.dictionary import Shapelets
from napari_csc.solvers.highs import LinearProgram
from napari_csc.solvers.local_search import improve
from napari_csc.solvers.lp import budget_rows
from napari_csc.solvers.program import Program

# A dictionary this small is searched whole, whatever the LP chose.
_TINY = 16
# Beyond this many atoms with a weight, those with small weights are ignored.
_MANY = 300
# The largest MILP that is tried, and how far it is searched.
_MILP_ATOMS, _MILP_ENTRIES, _MILP_NODES, _MILP_SECONDS = 32, 6000, 200, 5.0


class Selection(NamedTuple):
    """Whole atoms, their signs, and their energy: Δ over their region, plus every price paid."""

    atoms: IntArray
    signs: IntArray
    energy: float


def whole_atoms(program: Program, alpha: FloatArray, watch: Watch, noise: float = 0.0) -> Selection:
    """Round ``alpha``; an atom is dropped if Δ's ``noise`` per pixel could explain its gain."""
    tiny = len(alpha) <= _TINY
    atoms = np.arange(len(alpha)) if tiny else np.flatnonzero(np.abs(alpha) > 1e-3)
    if len(atoms) > _MANY:
        # A dense optimum has many tiny weights, of which only the largest are worth a look.
        sizes = np.abs(alpha[atoms])
        atoms = atoms[sizes >= min(np.sort(sizes)[-_MANY], 0.1)]
    if not len(atoms):
        return Selection(atoms, np.empty(0, np.int8), 0.0)
    choice, weights = _Choice.of(program.subset(atoms)), alpha[atoms]
    signs = choice.search(weights)
    if tiny or not program.positive or math.isfinite(program.tau):
        whole = np.allclose(weights, signs, atol=1e-3)
        signs = signs if whole and not tiny else choice.settle(signs, watch)
    else:
        signs = _settle_clusters(choice, weights, signs, watch)
    if noise:
        signs = choice.without_noise(signs, noise * math.sqrt(2 * math.log(len(alpha) + 1)))
    selection = Selection(atoms[signs != 0], signs[signs != 0], choice.energy(signs))
    unlimited = program.positive and math.isinf(program.tau)
    return _with_overlooked(program, selection) if unlimited else selection


def _with_overlooked(program: Program, selection: Selection) -> Selection:
    """Add the atoms that still gain. Among hundreds of objects, the tolerance can hide one."""
    dictionary = program.dictionary
    covered = dictionary.subset(selection.atoms).superpose(selection.signs).ravel() > 0.5
    delta = np.where(covered, np.maximum(program.delta, 0) + program.overlap, program.delta)
    profit = -dictionary.correlate(delta) - program.lam
    atoms = np.flatnonzero(profit > 1e-9 * np.abs(delta).max())
    if not len(atoms):
        return selection
    choice = _Choice.of(replace(program, delta=delta).subset(atoms))
    signs = choice.search(profit[atoms] / profit.max())
    added = np.sort(np.r_[selection.atoms, atoms[signs != 0]])
    return Selection(added, np.ones(len(added), np.int8), selection.energy + choice.energy(signs))


@dataclass(frozen=True)
class _Choice:
    """The discrete problem, on shapelets.

    A shapelet in the region costs ``delta``, and ``crowding`` for each added atom after the first.
    ``bearing`` says which atoms cover which shapelets, and ``most`` is each budget in whole atoms.
    """

    bearing: sparse.csc_array
    delta: FloatArray
    crowding: FloatArray
    pixels: FloatArray
    lam: FloatArray
    budgets: sparse.csr_array
    most: int
    positive: bool

    @classmethod
    def of(cls, program: Program) -> "_Choice":
        shapelets = Shapelets.of(program.dictionary)
        bearing = program.dictionary.matrix(shapelets.of_pixel)
        used = slice(bearing.shape[0])
        pixels = shapelets.total()[used]
        crowding = shapelets.total(np.maximum(program.delta, 0))[used] + program.overlap * pixels
        crowding = crowding if program.positive else np.zeros_like(crowding)
        most = int(min(program.tau + 1e-9, len(program.lam)))
        return cls(
            bearing, shapelets.total(program.delta)[used], crowding, pixels,
            program.lam, budget_rows(program), most, program.positive,
        )  # fmt: skip

    def region(self, signs: IntArray) -> IntArray:
        """How many added atoms cover each shapelet that none removes."""
        return (self.bearing @ (signs > 0)) * (self.bearing @ (signs < 0) == 0)

    def energy(self, signs: IntArray) -> float:
        cover = self.region(signs)
        shapelets = self.delta * (cover > 0) + self.crowding * np.maximum(cover - 1, 0)
        return float(shapelets.sum() + self.lam[signs != 0].sum())

    def search(self, weights: FloatArray) -> IntArray:
        """Greedy by weight, then single changes and swaps until none gains."""
        bearing, signs = self.bearing, np.zeros(len(weights), np.int8)
        group = self.budgets.tocsc().indices if self.budgets.shape[0] else np.zeros(len(weights))
        wanted = np.where((weights < 0) & (not self.positive), -1, 1).astype(np.int8)
        # Nothing can be removed before something is added.
        order = np.lexsort((-np.abs(weights), -wanted, np.abs(weights) < 0.5))
        pattern = sparse.csc_array((np.ones(bearing.nnz, bool), bearing.indices, bearing.indptr))
        # Finding each atom's rivals costs the square of the cover; beyond this, none is swapped.
        affordable = np.square(np.bincount(bearing.indices)).sum() < 1e8
        rivals = sparse.csr_array(pattern.T @ pattern if affordable else (len(weights),) * 2)
        improve(
            bearing.indptr.astype(np.int64), bearing.indices.astype(np.int64),
            rivals.indptr.astype(np.int64), rivals.indices.astype(np.int64),
            self.delta, self.crowding, self.lam, wanted, order, group.astype(np.int64),
            np.full(len(weights), self.most), np.zeros((2, len(self.delta)), np.int32), signs,
            1e-9 * np.abs(self.delta).max(),
        )  # fmt: skip
        return signs

    def settle(self, signs: IntArray, watch: Watch) -> IntArray:
        """The best choice, if the MILP is small enough to find it; never worse than ``signs``."""
        atoms = len(signs)
        if atoms > _MILP_ATOMS or self.bearing.nnz > _MILP_ENTRIES:
            return signs
        model, start = self._milp(), [signs > 0] if self.positive else [signs > 0, signs < 0]
        # The node limit keeps the result repeatable; the clock is a last resort.
        outcome = model.solve(
            watch, np.concatenate(start).astype(float), mip_max_nodes=_MILP_NODES,
            time_limit=_MILP_SECONDS, mip_rel_gap=1e-9, mip_heuristic_run_feasibility_jump=False,
        )  # fmt: skip
        removed = 0 if self.positive else np.rint(outcome.x[atoms : 2 * atoms])
        found = (np.rint(outcome.x[:atoms]) - removed).astype(np.int8)
        margin = 1e-9 * np.abs(self.delta).max()
        return found if self.energy(found) < self.energy(signs) - margin else signs

    def _milp(self) -> LinearProgram:
        bearing, atoms = self.bearing.tocsr(), len(self.lam)
        caps = np.full(self.budgets.shape[0], self.most)
        if self.positive:
            # One slack per shapelet that atoms share: how far its cover exceeds 1.
            shared = np.flatnonzero(np.diff(bearing.indptr) > 1)
            blocks = [[bearing[shared], -sparse.eye_array(len(shared))], [self.budgets, None]]
            cost = np.r_[bearing.T @ self.delta + self.lam, (self.crowding - self.delta)[shared]]
            limit, binaries = np.r_[np.ones(len(shared)), caps], atoms
        else:
            # One variable per shapelet, for being in the region. Those that gain may be in only
            # if added and not removed; those that cost must be in, unless removed.
            row, atom = bearing.nonzero()
            gains = self.delta[row] < 0
            inside = sparse.eye_array(len(self.delta), format="csr")
            pick = sparse.eye_array(atoms, format="csr")
            blocks = [
                [-bearing, None, inside],
                [None, pick[atom[gains]], inside[row[gains]]],
                [pick[atom[~gains]], -bearing[row[~gains]], -inside[row[~gains]]],
                [pick, pick, None],
                [self.budgets, self.budgets, None],
            ]
            cost, binaries = np.r_[self.lam, self.lam, self.delta], 2 * atoms
            sizes = [len(self.delta), gains.sum(), (~gains).sum(), atoms]
            limit = np.r_[np.repeat([0, 1, 0, 1], sizes), caps]
        integer = np.arange(len(cost)) < binaries
        return LinearProgram(
            cost / (np.abs(cost).max() or 1), sparse.block_array(blocks), limit,
            upper=np.where(integer | (not self.positive), 1, np.inf), integer=integer,
        )  # fmt: skip

    def without_noise(self, signs: IntArray, deviation: float) -> IntArray:
        """Drop, weakest first, the atoms whose own pixels could be noise.

        An added atom must differ from the mean Δ outside the region, and a removed one from that
        inside it, by ``deviation`` times the square root of its number of pixels.
        """
        signs, inside = signs.copy(), self.region(signs) > 0
        usual = {
            sign: self.delta[side].sum() / max(self.pixels[side].sum(), 1)
            for sign, side in ((1, ~inside), (-1, inside))
        }
        while signs.any():
            added, removed = self.bearing @ (signs > 0), self.bearing @ (signs < 0)
            decided = {1: (added == 1) & (removed == 0), -1: (added > 0) & (removed == 1)}
            score = np.full(len(signs), np.inf)
            for sign, alone in decided.items():
                unusual = self.bearing.T @ ((usual[sign] * self.pixels - self.delta) * alone)
                pixels = np.maximum(self.bearing.T @ (self.pixels * alone), 1)
                score[signs == sign] = (sign * unusual / np.sqrt(pixels))[signs == sign]
            if score.min() >= deviation:
                break
            signs[score.argmin()] = 0
        return signs

    def given(self, free: IntArray, cover: IntArray) -> "_Choice":
        """The choice among some atoms, when others already ``cover`` the shapelets."""
        bearing = self.bearing[:, free]
        rows, indices = np.unique(bearing.indices, return_inverse=True)
        return replace(
            self,
            bearing=sparse.csc_array((bearing.data, indices, bearing.indptr)),
            delta=np.where(cover[rows] > 0, self.crowding[rows], self.delta[rows]),
            crowding=self.crowding[rows],
            pixels=self.pixels[rows],
            lam=self.lam[free],
            budgets=self.budgets[:, free],
        )


def _settle_clusters(
    choice: _Choice, weights: FloatArray, signs: IntArray, watch: Watch
) -> IntArray:
    """Under λ, fractional atoms that share no pixel are independent."""
    free = np.flatnonzero(np.abs(weights - signs) > 0.1)
    if not len(free):
        return signs
    bearing = choice.bearing[:, free]
    count, cluster = connected_components(bearing.T @ bearing, directed=False)
    fixed = signs.astype(float)
    fixed[free] = 0
    cover = choice.bearing @ fixed
    for members in (free[cluster == number] for number in range(count)):
        if len(members) < 4:
            continue
        watch.check()
        part = choice.given(members, cover)
        level = part.bearing @ weights[members]
        relaxed = part.delta @ np.minimum(level, 1) + part.crowding @ np.maximum(level - 1, 0)
        relaxed += part.lam @ weights[members]
        if part.energy(signs[members]) > relaxed + 0.05 * abs(relaxed):
            signs[members] = part.settle(signs[members], watch)
    return signs
