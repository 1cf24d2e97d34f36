"""Names for the kinds of array that pass between the stages, and small helpers for them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

# Precision varies by stage, so these document the kind of number and not its bit width.
Array: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[Any]
# A napari layer's data, options and kind.
LayerData: TypeAlias = tuple[Any, dict[str, Any], str]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

Key = TypeVar("Key", bound=Hashable)
_SQUARE_SIDE = 32


def grouped(keys: Iterable[Key]) -> dict[Key, IntArray]:
    """The indices at which each distinct key occurs."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return {key: np.array(own, np.int64) for key, own in positions.items()}


def by_place(points: Array) -> IntArray:
    """An order that groups rows of coordinates by squares of the image, for the CPU's cache."""
    rows, columns = (points[:, axis].astype(np.int32) // _SQUARE_SIDE for axis in (-2, -1))
    # NumPy sorts 16-bit keys in linear time.
    return np.argsort(
        (rows * (columns.max(initial=0) + 1) + columns).astype(np.uint16), kind="stable"
    )
