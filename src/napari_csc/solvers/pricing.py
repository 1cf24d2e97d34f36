"""Price atoms against the duals, and pick those that the working set lacks."""

from dataclasses import dataclass

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.dictionary.placement import thinned
from napari_csc.solvers.program import Program

# With positive weights, one round adds at most this many atoms on top of each other.
_LAYERS = 2
# The least size of a pool, which is the subset of a large dictionary that most rounds price.
_POOL_ATOMS = 4000


@dataclass
class Prices:
    """The prices Bᵀ(Δ + u) of some ``atoms``. ``program`` has only those atoms."""

    program: Program
    atoms: IntArray
    group: IntArray
    neighbourhood: IntArray
    values: FloatArray

    @classmethod
    def of(cls, program: Program) -> "Prices":
        count, sizes = len(program.lam), np.diff(program.group_starts)
        group = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        # The worst violators are near copies of each other, so a round takes one from each place.
        places = program.dictionary.neighbourhoods
        places = places if program.group is None else (places + group) % count
        return cls(program, np.arange(count), group, places, np.empty(count))

    def update(self, prefix: FloatArray, watch: Watch) -> bool:
        """Price from the prefix sums of Δ + u; False if interrupted."""

        def price(part: slice) -> bool:
            if is_going := not watch.interruption():
                self.values[part] = self.program.dictionary.sums(prefix, part)
            return is_going

        return all(side_by_side(price, self.program.dictionary.batches()))

    def bound(self, paid: float) -> float:
        return self.program.lower_bound(paid, self.values)

    def _scores(self, thresholds: FloatArray) -> FloatArray:
        """How far each atom violates its dual constraint, over √area, as noise grows by that."""
        dictionary = self.program.dictionary
        excess = self.program.excess(self.values) - thresholds[self.group]
        return excess / np.sqrt(dictionary.table.areas)[dictionary.pose]

    def violators(
        self, thresholds: FloatArray, busy: IntArray, working: IntArray, count: int
    ) -> IntArray:
        """The atoms to add: the ``count`` worst violators from distinct neighbourhoods, and any
        violators in the ``working`` set. Those that are ``busy`` stay anyway, and are left out.
        """
        score = self._scores(thresholds)
        old = np.searchsorted(self.atoms, working)
        old = old[score[old] > 0]
        score[old] = 0
        new = self._leaders(score, 0.0)
        new = new[np.argsort(-score[new], kind="stable")]
        if self.program.positive:
            new = thinned(self.program.dictionary, new, _LAYERS)
        atoms = self.atoms[np.concatenate([old, new[:count]])]
        return atoms[np.isin(atoms, busy, invert=True, kind="table")]

    def pool(self, working: IntArray, thresholds: FloatArray) -> "Prices":
        """The atoms likely to matter in the next rounds: those nearest to violating."""
        score = self._scores(thresholds)
        count = min(max(_POOL_ATOMS, 4 * len(working)), len(score)) // 2
        wanted = np.zeros(len(score), bool)
        leaders = self._leaders(score, -np.inf)
        wanted[working] = wanted[_highest(score, count)] = True
        wanted[leaders[_highest(score[leaders], count)]] = True
        atoms = np.flatnonzero(wanted)
        subset = self.program.subset(atoms)
        return Prices(
            subset, atoms, self.group[atoms], self.neighbourhood[atoms], self.values[atoms]
        )

    def _leaders(self, score: FloatArray, floor: float) -> IntArray:
        """The best atom above a floor in each neighbourhood."""
        leaders = np.full(self.neighbourhood.max() + 1, -1, np.int32)
        _lead(score, floor, self.neighbourhood, leaders)
        return leaders[leaders >= 0]


def _highest(values: FloatArray, count: int) -> IntArray:
    return np.argpartition(-values, min(count, len(values) - 1))[:count]


@kernel
def _lead(score: FloatArray, floor: float, neighbourhood: IntArray, leaders: IntArray) -> None:
    for j in range(len(score)):
        if score[j] > floor:
            leader = leaders[neighbourhood[j]]
            if leader < 0 or score[j] > score[leader]:
                leaders[neighbourhood[j]] = j
