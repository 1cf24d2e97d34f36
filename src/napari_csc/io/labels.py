"""A label image as a file that other programs open."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_csc.base.arrays import IntArray
from napari_csc.io.zarrs import write_labels
from napari_csc.result import Result

# Labels with more pixels than this are written as OME-Zarr.
_TIFF_PIXELS = 2**27


def write_label_image(result: Result, labels: Any, as_tiff: Path, as_zarr: Path) -> None:
    layout, unit = result.layout, result.recipe.unit
    labels, axes = layout.as_frames(labels), "T" + "ZYX"[-len(layout.space) :]
    if layout.time_axis is None:
        labels, axes = labels[0], axes[1:]
    if labels.size <= _TIFF_PIXELS and result.count < 2**24:
        write_tiff(as_tiff, np.asarray(labels), axes, layout.spacing, unit)
    else:
        write_labels(as_zarr, labels, axes, layout.spacing, unit)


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
