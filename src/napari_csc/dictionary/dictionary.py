"""The dictionary: atoms as poses at centres, and the products with B and Bᵀ."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from napari_csc.base import limits
from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray, Shape, grouped
from napari_csc.base.cores import side_by_side
from napari_csc.base.errors import InputError
from napari_csc.base.masks import Masks
from napari_csc.dictionary import runs

# The fewest and the most runs in one batch of atoms. A smaller batch is not worth a thread, and a
# larger one takes too much memory and delays a cancel.
_RUNS_AT_ONCE = (2**18, 2**21)
# Within those bounds, the atoms are split into this many batches, to share among the cores.
_BATCHES = 4


class PlacedRuns(NamedTuple):
    """Atom j covers the flat pixels ``starts[r]:ends[r]`` for r in ``first[j]:first[j + 1]``."""

    starts: IntArray
    ends: IntArray
    first: IntArray

    def owners(self) -> IntArray:
        """The atom of each run."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


class PoseTable(NamedTuple):
    """Every pose once: pose k has the rows ``runs[first[k]:first[k + 1]]``."""

    runs: IntArray
    first: IntArray
    areas: IntArray
    # How far each pose can reach from its centre, along z, y and x.
    reach: IntArray

    @classmethod
    def of(cls, masks: Sequence[BoolArray]) -> "PoseTable":
        parts = [(np.empty(0, np.int64), np.empty((0, 4), np.int32))]
        for numbers in grouped(mask.shape for mask in masks).values():
            owner, encoded = runs.encode(np.array([masks[n] for n in numbers]))
            parts.append((numbers[owner], encoded))
        owner, encoded = map(np.concatenate, zip(*parts, strict=True))
        return cls(
            encoded[np.argsort(owner, kind="stable")],
            np.cumsum([0, *np.bincount(owner, minlength=len(masks))], dtype=np.int64),
            np.bincount(owner, encoded[:, 3] - encoded[:, 2], len(masks)).astype(np.int64),
            np.array([(1, *mask.shape)[-3:] for mask in masks], np.int32).reshape(-1, 3) // 2,
        )


def prefix_sums(image: Array) -> FloatArray:
    """Entry i is the sum of the first i pixels."""
    prefix = np.zeros(image.size + 1)
    np.cumsum(image, dtype=np.float64, out=prefix[1:])
    return prefix


