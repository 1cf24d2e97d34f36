"""Match found objects with true ones, and say what kind of error each of the others is."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.masks import Masks

# Two objects match at this intersection over union (IoU), or more.
MATCH = 0.5
# An object is missed, or false, if the other side's objects cover less than this share of it.
_UNCOVERED = 0.15
# A label has swallowed a true object if it covers more than this share of that.
_SWALLOWED = 0.4
# A label is a piece of a true object if more than this share of it lies there.
_PIECE = 0.5
# Shared pixels are counted in bands of about this many, so that a huge image fits in memory.
_BAND = 2**22


def partners(can_match: Any) -> IntArray:
    """For each row, its column in a largest one-to-one matching, or −1."""
    links = sparse.csr_array(can_match)
    if not links.nnz:
        return np.full(links.shape[0], -1)
    # Older versions of SciPy take only indices of 32 bits here.
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return maximum_bipartite_matching(links, perm_type="column")


def average_precision(ious: Any, threshold: float = MATCH) -> float:
    """TP / (TP + FP + FN), from a matrix of IoUs. It is 1 if neither side has an object."""
    matched = int((partners(ious >= threshold) >= 0).sum())
    return matched / (sum(ious.shape) - matched) if sum(ious.shape) else 1.0


@dataclass(frozen=True, eq=False)
class Matching:
    """How many pixels each true object (rows) shares with each found one, and their sizes."""

    shared: sparse.coo_array
    true_sizes: IntArray
    found_sizes: IntArray

    @classmethod
    def of(cls, truth: Masks, found: Masks) -> "Matching":
        rows, width = math.prod(truth.shape[:-1]), truth.shape[-1]
        flat = [Masks(own.runs, own.first, (rows, width)) for own in (truth, found)]
        shared, step = sparse.csr_array((len(truth), len(found))), max(_BAND // width, 1)
        for top in range(0, rows, step):
            band = slice(top, min(top + step, rows)), slice(0, width)
            first, second = (own.within(band).matrix() for own in flat)
            shared += first @ second.T
        return cls(shared.tocoo(), truth.areas, found.areas)

    @cached_property
    def ious(self) -> sparse.csr_array:
        shared = self.shared
        unions = self.true_sizes[shared.row] + self.found_sizes[shared.col] - shared.data
        return sparse.csr_array((shared.data / unions, (shared.row, shared.col)), shared.shape)

    @cached_property
    def partner(self) -> IntArray:
        """For each true object, the found one that matches it, or −1."""
        return partners(self.ious >= MATCH)

    @property
    def size_ratios(self) -> FloatArray:
        """For each match, the found object's size over the true one's."""
        is_matched = self.partner >= 0
        return self.found_sizes[self.partner[is_matched]] / self.true_sizes[is_matched]

    @cached_property
    def kinds(self) -> tuple[Array, Array]:
        """What became of each true object, and what each found one is.

        A true one is "matched", "merged", "split", "missed" or else "misdrawn". A found one is the
        same, but "false" in place of "missed".
        """
        (row, col), pixels = (self.shared.row, self.shared.col), self.shared.data
        true_count, found_count = self.shared.shape

        def of_true(pairs: BoolArray | FloatArray) -> FloatArray:
            return np.bincount(row, pairs, true_count)

        def of_found(pairs: BoolArray | FloatArray) -> FloatArray:
            return np.bincount(col, pairs, found_count)

        swallows = pixels > _SWALLOWED * self.true_sizes[row]
        merges = swallows & (of_found(swallows) > 1)[col]
        is_piece = pixels > _PIECE * self.found_sizes[col]
        splits = is_piece & (of_true(is_piece) > 1)[row]
        true_kinds = {
            "matched": self.partner >= 0,
            "merged": of_true(merges) > 0,
            "split": of_true(splits) > 0,
            "missed": of_true(pixels) < _UNCOVERED * self.true_sizes,
        }
        found_kinds = {
            "matched": np.isin(np.arange(found_count), self.partner),
            "merged": of_found(merges) > 0,
            "split": of_found(splits) > 0,
            "false": of_found(pixels) < _UNCOVERED * self.found_sizes,
        }
        true, found = (
            np.select([*kinds.values()], [*kinds], "misdrawn")
            for kinds in (true_kinds, found_kinds)
        )
        return true, found

    @cached_property
    def kinds_for_points(self) -> tuple[Array, Array]:
        """`kinds`, if each true object is one pixel. One point of an object is its match."""
        partner = partners(self.shared)
        has_object, has_point = (self.shared.sum(axis=axis) > 0 for axis in (1, 0))
        true = np.select([partner >= 0, has_object], ["matched", "merged"], "missed")
        is_matched = np.isin(np.arange(len(has_point)), partner)
        return true, np.where(is_matched, "matched", "false")
