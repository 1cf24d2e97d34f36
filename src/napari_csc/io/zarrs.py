"""Images and labels as OME-Zarr pyramids, in version 0.4, which every viewer reads."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.io.calibration import Calibration
from napari_csc.io.readers.stored import TIMES_KEY
from napari_csc.recipe.axes import Layout, load
from napari_csc.recipe.units import seconds_in, time_unit_name
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE

_UNITS = {"Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
_UNITS |= {"cm": "centimeter", "m": "meter", "inch": "inch"}
_COLOURS = ("00FFFF", "FF00FF", "FFFF00", "00FF00", "FF0000", "0000FF")
# The coarsest level's sides are no longer than this.
_COARSEST = 2048


def write_labels(path: Path, labels: Any, axes: str, calibration: Calibration) -> Any:
    group = _pyramid(path, labels, "uint32", axes, calibration)
    group.attrs["image-label"] = {"version": "0.4"}
    return group


def write_with_image(path: Path, result: Result, image: Any) -> None:
    """The image, with its objects and any nuclei in its ``labels`` group, on the same axes."""
    import dask.array

    layout, calibration = result.layout, Calibration.of(result)
    axes = ("C" if layout.time_axis is None else "TC") + "ZYX"[-len(layout.space) :]

    def in_order(data: Any, own: Layout) -> Any:
        data = dask.array.asarray(data, name=False)
        frames = [np.moveaxis(own.select(data, t), -1, 0) for t in range(own.frames)]
        return np.stack(frames) if "T" in axes else frames[0]

    pixels = in_order(image, layout)
    dtype = np.dtype("uint8" if pixels.dtype == bool else pixels.dtype).newbyteorder("=")
    root = _pyramid(path, pixels, dtype, axes, calibration)
    root.attrs["omero"] = {"channels": _channels(result, image)}
    kinds = {"objects": result.labels}
    if result.nuclei is not None:
        kinds["nuclei"] = result.nuclei
    root.create_group("labels").attrs["labels"] = [*kinds]
    for name, labels in kinds.items():
        labels = in_order(labels, layout.of_labels())
        group = write_labels(path / "labels" / name, labels, axes, calibration)
        about = group.attrs["image-label"] | {"source": {"image": "../../"}}
        group.attrs["image-label"] = about | _classes(result)


def _channels(result: Result, image: Any) -> list[dict[str, Any]]:
    """Each channel's name, colour and contrast limits, from a sample of the first frame."""
    layout = result.layout
    some = load(
        layout.select(image, 0, tuple(slice(0, n, n // 256 + 1) for n in layout.frame_shape))
    )
    names = result.recipe.channel_names or [f"Channel {n}" for n in range(layout.channels)]
    channels = []
    for n, name in enumerate(names):
        values = np.nan_to_num(some[..., n].astype(float), posinf=0, neginf=0)
        low, high = float(values.min()), float(values.max())
        colour = _COLOURS[n % len(_COLOURS)] if len(names) > 1 else "FFFFFF"
        window = {"min": low, "max": high, "start": low, "end": high}
        channels.append({"label": name, "color": colour, "window": window, "active": True})
    return channels


def _classes(result: Result) -> dict[str, Any]:
    table = result.atoms[result.atoms["sign"] > 0].drop_duplicates("label")
    if "positive" not in table or table.empty:
        return {}
    rows = [*zip(table["label"].tolist(), table["positive"].tolist(), strict=True)]
    return {
        "colors": [
            {"label-value": n, "rgba": [*(POSITIVE if p else NEGATIVE), 255]} for n, p in rows
        ],
        "properties": [{"label-value": n, "positive": p} for n, p in rows],
    }


def _pyramid(path: Path, data: Any, dtype: Any, axes: str, calibration: Calibration) -> Any:
    import dask.array
    import zarr

    group, side = zarr.open_group(path, mode="w", zarr_format=2), 512 if "Z" in axes else 1024
    chunks = tuple({"T": 1, "C": 1, "Z": 16}.get(axis, side) for axis in axes)
    level, datasets = dask.array.asarray(data), list[dict[str, Any]]()
    while True:
        name, zoom = str(len(datasets)), 2 ** len(datasets)
        array: Any = group.create_array(
            name, shape=level.shape, chunks=chunks, dtype=dtype, fill_value=0,
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )  # fmt: skip
        dask.array.store(level.rechunk(chunks), array, lock=False, scheduler="threads")
        transforms = _transforms(axes, calibration, zoom)
        datasets.append({"path": name, "coordinateTransformations": transforms})
        if max(level.shape[-2:]) <= _COARSEST:
            break
        level = dask.array.from_zarr(array)[..., ::2, ::2]
    named = _axes(axes, calibration)
    about: dict[str, Any] = {"version": "0.4", "axes": named, "datasets": datasets}
    if calibration.own_times and (seconds := seconds_in(calibration.time_unit)):
        about["metadata"] = {TIMES_KEY: [time * seconds for time in calibration.times]}
    group.attrs["multiscales"] = [about]
    return group


def _axes(axes: str, calibration: Calibration) -> list[dict[str, str]]:
    units: dict[str, str | None] = dict.fromkeys("ZYX", _UNITS.get(calibration.unit or ""))
    units["T"] = time_unit_name(calibration.time_unit) if calibration.interval else None
    kinds = {"T": "time", "C": "channel"}
    return [
        {"name": axis.lower(), "type": kinds.get(axis, "space")}
        | ({"unit": unit} if (unit := units.get(axis)) else {})
        for axis in axes
    ]


def _transforms(axes: str, calibration: Calibration, zoom: int) -> list[dict[str, Any]]:
    """The scale and translation of the level with every ``zoom``-th row and column."""
    steps = dict(zip("XYZ", calibration.spacing[::-1], strict=False))
    steps |= {axis: zoom * steps[axis] for axis in "YX"}
    origin = dict(zip("XYZ", calibration.origin[::-1], strict=False))
    if calibration.interval:
        steps["T"], origin["T"] = calibration.interval, calibration.start
    scale = {"type": "scale", "scale": [steps.get(axis, 1.0) for axis in axes]}
    moved = {"type": "translation", "translation": [origin.get(axis, 0.0) for axis in axes]}
    return [scale, moved] if any(origin.values()) else [scale]
