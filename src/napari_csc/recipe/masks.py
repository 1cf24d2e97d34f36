"""Boolean masks as JSON: a shape, and the lengths of alternating runs of False and True."""

import math
from typing import Any

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray


def to_json(mask: BoolArray) -> dict[str, Any]:
    changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    runs = np.diff(changes, prepend=0, append=mask.size)
    return {"shape": list(mask.shape), "runs": " ".join(map(str, runs))}


def stored_pixels(stored: Any) -> int:
    """The number of pixels that a stored mask claims to have; 0 for anything else."""
    try:
        return abs(math.prod(int(n) for n in stored["shape"])) if isinstance(stored, dict) else 0
    except (KeyError, TypeError, ValueError, OverflowError):
        return 0


def from_json(stored: dict[str, Any]) -> BoolArray:
    try:
        shape, runs = [int(n) for n in stored["shape"]], [int(n) for n in stored["runs"].split()]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise ValueError('a stored mask needs a "shape" list and a "runs" text') from None
    if min([*shape, *runs], default=-1) < 0 or sum(runs) != math.prod(shape):
        raise ValueError(f"the runs of a stored mask do not fill its shape {shape}")
    limits.PIXELS.require(sum(runs), "Use a smaller mask.")
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(shape)
