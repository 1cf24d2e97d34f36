"""Label images as files that other programs open."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_csc.base.arrays import IntArray

_UNITS = {"Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
_UNITS |= {"cm": "centimeter", "m": "meter", "inch": "inch"}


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


def write_zarr(
    path: Path, labels: Any, axes: str, spacing: tuple[float, ...], unit: str | None
) -> None:
    """As a pyramid in version 0.4, which every viewer reads."""
    import dask.array
    import zarr

    group = zarr.open_group(path, mode="w", zarr_format=2)
    chunks = tuple({"T": 1, "Z": 16}.get(axis, 512 if "Z" in axes else 1024) for axis in axes)
    level, datasets = dask.array.asarray(labels), list[dict[str, Any]]()
    while True:
        name, zoom = str(len(datasets)), 2 ** len(datasets)
        array: Any = group.create_array(
            name, shape=level.shape, chunks=chunks, dtype="uint32", fill_value=0,
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )  # fmt: skip
        dask.array.store(level.rechunk(chunks), array, lock=False, scheduler="threads")
        scale = [*[1.0] * ("T" in axes), *spacing[:-2], *(zoom * step for step in spacing[-2:])]
        datasets.append(
            {"path": name, "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        )
        if max(level.shape[-2:]) <= 2048:
            break
        level = dask.array.from_zarr(array)[..., ::2, ::2]
    space = {"type": "space"} | ({"unit": _UNITS[unit]} if unit in _UNITS else {})
    named = [{"name": a.lower()} | ({"type": "time"} if a == "T" else space) for a in axes]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": named, "datasets": datasets}]
    group.attrs["image-label"] = {"version": "0.4"}