@dataclass(frozen=True, eq=False, repr=False)
class Dictionary:
    """The shapes that a solution may use, each at its place in an image.

    Build one with `from_masks`. An atom costs 12 bytes in 2D and 16 in 3D, whatever its size.
    """

    shape: Shape
    table: PoseTable
    pose: IntArray
    centres: IntArray

    @classmethod
    def from_masks(
        cls, shape: Sequence[int], masks: Sequence[ArrayLike], centres: Sequence[ArrayLike]
    ) -> "Dictionary":
        """Place copies of masks in an image.

        Parameters
        ----------
        shape
            The image's shape, 2D or 3D.
        masks
            Boolean arrays with as many axes as the image.
        centres
            For each mask, one row per copy: where its pixel ``mask.shape // 2`` lands.
            Atoms are numbered in this order, and clipped at the image's border.

        Examples
        --------
        >>> square = np.ones((3, 3), bool)
        >>> len(Dictionary.from_masks((8, 8), [square], [[(1, 1), (4, 5)]]))
        2
        """
        shape = tuple(int(n) for n in shape)
        if len(shape) not in (2, 3) or min(shape) < 1:
            raise InputError(f"The shape {shape} is no image's. Give (y, x) or (z, y, x).")
        limits.PIXELS.require(math.prod(shape), "Crop the shape.")
        if len(masks) != len(centres):
            raise InputError(
                f"There are {len(masks)} masks and {len(centres)} arrays of centres. "
                "Give one array of centres for each mask."
            )
        table = PoseTable.of([_checked_mask(k, mask, shape) for k, mask in enumerate(masks)])
        return cls.from_table(
            shape, table, [_checked_centres(k, rows, shape) for k, rows in enumerate(centres)]
        )

    @classmethod
    def from_table(
        cls, shape: Shape, table: PoseTable, centres: Sequence[IntArray]
    ) -> "Dictionary":
        counts = [len(rows) for rows in centres]
        limits.ATOMS.require(sum(counts), "Give fewer centres.")
        pose = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        rows = np.concatenate([np.empty((0, len(shape)), np.int32), *centres], dtype=np.int32)
        return cls(shape, table, pose, rows)

    @classmethod
    def of_each(cls, masks: Masks, centres: IntArray) -> "Dictionary":
        """An atom for each mask, where that lies. Each is a pose of its own, about its centre."""
        owner, (row, start, end) = masks.owner, masks.runs.T
        z, y, x = np.pad(centres, ((0, 0), (3 - centres.shape[1], 0)))[owner].T
        plane, row = np.divmod(row, masks.shape[-2])
        offsets = np.c_[plane - z, row - y, start - x, end - x].astype(np.int32)
        reach = np.zeros((len(masks), 3), np.int32)
        farthest = abs(plane - z), abs(row - y), np.maximum(x - start, end - 1 - x)
        for along, distance in zip(reach.T, farthest, strict=True):
            np.maximum.at(along, owner, distance)
        table = PoseTable(offsets, masks.first, masks.areas, reach)
        poses = np.arange(len(masks), dtype=np.int32)
        return cls(masks.shape, table, poses, centres.astype(np.int32))

    def followed_by(self, other: "Dictionary") -> "Dictionary":
        """The atoms of both, with the poses of both tables in turn."""
        own, more = self.table, other.table
        first = np.r_[own.first, more.first[1:] + own.first[-1]]
        areas, reach = np.r_[own.areas, more.areas], np.r_[own.reach, more.reach]
        table = PoseTable(np.r_[own.runs, more.runs], first, areas, reach)
        pose = np.r_[self.pose, other.pose + len(own.areas)]
        return Dictionary(self.shape, table, pose, np.r_[self.centres, other.centres])

    def __len__(self) -> int:
        return len(self.pose)

    def __repr__(self) -> str:
        return f"<Dictionary of {len(self):,} atoms in {len(self.table.areas)} poses, {self.shape}>"

    @property
    def pixels(self) -> int:
        return math.prod(self.shape)

    def subset(self, atoms: IntArray | BoolArray) -> "Dictionary":
        numbers = np.flatnonzero(atoms) if np.asarray(atoms).dtype == bool else atoms
        return replace(self, pose=self.pose[numbers], centres=self.centres.take(numbers, axis=0))

    @cached_property
    def placed(self) -> PlacedRuns:
        """Every atom's runs written out. Meant for a subset, or a dictionary of modest size."""
        count = int(np.diff(self.table.first)[self.pose].sum())
        starts, ends = np.empty((2, count), np.uint32)
        first = np.empty(len(self) + 1, np.uint32)
        count = runs.place(*self._geometry(slice(None)), starts, ends, first)
        return PlacedRuns(starts[:count], ends[:count], first)

    @cached_property
    def neighbourhoods(self) -> IntArray:
        """A hash bucket for each atom, shared by the atoms of about its size and place."""
        size = np.round(np.log2(self.table.areas)).astype(np.int64)
        width = np.maximum(2 ** (size / len(self.shape)) / 3, 1).astype(np.int32)[self.pose]
        key = size[self.pose]
        for coordinate in self.centres.T:
            key = key * 1_000_003 + coordinate // width
        return key % len(self)

    @cached_property
    def _cuts(self) -> list[int]:
        """The atom at which each batch begins, and the end of the last."""
        total = np.cumsum(np.diff(self.table.first)[self.pose])
        count = total[-1] if len(self) else 0
        at_once = np.clip(count // _BATCHES + 1, *_RUNS_AT_ONCE)
        marks = np.arange(at_once, count, at_once)
        return [0, *np.searchsorted(total, marks).tolist(), len(self)]

    def _geometry(self, part: slice) -> tuple[IntArray, IntArray, IntArray, IntArray, IntArray]:
        """The arguments that the kernels in `runs` begin with."""
        dims = np.array((1, *self.shape)[-3:], np.int64)
        centres = np.ascontiguousarray(self.centres[part])
        return dims, self.table.runs, self.table.first, self.pose[part], centres

    def batches(self) -> Iterator[slice]:
        """The atoms, a bounded number of runs at a time."""
        return map(slice, self._cuts, self._cuts[1:])

    def sums(self, prefix: FloatArray, part: slice = slice(None)) -> FloatArray:
        """The sum under each atom of the image whose `prefix_sums` are given."""
        sums = np.empty(len(self.pose[part]))
        runs.sum_atoms(*self._geometry(part), self.table.reach, prefix, sums)
        return sums

    def correlate(self, image: Array) -> FloatArray:
        """Bᵀ·image: the sum of an image under each atom."""
        sums = side_by_side(partial(self.sums, prefix_sums(image)), self.batches())
        return np.concatenate(sums)

    def areas(self) -> FloatArray:
        """How many of each atom's pixels are inside the image."""
        areas, near = self.table.areas[self.pose].astype(np.float64), np.zeros(len(self), bool)
        reaches = self.table.reach.T[-len(self.shape) :]
        for reach, centre, size in zip(reaches, self.centres.T, self.shape, strict=True):
            near |= np.minimum(centre, size - 1 - centre) < reach[self.pose]
        cut = np.flatnonzero(near)
        areas[cut] = self.subset(cut).sums(np.arange(self.pixels + 1, dtype=np.float64))
        return areas

    def superpose(self, alpha: ArrayLike) -> FloatArray:
        """L = B·alpha: the atoms' weighted sum, as an image."""
        alpha = np.asarray(alpha, np.float64)
        used = np.flatnonzero(alpha)
        steps = np.zeros(self.pixels + 1)
        for part in self.subset(used).batches():
            placed = self.subset(used[part]).placed
            weights = alpha[used[part]][placed.owners()]
            np.add.at(steps, placed.starts, weights)
            np.add.at(steps, placed.ends, -weights)
        return np.cumsum(steps, out=steps)[:-1].reshape(self.shape)

    def matrix(self, region: IntArray | None = None) -> sparse.csc_array:
        """B itself; or, given each pixel's region, which regions each atom touches."""
        region = np.arange(self.pixels, dtype=np.int32) if region is None else region
        regions = int(region.max()) + 1
        first = np.empty(len(self) + 1, np.int64)
        found = np.empty(0, np.int32)
        for _pass in ("count", "fill"):
            unseen = np.full(regions, -1, np.int32)
            count = runs.list_regions(region, *self.placed, unseen, found, first)
            found = found if len(found) == count else np.empty(count, np.int32)
        return sparse.csc_array((np.ones(count), found, first), shape=(regions, len(self)))


def _checked_mask(k: int, mask: ArrayLike, shape: Shape) -> BoolArray:
    array = np.asarray(mask)
    if array.ndim != len(shape):
        raise InputError(
            f"Mask {k} has {array.ndim} axes and the image {len(shape)}. Give them the same number."
        )
    if not array.any():
        raise InputError(f"Mask {k} is empty. Set the pixels of its shape to True, or remove it.")
    return array.astype(bool)


def _checked_centres(k: int, centres: ArrayLike, shape: Shape) -> IntArray:
    rows = np.asarray(centres)
    rows = np.atleast_2d(rows) if rows.size else np.empty((0, len(shape)), np.int32)
    if rows.ndim != 2 or rows.shape[1] != len(shape):
        raise InputError(
            f"The centres of mask {k} have shape {rows.shape}. "
            f"Give one row of {len(shape)} coordinates for each atom."
        )
    if not np.all((rows == np.round(rows)) & (np.abs(rows.astype(float)) < 2**30)):
        raise InputError(f"The centres of mask {k} are not whole pixels. Round them first.")
    return rows.astype(np.int32)
