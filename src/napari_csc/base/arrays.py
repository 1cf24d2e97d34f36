"""Names for the kinds of array that pass between the stages, and ways to batch them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# Precision varies by stage, so these document the kind and leave the width open.
Array: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[Any]
# What napari makes a layer of: its data, its options and its kind.
LayerData: TypeAlias = tuple[Any, dict[str, Any], str]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

Key = TypeVar("Key", bound=Hashable)
_SQUARE = 32


def grouped(keys: Iterable[Key]) -> dict[Key, IntArray]:
    """The positions at which each key stands."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return {key: np.array(own, np.int64) for key, own in positions.items()}


def by_place(cells: Array) -> IntArray:
    """An order for rows of coordinates, square by square, which keeps their pixels cached."""
    rows, columns = (cells[:, axis].astype(np.int32) // _SQUARE for axis in (-2, -1))
    # NumPy sorts 16-bit keys in linear time.
    return np.argsort(
        (rows * (columns.max(initial=0) + 1) + columns).astype(np.uint16), kind="stable"
    )
