"""An image file as napari's layers: lazy, calibrated, and with a named layer for each channel."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.arrays import LayerData
from napari_csc.base.errors import InputError
from napari_csc.batch.grouping import grouped
from napari_csc.batch.inputs import Input
from napari_csc.io.files import PathLike, reading
from napari_csc.io.images import ImageFile, chosen
from napari_csc.io.readers.stored import UNKNOWN
from napari_csc.recipe.axes import load
from napari_csc.recipe.settings import Stated
from napari_csc.recipe.units import is_length
from napari_csc.result.provenance import Place

SCENE_KEY = "csc_scene"
_COLOURS = ("gray", "cyan", "magenta", "yellow", "green", "red", "blue")
# More channels than this, as in a spectrum, are a slider and not layers.
_MOST_LAYERS = 16
# Contrast limits are taken from the middle of one plane, up to this side.
_SAMPLE_SIDE = 1024


@dataclass(eq=False)
class Scene:
    """What the layers of one image share. They are segmented as one, as their file would be.

    If it ``is_split``, the ``data`` has its channels first, and the ``parts`` are those. Its file
    has ``count`` scenes or positions. The widget identifies it by one layer, its ``leader``.
    """

    name: str
    place: Place
    given_axes: str | None
    count: int
    data: Any
    axes: str
    channels: tuple[str, ...]
    is_split: bool
    parts: list[Any]
    stated: Stated
    leader: Any = field(default=None, repr=False)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scene":
        """Do not copy the pixels when napari duplicates a layer and its metadata."""
        return self


def scene_of(layer: Any) -> Scene | None:
    """The scene that a layer belongs to, unless its pixels have been replaced since."""
    scene = layer.metadata.get(SCENE_KEY)
    return scene if scene and any(layer.data is part for part in scene.parts) else None


def file_layers(
    path: PathLike,
    *more: PathLike,
    position: int = 0,
    stack: str = "",
    axes: str | None = None,
    pattern: str | None = None,
) -> list[LayerData]:
    """An image file as layer data, as File > Open gives it for a microscope's own format.

    Parameters
    ----------
    path, position, axes
        As for `napari_csc.io.read_image`.
    *more, stack
        Further files, which follow the first along the axis "Z" or "T". With no ``stack``, they
        are the files of one field, and are joined by their names as in a batch.
    pattern
        How those are named, if not as an instrument does it. See the setting ``file_pattern``.
    """
    files = tuple(Path(each).absolute() for each in (path, *more))
    given = Input(files[0], files if stack else (), stack)
    if more and not stack:
        given, *others = grouped(list(dict.fromkeys(files)), pattern, None, True).inputs
        if others or given.fault:
            cause = given.fault or 'these are not named as one field. Give stack="Z" or "T".'
            raise InputError(f"{given.path}: {cause}")
    return layers_at(given.place(position), axes)


def layers_at(place: Place, axes: str | None = None, **calibration: Any) -> list[LayerData]:
    """The layers of the image at a place. A ``spacing`` and a ``unit`` override the file's."""
    with reading(Path(place.files[0]), "an image"):
        found = Input.at(place).positions()
        file = replace(chosen(found, place.position, axes, None), **calibration)
        return _layers(file, place, len(found), axes)


def _layers(file: ImageFile, place: Place, count: int, given_axes: str | None) -> list[LayerData]:
    name = " ".join(filter(None, [place.stem or Path(place.files[0]).stem, file.position]))
    is_rgb = "S" in file.axes and file.data.shape[file.axes.index("S")] in (3, 4)
    letters = file.axes if is_rgb else file.axes.replace("S", "C")
    order = sorted(range(len(letters)), key=lambda axis: f"C{UNKNOWN}TZYXS".index(letters[axis]))
    data, axes = file.data.transpose(order), "".join(letters[axis] for axis in order)
    is_split = axes[0] == "C" and UNKNOWN not in axes and len(data) <= _MOST_LAYERS
    parts = [data[n] for n in range(len(data))] if is_split else [data]
    named = axes.replace("S", "C")
    scene = Scene(
        name, place, given_axes, count, data, named, file.channels, is_split, parts, file.stated
    )

    shown, layers = axes[is_split : len(axes) - is_rgb], list[LayerData]()
    for n, (part, colour) in enumerate(zip(parts, itertools.cycle(_COLOURS))):
        options = {"name": name, "metadata": {SCENE_KEY: scene}, "rgb": is_rgb, "multiscale": False}
        options |= _calibration(file, shown) | {"contrast_limits": _limits(part, shown)}
        if is_split:
            channel = file.channels[n] if file.channels else f"channel {n}"
            options |= {"name": f"{name} {channel}", "colormap": colour}
            options["blending"] = "additive" if n else "translucent_no_depth"
        layers.append((part, options, "image"))
    return layers


def _calibration(file: ImageFile, axes: str) -> dict[str, Any]:
    """A step between planes that the file does not give is taken to be a pixel."""
    sizes = dict(zip("XYZ", (file.spacing or (1.0,))[::-1], strict=False))
    unit = file.unit if file.spacing and is_length(file.unit) else "pixel"
    labels = [str(n - len(axes)) if a == UNKNOWN else a.lower() for n, a in enumerate(axes)]
    return {
        "scale": [sizes.get(axis, sizes["X"]) if axis in "ZYX" else 1.0 for axis in axes],
        "units": [unit if axis in "ZYX" else "pixel" for axis in axes],
        "axis_labels": labels,
    }


def _limits(data: Any, axes: str) -> tuple[float, float]:
    """Contrast limits from one plane. napari would read several, or use the type's range."""
    middle = tuple(
        slice(max(n - _SAMPLE_SIDE, 0) // 2, (n + _SAMPLE_SIDE) // 2) if axis in "YX" else n // 2
        for axis, n in zip(axes, data.shape, strict=False)
    )
    values = load(data[middle]).astype(float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    return float(low), float(high if high > low else low + 1)
