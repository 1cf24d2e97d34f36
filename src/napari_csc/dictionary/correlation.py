"""The sum of an image under each pose at every centre, and the peaks of those sums.

The kernels index with unsigned numbers. Numba then skips its test for a negative index, which
would keep their loops from being vectorised.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.masks import ranges
from napari_csc.dictionary.dictionary import Dictionary, PoseTable

# Centres are summed in blocks of this many, which fill a processor's vectors.
_BLOCK = 16
# The sum at a centre that was skipped. In 32 bits it is its own negative, so it is never a peak
# or a trough.
_UNSEEN = np.iinfo(np.int32).min
# One call of a kernel looks at about this many centres, to bound its memory and a cancel's wait.
_CENTRES_AT_ONCE = 2**22
# The poses are split into at least this many calls, to share them among the cores.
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
    """The centres in every nth row and column of the padded image, by their flat index.

    A run's sum at centre c is ``prefix[c + offsets[run, 1]] − prefix[c + offsets[run, 0]]``.
    """

    shape: Shape
    prefix: IntArray
    offsets: IntArray


class Correlator:
    """Correlates one image with the poses of a table.

    Sums are taken in integers: they vectorise well, and equal sums are exactly equal, so a flat
    stretch of the correlation gives one peak and not a scatter of rounding errors.
    """

    def __init__(self, image: FloatArray, table: PoseTable) -> None:
        self._shape, self._table = image.shape, table
        self._pad = table.reach.max(axis=0)[-image.ndim :].astype(np.int64) + 2
        self._inner = tuple(map(slice, self._pad, self._pad + image.shape))
        top = max(float(image.max()), -float(image.min()), 1e-30)
        self._unit = 2.0 ** math.ceil(math.log2(top * max(table.areas.max(), 2**18))) / 2**30

        # `_correlate` takes four runs at a time, so each pose's are filled up with empty ones.
        counts = np.diff(table.first)
        self._first = np.r_[0, np.cumsum((counts + 3) // 4 * 4)]
        self._runs = np.zeros((self._first[-1], 4), np.int64)
        self._runs[ranges(self._first[:-1], counts)] = table.runs

        # A row holds at least one block, so that the blocks of two rows never overlap.
        *others, width = image.shape + 2 * self._pad
        shape = (*others, max(width, _BLOCK))
        prefix = np.zeros(math.prod(shape) + 1 + _BLOCK, np.int32)
        whole = prefix[1:-_BLOCK]
        np.rint(image / self._unit, out=whole.reshape(shape)[self._inner], casting="unsafe")
        np.cumsum(whole, dtype=np.int32, out=whole)
        self._fine = _Lattice(shape, prefix, self._offsets(shape, 1))

    def image(self, pose: int) -> FloatArray:
        """One pose's whole correlation."""
        (shape, prefix, offsets), first = self._fine, self._first
        sums = np.empty((2, len(prefix)), np.int32)
        spans = _spans(self._allowed(True, shape, 1))
        _correlate(prefix, offsets[first[pose] : first[pose + 1]], spans, sums)
        return sums[0, : -1 - _BLOCK].reshape(shape)[self._inner] * self._unit

    def peaks(self, searches: list[Search], watch: Watch, troughs: bool = False) -> Dictionary:
        """An atom at each local maximum; with ``troughs``, at each minimum as far below 0 too."""
        # The window in which a peak then moves must fit in a block, and a step in the padding.
        widest = min(_BLOCK // 2, int(self._pad[-2:].min()))
        searches = [own._replace(step=min(own.step, widest)) for own in searches if len(own.poses)]
        steps = sorted({search.step for search in searches})
        lattices = dict(zip(steps, side_by_side(self._lattice, steps), strict=True))
        share = sum(len(search.poses) for search in searches) // _FEWEST_CALLS

        def calls(search: Search) -> list[tuple[Search, BoolArray, IntArray, slice]]:
            allowed = self._allowed(search.allowed, lattices[search.step].shape, search.step)
            spans = _spans(allowed)
            count = max(min(_CENTRES_AT_ONCE // (np.diff(spans).sum() + 1), share), 1)
            parts = (slice(n, n + count) for n in range(0, len(search.poses), count))
            return [(search, allowed, spans, part) for part in parts]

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
        spans: IntArray,
        part: slice,
        troughs: bool,
    ) -> tuple[IntArray, IntArray]:
        """The pose and the centre of each peak, for a part of a search's poses."""
        poses, step = search.poses[part].astype(np.int64), search.step
        strides, scale = _strides(lattice.shape), _scale(len(self._shape), step)
        floors = np.minimum(search.floors[part] / self._unit, -_UNSEEN - 1).astype(np.int32)
        # The neighbours are those 1, 2, 4… centres away, in each direction.
        around = np.array(list(itertools.product((-1, 0, 1), repeat=len(strides)))) @ strides
        around = np.sort(around[around > 0])
        # `_block_peaks` takes four at a time, so some of a volume's 13 are repeated.
        around = np.resize(around, (len(around) + 3) // 4 * 4)
        apart = np.broadcast_to(search.apart, len(search.poses))[part]
        rings = np.log2(np.maximum(np.minimum(apart, self._pad.min()) / step, 1)).astype(int) + 1
        neighbours = np.outer(1 << np.arange(rings.max()), around).ravel()

        sums = np.full((2, allowed.size + _BLOCK), _UNSEEN, np.int32)
        found = np.empty((len(poses) * np.diff(spans).sum(), 3), np.int32)
        count = _find_peaks(
            lattice.prefix, lattice.offsets, self._first, poses, floors, rings * len(around),
            neighbours, allowed.ravel(), spans, 1 + troughs, sums, found,
        )  # fmt: skip
        pose, flat, sign = np.ascontiguousarray(found[:count].T)
        centres = np.stack(np.unravel_index(flat, lattice.shape), axis=1) * scale - self._pad
        if step > 1:
            shape, prefix, offsets = self._fine
            fine = _strides(shape)
            _climb(
                prefix, offsets, self._first, pose, sign, (centres + self._pad) @ fine,
                int(fine[-2]), np.array(self._shape[-2:]), step - 1,
                np.empty((_BLOCK, 2), np.int64), np.empty((2, len(prefix)), np.int32), centres,
            )  # fmt: skip
        return pose, centres.astype(np.int32)

    def _lattice(self, step: int) -> _Lattice:
        """The prefix sums are rearranged, with a plane for each offset from the lattice.

        That way neighbouring centres read neighbouring sums, whatever the step.
        """
        if step == 1:
            return self._fine
        *depth, height, width = self._fine.shape
        rows, columns = -(-height // step), -(-width // step) + _BLOCK
        pads = [(0, 0)] * len(depth) + [(0, rows * step - height), (0, columns * step - width)]
        prefix = np.pad(self._fine.prefix[: -1 - _BLOCK].reshape(self._fine.shape), pads, "edge")
        planes = prefix.reshape(-1, step, columns, step).transpose(1, 3, 0, 2)
        shape = (*depth, rows, columns)
        return _Lattice(shape, planes.ravel(), self._offsets(shape, step))

    def _offsets(self, shape: Shape, step: int) -> IntArray:
        dz, dy, ends = np.split(self._runs, [1, 2], axis=1)
        (row, below), (column, beside) = np.divmod(dy, step), np.divmod(ends, step)
        plane = (below * step + beside) * np.prod(shape)
        return plane + (dz * shape[-2] + row) * shape[-1] + column

    def _allowed(self, centres: BoolArray | bool, shape: Shape, step: int) -> BoolArray:
        fine = np.zeros(shape * _scale(len(shape), step), bool)
        fine[self._inner] = centres
        return np.ascontiguousarray(fine[..., ::step, ::step])


def _scale(ndim: int, step: int) -> IntArray:
    return np.array([1, step, step][-ndim:])


def _strides(shape: Shape) -> IntArray:
    return np.cumprod([1, *shape[:0:-1]])[::-1]


def _spans(allowed: BoolArray) -> IntArray:
    """Rows of (start, end), each a whole number of blocks long, that cover the allowed centres."""
    spans = np.empty((allowed.size // _BLOCK + 1, 2), np.int64)
    return spans[: _cover(allowed.ravel(), spans)]


@kernel
def _cover(allowed: BoolArray, spans: IntArray) -> int:
    count, i = 0, 0
    while i < len(allowed):
        if allowed[i]:
            spans[count, 0] = i
            while i < len(allowed) and allowed[i]:
                i += _BLOCK
            spans[count, 1] = i
            count += 1
        i += 1
    return count


@kernel
def _correlate(prefix: IntArray, offsets: IntArray, spans: IntArray, sums: IntArray) -> None:
    """Fill in ``sums[0]`` within the spans, for the pose whose runs have these ``offsets``.

    Each pass adds four runs. The passes write to the two rows of ``sums`` in turn, because a loop
    that updates an array in place first tests it for overlaps, and that costs as much as a span.
    """
    for r in range(0, len(offsets), 4):
        turn = (len(offsets) - r) // 4 % 2
        old, new = sums[turn], sums[1 - turn]
        a, end_a = np.uint64(offsets[r, 0]), np.uint64(offsets[r, 1])
        b, end_b = np.uint64(offsets[r + 1, 0]), np.uint64(offsets[r + 1, 1])
        c, end_c = np.uint64(offsets[r + 2, 0]), np.uint64(offsets[r + 2, 1])
        d, end_d = np.uint64(offsets[r + 3, 0]), np.uint64(offsets[r + 3, 1])
        for n in range(len(spans)):
            # Told that there are only whole blocks, the compiler leaves out the loop's remainder.
            start, blocks = np.uint64(spans[n, 0]), (spans[n, 1] - spans[n, 0]) // _BLOCK
            for i in range(start, start + np.uint64(blocks * _BLOCK)):
                ends = prefix[i + end_a] + prefix[i + end_b] + prefix[i + end_c] + prefix[i + end_d]
                starts = prefix[i + a] + prefix[i + b] + prefix[i + c] + prefix[i + d]
                new[i] = (old[i] if r else 0) + ends - starts


@kernel
def _block_peaks(sums: IntArray, at: int, sign: int, floor: int, steps: IntArray, k: int) -> int:
    """Bit j says whether ``sign * sums[at + j]`` is above the floor, and is a peak along each of
    ``steps[k:k + 4]``. A tie goes to the lower index.
    """
    bits = np.int32(0)
    for j in range(np.uint64(_BLOCK)):
        i = np.uint64(at) + j
        here = np.int32(sign * sums[i])
        is_peak = here > floor
        for n in range(4):
            step = np.uint64(steps[np.uint64(k + n)])
            is_peak &= here > np.int32(sign * sums[i - step])
            is_peak &= here >= np.int32(sign * sums[i + step])
        bits = np.int32(bits | is_peak << j)
    return int(bits)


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
    spans: IntArray,
    signs: int,
    sums: IntArray,
    found: IntArray,
) -> int:
    """Write each peak's pose, flat index and sign into ``found``, and return their number.

    A peak of pose n beats the first ``rivals[n]`` of the ``neighbours``, on both sides of it.
    """
    count = 0
    for n in range(len(poses)):
        _correlate(prefix, offsets[first[poses[n]] : first[poses[n] + 1]], spans, sums)
        for side in range(signs):
            sign = 1 - 2 * side
            for span in range(len(spans)):
                for at in range(spans[span, 0], spans[span, 1], _BLOCK):
                    peaks = -1
                    for k in range(0, rivals[n], 4):
                        peaks &= _block_peaks(sums[0], at, sign, floors[n], neighbours, k)
                        if not peaks:
                            break
                    i = at
                    while peaks:
                        if peaks & 1 and allowed[i]:
                            found[count, 0], found[count, 1], found[count, 2] = poses[n], i, sign
                            count += 1
                        i, peaks = i + 1, peaks >> 1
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
    spans: IntArray,
    sums: IntArray,
    centres: IntArray,
) -> None:
    """Move each centre to the best one within ``reach`` rows and columns.

    ``flat`` has their indices in the padded image, whose rows are ``row`` long. ``spans`` and
    ``sums`` are scratch space.
    """
    for j in range(len(pose)):
        y, x, best = centres[j, -2], centres[j, -1], _UNSEEN
        top, left = max(y - reach, 0), max(x - reach, 0)
        height, width = min(y + reach + 1, sides[0]) - top, min(x + reach + 1, sides[1]) - left
        for v in range(height):
            spans[v, 0] = flat[j] + (top + v - y) * row + left - x
            spans[v, 1] = spans[v, 0] + _BLOCK
        _correlate(prefix, offsets[first[pose[j]] : first[pose[j] + 1]], spans[:height], sums)
        for v in range(height):
            for u in range(width):
                here = sign[j] * sums[0, np.uint64(spans[v, 0] + u)]
                if here > best:
                    best, centres[j, -2], centres[j, -1] = here, top + v, left + u
