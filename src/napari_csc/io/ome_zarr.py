"""OME-Zarr images and plates, in versions 0.4 and 0.5 of the specification."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.io.stored import UNKNOWN, Stored

_UNITS = {"Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
_UNITS |= {"cm": "centimeter", "m": "meter", "inch": "inch"}


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def read(path: Path) -> list[Stored]:
    import zarr

    if not is_zarr(path):
        raise InputError("this folder is no OME-Zarr. Name an image, or a folder that has some.")
    found = _images(zarr.open(path, mode="r"), ())
    if not found:
        raise InputError("this Zarr has no OME metadata. Name the folder of an array in it.")
    return found if len(found) > 1 else [Stored(found[0].data, found[0].axes, found[0].sizes)]


def _images(node: Any, names: tuple[str, ...]) -> list[Stored]:
    import dask.array

    if hasattr(node, "shape"):
        return [Stored.unlabelled(dask.array.from_zarr(node))]
    about = node.attrs.get("ome", node.attrs)
    if "multiscales" in about:
        return [_finest_level(node, about["multiscales"][0], "_".join(names))]
    parts = about.get("plate", {}).get("wells") or about.get("well", {}).get("images")
    numbered = sorted((key for key in node.group_keys() if key.isdigit()), key=int)
    paths = [part["path"] for part in parts] if parts else numbered
    return [i for path in paths for i in _images(node[path], (*names, path.replace("/", "")))]


def _finest_level(group: Any, multiscale: dict[str, Any], name: str) -> Stored:
    import dask.array

    level = multiscale["datasets"][0]
    array = group[level["path"]]
    axes = [{"name": a} if isinstance(a, str) else a for a in multiscale.get("axes", "tczyx")]
    by_type = {"time": "T", "channel": "C"}
    letters = [by_type.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]
    letters = [letter if letter in ("T", "Z", "C", "Y", "X") else UNKNOWN for letter in letters]
    scale = np.ones(len(axes))
    for holder in (level, multiscale):
        for transform in holder.get("coordinateTransformations", []):
            scale *= transform.get("scale", 1)
    sizes = {
        letter: (float(step), axis.get("unit", "unit"))
        for letter, step, axis in zip(letters, scale, axes, strict=True)
        if letter in "ZYX"
    }
    # With no unit, steps of 1 are only placeholders.
    known = any(size != (1.0, "unit") for size in sizes.values())
    chunks = _in_blocks(array)
    return Stored(
        dask.array.from_zarr(array, chunks=chunks), "".join(letters), sizes if known else {}, name
    )


def _in_blocks(array: Any) -> tuple[int, ...]:
    """Whole chunks, but few enough of them that Dask's bookkeeping stays small."""
    grown = [
        c * max(1, 512 // c, n // c // 256) for n, c in zip(array.shape, array.chunks, strict=True)
    ]
    return (*array.chunks[:-2], *grown[-2:])


def write_labels(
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
