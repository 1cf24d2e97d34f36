"""OME-Zarr images and plates, in versions 0.4 and 0.5 of the specification."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.io.readers.stored import TIMES_KEY, UNKNOWN, Position, Stored, require_within_limits


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def positions(path: Path) -> list[Position]:
    if not is_zarr(path):
        raise InputError("this folder is no OME-Zarr. Name an image, or a folder that has some.")
    found = _within(path, (), None)
    if not found:
        raise InputError("this Zarr has no OME metadata. Name the folder of an array in it.")
    if len({each.acquisition for each in found} - {""}) < 2:
        found = [each._replace(acquisition="") for each in found]
    return found if len(found) > 1 else [found[0]._replace(name=None)]


def _within(path: Path, names: tuple[str, ...], well: str | None) -> list[Position]:
    import zarr

    here = [Position((path,), partial(_read, path), "_".join(names), well)]
    try:
        node = zarr.open(path, mode="r")
    except (OSError, ValueError):
        if not names:
            raise
        # An absent or damaged well fails when it is read, and does not fail the whole plate.
        return here
    about: Any = node.attrs.get("ome", node.attrs)
    if isinstance(node, zarr.Array) or "multiscales" in about:
        return here
    wells = about.get("plate", {}).get("wells")
    parts = wells or about.get("well", {}).get("images") or ()
    listed = {part["path"]: part.get("acquisition") for part in parts}
    found = []
    # A path that led back up would be followed without end.
    if any(path.resolve() not in (path / part).resolve().parents for part in listed):
        raise InputError("it lists a well or field that is not within it. Export it again.")
    for part in listed or sorted((key for key in node.group_keys() if key.isdigit()), key=int):
        name = part.replace("/", "")
        own = _within(path / part, (*names, name), name if wells else well)
        if listed.get(part) is not None:
            own = [each._replace(acquisition=f"acquisition {listed[part]}") for each in own]
        found += own
    return found or (here if names else [])


def _read(path: Path) -> Stored:
    import zarr

    if not path.exists():
        raise InputError(
            "the plate lists this well or field, but its folder is gone. Copy it again."
        )
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        stored = Stored.unlabelled(node)
        return replace(stored, data=_lazy(node, stored.axes))
    about: Any = node.attrs.get("ome", node.attrs)
    names = [channel.get("label") for channel in about.get("omero", {}).get("channels", ())]
    return replace(_finest_level(node, about["multiscales"][0]), channels=names)


def _finest_level(group: Any, multiscale: dict[str, Any]) -> Stored:
    level = multiscale["datasets"][0]
    array = group[level["path"]]
    axes = [{"name": a} if isinstance(a, str) else a for a in multiscale.get("axes", "tczyx")]
    by_type = {"time": "T", "channel": "C"}
    letters = [by_type.get(axis.get("type", ""), axis["name"].upper()) for axis in axes]
    letters = [letter if letter in ("T", "Z", "C", "Y", "X") else UNKNOWN for letter in letters]
    scale, origin = np.ones(len(axes)), np.zeros(len(axes))
    for holder in (level, multiscale):
        for transform in holder.get("coordinateTransformations", []):
            scale *= transform.get("scale", 1)
            origin = origin * transform.get("scale", 1) + transform.get("translation", 0)
    sizes = {
        letter: (float(step), axis.get("unit", "unit"))
        for letter, step, axis in zip(letters, scale, axes, strict=True)
        if letter in "ZYX"
    }
    # A step of 1 with no unit is a placeholder, if another axis has a unit or all steps are so.
    placeholders = [letter for letter, size in sizes.items() if size == (1.0, "unit")]
    if len(placeholders) == len(sizes) or any(unit != "unit" for _, unit in sizes.values()):
        sizes = {letter: size for letter, size in sizes.items() if letter not in placeholders}
    if "T" in letters and "unit" in axes[time := letters.index("T")]:
        sizes["T"] = float(scale[time]), axes[time]["unit"]
    data = _lazy(array, "".join(letters))
    first = dict(zip(letters, origin.tolist(), strict=True))
    more = multiscale.get("metadata")
    times = more.get(TIMES_KEY, ()) if isinstance(more, dict) else ()
    return Stored(data, "".join(letters), sizes, first, times=times)


def _lazy(array: Any, axes: str) -> Any:
    """A Dask array whose chunks join the stored ones, so that its task graph stays small."""
    require_within_limits(array.shape, axes, array.chunks)
    import dask.array

    grown = [
        c * max(1, 512 // c, n // c // 256) for n, c in zip(array.shape, array.chunks, strict=True)
    ]
    return dask.array.from_zarr(array, chunks=(*array.chunks[:-2], *grown[-2:]))
