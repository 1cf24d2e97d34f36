"""A label image as a TIFF that other programs open."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_csc.base.arrays import IntArray


def write_tiff(
    path: Path, labels: IntArray, axes: str, spacing: tuple[float, ...], unit: str | None
) -> None:
    """As an ImageJ hyperstack. That has no 32-bit integers; its floats are exact to 2²⁴."""
    metadata: dict[str, Any] = {"axes": axes, "unit": (unit or "unit").replace("µ", "u")}
    metadata["unit"] = {"px": "pixel", "Å": "angstrom"}.get(metadata["unit"], metadata["unit"])
    metadata["unit"] = metadata["unit"].encode("ascii", "replace").decode()
    if "Z" in axes:
        metadata["spacing"] = spacing[0]
    tifffile.imwrite(
        path,
        labels.astype(np.uint16 if labels.max() < 2**16 else np.float32),
        imagej=True,
        resolution=(1 / spacing[-1], 1 / spacing[-2]),
        metadata=metadata,
    )
