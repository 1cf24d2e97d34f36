"""Names for the kinds of array that pass between the stages, and a way to batch them."""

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
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

Key = TypeVar("Key", bound=Hashable)


def grouped(keys: Iterable[Key]) -> dict[Key, IntArray]:
    """The positions at which each key stands."""
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    return {key: np.array(own, np.int64) for key, own in positions.items()}
