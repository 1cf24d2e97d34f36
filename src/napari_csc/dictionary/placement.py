"""Where to centre each pose: on a grid, or at the peaks of its correlation with −Δ."""

import copy
import itertools

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.dictionary.dictionary import Dictionary, PoseTable
from napari_csc.dictionary.lanes import LANES, lowest_bit, sum_runs, summits

_UNSEEN = np.iinfo(np.int32).min


def grid_centres(shape: Shape, stride: IntArray) -> IntArray:
    """The points of a lattice that is centred in the image."""
    axes = [
        np.arange((n - 1) % s // 2, n, s, dtype=np.int32)
        for n, s in zip(shape, stride, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))


class Correlator:
    """The sum of an image under a pose, at every centre that is allowed.

    Sums are taken in integers: they vectorise well, and equal sums are exactly equal, so a flat
    stretch of the correlation gives one peak and not a scatter of rounding errors.
    """

    def __init__(self, image: FloatArray, table: PoseTable) -> None:
        self._pad = table.reach.max(axis=0)[-image.ndim :].astype(np.int64) + 2
        self._padded = tuple(image.shape + 2 * self._pad)
        self._inner = tuple(map(slice, self._pad, self._pad + image.shape))
        top = max(float(np.abs(image).max()), 1e-300)
        self.unit = 2.0 ** np.ceil(np.log2(top * max(table.areas.max(), 2**18))) / 2**30

        whole = np.zeros(self._padded, np.int32)
        whole[self._inner] = np.rint(image / self.unit)
        self._prefix = np.zeros(whole.size + 1 + LANES, np.int32)
        np.cumsum(whole.ravel(), dtype=np.int32, out=self._prefix[1:-LANES])

        self._strides = strides = np.cumprod([1, *self._padded[:0:-1]])[::-1].copy()
        rows = table.runs[:, 3 - image.ndim : 2].astype(np.int64) @ strides[:-1]
        offsets, first = rows[:, None] + table.runs[:, 2:], table.first.tolist()
        self._offsets = [offsets[begin:end] for begin, end in itertools.pairwise(first)]
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=image.ndim))) @ strides
        self._neighbours = np.sort(steps[steps > 0])
        self.allow(True)

    def twin(self) -> "Correlator":
        """One for another thread."""
        twin = copy.copy(self)
        twin.allow(True)
        return twin

    def allow(self, centres: BoolArray | bool) -> None:
        """Look only at these centres from now on."""
        self._allowed = np.zeros(self._padded, bool)
        self._allowed[self._inner] = centres
        self._blocks = np.empty(self._allowed.size // LANES + 1, np.int64)
        self._blocks = self._blocks[: _cover(self._allowed.ravel(), self._blocks)]
        self._sums = np.full(self._allowed.size + LANES, _UNSEEN, np.int32)
        self._found = np.empty((np.count_nonzero(self._allowed), len(self._pad)), np.int32)

    def image(self, pose: int) -> FloatArray:
        """The whole correlation; meant for a correlator that allows every centre."""
        _correlate(self._prefix, self._offsets[pose], self._blocks, self._sums)
        return self._sums[:-LANES].reshape(self._padded)[self._inner] * self.unit

    def peaks(self, pose: int, floor: float, step: int = 1) -> IntArray:
        """The centres of the correlation's local maxima above a floor, on every ``step``th row."""
        blocks, neighbours, row = self._blocks, self._neighbours, self._strides[-2]
        if step > 1:
            blocks = blocks[blocks // row % step == 0]
            neighbours = neighbours + (step - 1) * row * np.rint(neighbours / row).astype(int)
        _correlate(self._prefix, self._offsets[pose], blocks, self._sums)
        return self._peaks(blocks, neighbours, floor)

    def extremes(self, pose: int, floor: float, apart: float) -> IntArray:
        """The centres of the maxima above a floor, and of the minima as far below 0.

        Noise makes many on one hill, so each must also beat the centres up to ``apart`` from it.
        """
        _correlate(self._prefix, self._offsets[pose], self._blocks, self._sums)
        rings = int(min(max(apart, 1), self._pad.min())).bit_length()
        neighbours = np.outer(1 << np.arange(rings), self._neighbours).ravel()
        highest = self._peaks(self._blocks, neighbours, floor)
        # The mark of an unseen centre is its own negative.
        np.negative(self._sums, out=self._sums)
        return np.concatenate([highest, self._peaks(self._blocks, neighbours, floor)])

    def _peaks(self, blocks: IntArray, neighbours: IntArray, floor: float) -> IntArray:
        level = int(min(floor / self.unit, -_UNSEEN - 1))
        allowed, layout = self._allowed.ravel(), (self._strides, self._pad)
        count = _find_peaks(self._sums, allowed, blocks, neighbours, level, *layout, self._found)
        return self._found[:count].copy()


@kernel
def _cover(allowed: BoolArray, blocks: IntArray) -> int:
    """Where blocks of lanes must start, to cover every allowed centre."""
    count, i = 0, 0
    while i < len(allowed):
        if allowed[i]:
            blocks[count] = i
            count, i = count + 1, i + LANES
        else:
            i += 1
    return count


@kernel
def _correlate(prefix: IntArray, offsets: IntArray, blocks: IntArray, sums: IntArray) -> None:
    for at in blocks:
        sum_runs(prefix, offsets, len(offsets), at, sums)


@kernel
def _find_peaks(
    sums: IntArray,
    allowed: BoolArray,
    blocks: IntArray,
    neighbours: IntArray,
    floor: int,
    strides: IntArray,
    pad: IntArray,
    found: IntArray,
) -> int:
    count = 0
    for at in blocks:
        # A tie goes to the first pixel of those tied.
        peaks = -1
        for k in range(len(neighbours)):
            peaks &= summits(sums, at, neighbours[k])
            if k % 4 == 3 and not peaks:
                break
        while peaks:
            i = at + lowest_bit(peaks)
            if sums[i] > floor and allowed[i]:
                for axis in range(len(strides)):
                    found[count, axis], i = i // strides[axis] - pad[axis], i % strides[axis]
                count += 1
            peaks &= peaks - 1
    return count


def thinned(dictionary: Dictionary, atoms: IntArray, layers: int) -> IntArray:
    """Those of the atoms, in order, whose middle lies under fewer than ``layers`` of those kept."""
    keep, cover = np.zeros(len(atoms), bool), np.zeros(dictionary.pixels, np.int32)
    for part in dictionary.subset(atoms).batches():
        _thin(*dictionary.subset(atoms[part]).placed, layers, cover, keep[part])
    return atoms[keep]


@kernel
def _thin(
    starts: IntArray, ends: IntArray, first: IntArray, most: int, cover: IntArray, keep: BoolArray
) -> None:
    for j in range(len(keep)):
        middle = (first[j] + first[j + 1]) // 2
        if first[j] < first[j + 1] and cover[(starts[middle] + ends[middle] - 1) // 2] < most:
            keep[j] = True
            for r in range(first[j], first[j + 1]):
                for i in range(starts[r], ends[r]):
                    cover[i] += 1
