"""Names for the kinds of array that pass between the stages."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# Precision varies by stage, so these document the kind and leave the width open.
Array: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[Any]
IntArray: TypeAlias = NDArray[Any]
BoolArray: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]
