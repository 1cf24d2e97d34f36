"""Keep each object's number, and so its colour, while others come and go."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from napari_csc.base.arrays import BoolArray, IntArray
from napari_csc.result.result import Result


def only(result: Result, keep: BoolArray) -> Result:
    """Some of the objects, under the numbers that they have."""
    if keep.all():
        return result
    return replace(result.rows(keep), labels=relabelled(result, result.atoms["label"] * keep))


def renumbered(result: Result, numbers: IntArray) -> Result:
    """Label n becomes ``numbers[n]``."""
    table = result.atoms.assign(label=numbers[result.atoms["label"]].astype(int))
    order = np.lexsort((table["label"], -table["sign"], result.frame_numbers()))
    return replace(result, atoms=table, labels=relabelled(result, table["label"])).rows(order)


def numbered_like(result: Result, earlier: Any, reserved: list[int]) -> Result:
    """An object that overlaps one of the ``earlier`` labels by half has its number. The others have
    the lowest that are free, and none has a ``reserved`` one. Lazy labels are not compared.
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
    return renumbered(result, numbers)


def highest(result: Result) -> int:
    return int(result.atoms["label"].to_numpy().max(initial=0))


def relabelled(result: Result, numbers: Any) -> Any:
    """The labels with another number for each row. A person may use one number in many frames."""
    old, new, frames = result.atoms["label"].to_numpy(), np.array(numbers), result.frame_numbers()
    axis, labels = result.layout.of_labels().time_axis, result.labels
    if np.array_equal(old, new):
        return labels

    def relabel(block: IntArray, block_info: Any = None) -> IntArray:
        first = block_info[0]["array-location"][axis][0] if block_info and axis is not None else 0
        block = block.copy()
        for t, frame in enumerate(block[None] if axis is None else np.moveaxis(block, axis, 0)):
            if (rows := (frames == first + t) & (old != new)).any():
                lookup = np.arange(old.max() + 1, dtype=block.dtype)
                lookup[old[rows]] = new[rows]
                frame[...] = lookup[frame]
        return block

    return in_each_block(labels, relabel)


def in_each_block(labels: Any, change: Callable[..., IntArray]) -> Any:
    """``change`` takes a block, and Dask's ``block_info`` if the labels are lazy."""
    if isinstance(labels, np.ndarray):
        return change(labels)
    meta, name = np.empty((0,) * labels.ndim, labels.dtype), f"changed-{uuid.uuid4().hex}"
    return labels.map_blocks(change, dtype=labels.dtype, meta=meta, name=name)
