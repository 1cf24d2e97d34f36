"""A label image as a file that other programs open."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_csc.base.arrays import IntArray
from napari_csc.io.calibration import Calibration
from napari_csc.io.readers.stored import TIMES_KEY
from napari_csc.io.zarrs import write_labels
from napari_csc.recipe.units import seconds_in
from napari_csc.result import Result

# Labels with more pixels than this are written as OME-Zarr.
_TIFF_PIXELS = 2**27


def write_label_image(result: Result, labels: Any, as_tiff: Path, as_zarr: Path) -> None:
    layout, calibration = result.layout, Calibration.of(result)
    labels, axes = layout.as_frames(labels), "T" + "ZYX"[-len(layout.space) :]
    if layout.time_axis is None:
        labels, axes = labels[0], axes[1:]
    if labels.size <= _TIFF_PIXELS and result.count < 2**24:
        write_tiff(as_tiff, np.asarray(labels), axes, calibration)
    else:
        write_labels(as_zarr, labels, axes, calibration)


def write_tiff(path: Path, labels: IntArray, axes: str, calibration: Calibration) -> None:
    """Write an ImageJ hyperstack. That has no 32-bit integers; its floats are exact to 2²⁴."""
    spacing, unit = calibration.spacing, calibration.unit or "unit"
    unit = _ascii({"px": "pixel", "Å": "angstrom"}.get(unit, unit))
    metadata: dict[str, Any] = {"axes": axes, "unit": unit}
    if "Z" in axes:
        metadata["spacing"] = spacing[0]
    # ImageJ's origin is the pixel at which a coordinate is 0.
    for axis, at, step in zip("xyz", calibration.origin[::-1], spacing[::-1], strict=False):
        if at:
            metadata[f"{axis}origin"] = -at / step
    if calibration.times:
        # Without a unit, ImageJ would take seconds.
        metadata["tunit"] = _ascii(calibration.time_unit or "unit")
    if calibration.interval:
        metadata["finterval"] = calibration.interval
    if calibration.own_times and (seconds := seconds_in(calibration.time_unit)):
        metadata[TIMES_KEY] = " ".join(f"{time * seconds:.12g}" for time in calibration.times)
    tifffile.imwrite(
        path,
        labels.astype(np.uint16 if labels.max() < 2**16 else np.float32),
        imagej=True,
        resolution=(1 / spacing[-1], 1 / spacing[-2]),
        metadata=metadata,
    )


def _ascii(unit: str) -> str:
    return unit.replace("µ", "u").encode("ascii", "replace").decode()
