"""napari's reader and writer of saved results."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.io import load_result, save_result
from napari_csc.io.results import RECORD, files_of, record_of
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.results import LayerData, result_layers
from napari_csc.layers.source import Subject
from napari_csc.result.editing import edited


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Only a record is ours. A result's labels are an ordinary TIFF, and napari's to open."""
    return read_layers if isinstance(path, str) and path.lower().endswith(".csc") else None


def read_layers(path: str) -> list[LayerData]:
    """A saved result's layers, where they lay when they were saved from napari.

    One from the command lies in pixels, as napari opens its image.
    """
    record = record_of(Path(path))
    result = load_result(record)
    layout = result.layout
    stored = result.geometry
    geometry = Geometry.stored(stored) if stored else Geometry.plain(len(layout.labels_shape))
    recipe = result.recipe.replace(
        channel=None,
        channel_axis=None,
        time_axis=layout.of_labels().time_axis,
        spacing=layout.spacing,
    )
    name = record.name.removesuffix(RECORD)
    return result_layers(
        result, Subject(name, result.labels, recipe, geometry, np.zeros(len(layout.space)), 0)
    )


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the result that one of the layers carries, with its labels as they are now."""
    carriers = [
        (data, options) for data, options, _ in layers if "csc_result" in options["metadata"]
    ]
    if len(carriers) != 1:
        raise InputError('Select the "objects" layer of one napari-csc result, and save again.')
    labels, options = carriers[0]
    result = options["metadata"]["csc_result"]
    target = Path(path)
    stem = target.name.removesuffix(RECORD).removesuffix(".csc")
    result = edited(result, labels)
    # napari has asked before replacing the file that was named, and only that.
    overwrite = target.exists() and target == files_of(target.parent, stem)[-1]
    return [str(file) for file in save_result(result, target.parent, stem, overwrite=overwrite)]


def write_labels(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    return write_layers(path, [(data, options, "labels")])
