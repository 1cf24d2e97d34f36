"""Keep each object's number, and so its colour, while others come and go."""

from dataclasses import replace
from typing import Any

import numpy as np

from napari_csc.base.arrays import BoolArray
from napari_csc.base.masks import Masks
from napari_csc.result.result import Result


def only(result: Result, keep: BoolArray) -> Result:
    """Some of the objects, under the numbers that they have."""
    if keep.all():
        return result
    if result.left_out is not None:
        left_out = Masks.joined([result.left_out, result.visible.subset(~keep)])
        result = replace(result, left_out=left_out)
    return result.with_objects(result.objects.subset(keep))


def numbered_like(result: Result, earlier: Any, reserved: list[int]) -> Result:
    """Renumber the objects, so that one which overlaps an ``earlier`` label by half has its number.

    The others get the lowest numbers that are free and not ``reserved``. Lazy labels are not
    compared.
    """
    labels, count = result.labels, highest(result) + 1
    numbers = np.zeros(count, int)
    are_eager = isinstance(labels, np.ndarray) and isinstance(earlier, np.ndarray)
    if are_eager and labels.shape == earlier.shape:
        both = (labels > 0) & (earlier > 0)
        pairs = earlier[both] * np.int64(count) + labels[both]
        pairs, shared = np.unique(pairs, return_counts=True)
        old, new = np.divmod(pairs, count)
        either = np.bincount(earlier.ravel())[old] + np.bincount(labels.ravel())[new] - shared
        same = (2 * shared > either) & ~np.isin(old, reserved)
        numbers[new[same]] = old[same]
    fresh = 1 + np.flatnonzero(numbers[1:] == 0)
    free = np.setdiff1d(np.arange(1, count + len(reserved)), np.r_[numbers, reserved])
    numbers[fresh] = free[: len(fresh)]
    if np.array_equal(numbers, np.arange(count)):
        return result
    return result.with_objects(
        result.objects.assign(label=numbers[result.atoms["label"]]).in_order()
    )


def highest(result: Result) -> int:
    return int(result.atoms["label"].to_numpy().max(initial=0))
