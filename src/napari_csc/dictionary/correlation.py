"""The sum of an image under each pose at every centre, and the peaks of those sums."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.dictionary.dictionary import Dictionary, PoseTable
from napari_csc.dictionary.lanes import LANES, exceeds, lowest_bit, sum_runs, summits

# The sum at a centre that was not looked at. It is its own negative, so it is no trough either.
_UNSEEN = np.iinfo(np.int32).min
# One call of a kernel looks at about this many centres, to bound its memory and a cancel's wait.
_CENTRES_AT_ONCE = 2**22
# But the poses make at least this many calls, to share among the cores.
_FEWEST_CALLS = 12


class Search(NamedTuple):
    """Where to look for the peaks of some ``poses``, each above its entry of ``floors``.

    Only the centres that are ``allowed`` are tried, in every ``step``th row and column. A peak
    among those then moves to the best centre nearby. Noise makes many peaks on one hill, so each
    must also beat the centres up to its pose's entry of ``apart`` from it.
    """

    poses: IntArray
    floors: FloatArray
    step: int = 1
    allowed: BoolArray | bool = True
    apart: FloatArray | float = 1.0


class _Lattice(NamedTuple):
    """Every nth row and column of the padded image, flattened, so that lanes are neighbours in it.

    The sum under a run at c is ``prefix[c + offsets[run, 1]] − prefix[c + offsets[run, 0]]``.
    """

    shape: Shape
    prefix: IntArray
    offsets: IntArray


class Correlator:
    """Sums are taken in integers: they vectorise well, and equal sums are exactly equal, so a flat
    stretch of the correlation gives one peak and not a scatter of rounding errors.
    """

    def __init__(self, image: FloatArray, table: PoseTable) -> None:
        self._shape, self._table = image.shape, table
        self._pad = table.reach.max(axis=0)[-image.ndim :].astype(np.int64) + 2
        self._inner = tuple(map(slice, self._pad, self._pad + image.shape))
        top = max(float(image.max()), -float(image.min()), 1e-30)
        self._unit = 2.0 ** math.ceil(math.log2(top * max(table.areas.max(), 2**18))) / 2**30

        shape = tuple(image.shape + 2 * self._pad)
        prefix = np.zeros(math.prod(shape) + 1 + LANES, np.int32)
        whole = prefix[1:-LANES]
        np.rint(image / self._unit, out=whole.reshape(shape)[self._inner], casting="unsafe")
        np.cumsum(whole, dtype=np.int32, out=whole)
        self._fine = _Lattice(shape, prefix, self._offsets(shape, 1))

    def image(self, pose: int) -> FloatArray:
        """One pose's whole correlation."""
        (shape, prefix, offsets), first = self._fine, self._table.first
        sums = np.empty(len(prefix), np.int32)
        blocks = _blocks(self._allowed(True, shape, 1))
        _correlate(prefix, offsets[first[pose] : first[pose + 1]], blocks, sums)
        return sums[: -1 - LANES].reshape(shape)[self._inner] * self._unit

    def peaks(self, searches: list[Search], watch: Watch, troughs: bool = False) -> Dictionary:
        """An atom at each local maximum; with ``troughs``, at each minimum as far below 0 too."""
        # The window in which a peak then moves must fit in the lanes, and a step in the padding.
        widest = min(LANES // 2, int(self._pad[-2:].min()))
        searches = [own._replace(step=min(own.step, widest)) for own in searches if len(own.poses)]
        steps = sorted({search.step for search in searches})
        lattices = dict(zip(steps, side_by_side(self._lattice, steps), strict=True))
        share = sum(len(search.poses) for search in searches) // _FEWEST_CALLS

        def calls(search: Search) -> list[tuple[Search, BoolArray, IntArray, slice]]:
            allowed = self._allowed(search.allowed, lattices[search.step].shape, search.step)
            blocks = _blocks(allowed)
            count = max(min(_CENTRES_AT_ONCE // (LANES * len(blocks) + 1), share), 1)
            parts = (slice(n, n + count) for n in range(0, len(search.poses), count))
            return [(search, allowed, blocks, part) for part in parts]

        def call(job: tuple[Search, BoolArray, IntArray, slice]) -> tuple[IntArray, IntArray]:
            watch.check()
            return self._peaks(lattices[job[0].step], *job, troughs)

        found = side_by_side(call, itertools.chain(*side_by_side(calls, searches)))
        nothing = np.empty(0, np.int32), np.empty((0, len(self._shape)), np.int32)
        pose, centres = map(np.concatenate, zip(nothing, *found, strict=True))
        atoms = Dictionary(self._shape, self._table, pose, centres)
        return atoms.subset(np.argsort(pose, kind="stable"))

    def _peaks(
        self,
        lattice: _Lattice,
        search: Search,
        allowed: BoolArray,
        blocks: IntArray,
        part: slice,
        troughs: bool,
    ) -> tuple[IntArray, IntArray]:
        """The pose and the centre of each, for a part of a search's poses."""
        poses, step, first = search.poses[part].astype(np.int64), search.step, self._table.first
        strides, scale = _strides(lattice.shape), _scale(len(self._shape), step)
        levels = np.minimum(search.floors[part] / self._unit, -_UNSEEN - 1).astype(np.int64)
        # The neighbours are those 1, 2, 4… centres away, in each direction.
        around = np.array(list(itertools.product((-1, 0, 1), repeat=len(strides)))) @ strides
        around = np.sort(around[around > 0])
        apart = np.broadcast_to(search.apart, len(search.poses))[part]
        rings = np.log2(np.maximum(np.minimum(apart, self._pad.min()) / step, 1)).astype(int) + 1
        neighbours = np.outer(1 << np.arange(rings.max()), around).ravel()

        sums = np.full(allowed.size + LANES, _UNSEEN, np.int32)
        found = np.empty((len(poses) * LANES * len(blocks), 3), np.int32)
        count = _find_peaks(
            lattice.prefix, lattice.offsets, first, poses, levels, rings * len(around), neighbours,
            allowed.ravel(), blocks, 1 + troughs, sums, found,
        )  # fmt: skip
        pose, flat, sign = np.ascontiguousarray(found[:count].T)
        centres = np.stack(np.unravel_index(flat, lattice.shape), axis=1) * scale - self._pad
        if step > 1:
            shape, prefix, offsets = self._fine
            fine = _strides(shape)
            _climb(
                prefix, offsets, first, pose, sign, (centres + self._pad) @ fine, int(fine[-2]),
                np.array(self._shape[-2:]), step - 1, sums, centres,
            )  # fmt: skip
        return pose, centres.astype(np.int32)

    def _lattice(self, step: int) -> _Lattice:
        """Its prefix sums are in a plane for each offset from the lattice, one after the other."""
        if step == 1:
            return self._fine
        *depth, height, width = self._fine.shape
        rows, columns = -(-height // step), -(-width // step) + LANES
        pads = [(0, 0)] * len(depth) + [(0, rows * step - height), (0, columns * step - width)]
        prefix = np.pad(self._fine.prefix[: -1 - LANES].reshape(self._fine.shape), pads, "edge")
        planes = prefix.reshape(-1, step, columns, step).transpose(1, 3, 0, 2)
        shape = (*depth, rows, columns)
        return _Lattice(shape, planes.ravel(), self._offsets(shape, step))

    def _offsets(self, shape: Shape, step: int) -> IntArray:
        runs = self._table.runs.astype(np.int64)
        (row, below), (column, beside) = np.divmod(runs[:, 1:2], step), np.divmod(runs[:, 2:], step)
        plane = (below * step + beside) * np.prod(shape)
        return plane + (runs[:, :1] * shape[-2] + row) * shape[-1] + column

    def _allowed(self, centres: BoolArray | bool, shape: Shape, step: int) -> BoolArray:
        fine = np.zeros(shape * _scale(len(shape), step), bool)
        fine[self._inner] = centres
        return np.ascontiguousarray(fine[..., ::step, ::step])


def _scale(ndim: int, step: int) -> IntArray:
    return np.array([1, step, step][-ndim:])


def _strides(shape: Shape) -> IntArray:
    return np.cumprod([1, *shape[:0:-1]])[::-1]


def _blocks(allowed: BoolArray) -> IntArray:
    """Where blocks of lanes must start, to cover every allowed centre."""
    blocks = np.empty(allowed.size // LANES + 1, np.int64)
    return blocks[: _cover(allowed.ravel(), blocks)]


@kernel
def _cover(allowed: BoolArray, blocks: IntArray) -> int:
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
        sum_runs(prefix, offsets, len(offsets), at, sums, at)


@kernel
def _find_peaks(
    prefix: IntArray,
    offsets: IntArray,
    first: IntArray,
    poses: IntArray,
    floors: IntArray,
    rivals: IntArray,
    neighbours: IntArray,
    allowed: BoolArray,
    blocks: IntArray,
    signs: int,
    sums: IntArray,
    found: IntArray,
) -> int:
    """Write each one's pose, place and sign. It beats its pose's first ``rivals`` neighbours."""
    count = 0
    for n in range(len(poses)):
        _correlate(prefix, offsets[first[poses[n]] : first[poses[n] + 1]], blocks, sums)
        for side in range(signs):
            sign = 1 - 2 * side
            for at in blocks:
                peaks = exceeds(sums, at, floors[n], sign)
                for k in range(rivals[n]):
                    if k % 4 == 0 and not peaks:
                        break
                    peaks &= summits(sums, at, neighbours[k], sign)
                while peaks:
                    i = at + lowest_bit(peaks)
                    if allowed[i]:
                        found[count, 0], found[count, 1], found[count, 2] = poses[n], i, sign
                        count += 1
                    peaks &= peaks - 1
    return count


@kernel
def _climb(
    prefix: IntArray,
    offsets: IntArray,
    first: IntArray,
    pose: IntArray,
    sign: IntArray,
    flat: IntArray,
    row: int,
    sides: IntArray,
    reach: int,
    sums: IntArray,
    centres: IntArray,
) -> None:
    """Move each centre, which is at ``flat``, to the best within ``reach`` rows and columns."""
    for j in range(len(pose)):
        runs, y, x = offsets[first[pose[j]] : first[pose[j] + 1]], centres[j, -2], centres[j, -1]
        left, best = max(x - reach, 0), _UNSEEN
        for v in range(max(y - reach, 0), min(y + reach + 1, sides[0])):
            sum_runs(prefix, runs, len(runs), flat[j] + (v - y) * row + left - x, sums, 0)
            for u in range(left, min(x + reach + 1, sides[1])):
                if sign[j] * sums[u - left] > best:
                    best, centres[j, -2], centres[j, -1] = sign[j] * sums[u - left], v, u
