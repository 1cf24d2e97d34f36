"""napari's readers of microscopes' files and of saved results, and its writer of results."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.arrays import LayerData
from napari_csc.base.errors import InputError
from napari_csc.batch.revising import refresh_tables
from napari_csc.io import load_result, readers, save_result
from napari_csc.io.results import RECORD, files_of, read_result, record_of
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.image_files import SCENE_KEY, file_layers
from napari_csc.layers.reopening import SAME_FILE, best_match, not_found, openings, provenance_of
from napari_csc.layers.results import result_layers
from napari_csc.layers.subject import Subject
from napari_csc.result import Result
from napari_csc.result.editing import edited
from napari_csc.result.outside_edits import UNMEASURED

# The metadata key under which the layers of an opened result carry it, for the widget.
OPENED_KEY = "csc_opened"
# The metadata key of a function that is told which corrections have been saved.
SAVED_KEY = "csc_saved"
# napari reads the other formats itself.
_VENDORS = ("ND2", "CZI", "LIF", "MRC")


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Only a record is ours. A result's labels are an ordinary TIFF, and napari's to open."""
    return open_result if isinstance(path, str) and path.lower().endswith(".csc") else None


def get_image_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """Other programs also use ".map", ".rec" and ".st", so a file must begin as ours do."""
    if not isinstance(path, str) or not Path(path).is_file():
        return None
    kind = readers.format_of(Path(path))
    return open_image if kind and kind.name in _VENDORS else None


def open_image(path: str) -> list[LayerData]:
    layers = file_layers(path)
    if (count := layers[0][1]["metadata"][SCENE_KEY].count) > 1:
        warnings.warn(
            f"{Path(path).name} has {count} scenes, and this is the first. Choose another under "
            '"Scene", in Layers > Segment > Segment known shapes.',
            stacklevel=1,
        )
    return layers


def open_result(path: str) -> list[LayerData]:
    import napari

    viewer = napari.current_viewer()
    return opened_layers(record_of(Path(path)), viewer.layers if viewer else ())


def opened_layers(record: Path, present: Iterable[Any]) -> list[LayerData]:
    """A saved result's layers, on its image. That comes first, unless it is ``present``."""
    import napari

    result = load_result(record)
    result = replace(result, provenance=(provenance := provenance_of(result, record)))
    image, match = list[LayerData](), best_match(provenance, present)
    if match is None or match.sureness < SAME_FILE:
        for layers in openings(provenance):
            if opened := best_match(provenance, [napari.layers.Layer.create(*layers[0])]):
                image, match = layers, opened
                break
    if match is None:
        warnings.warn(not_found(provenance), stacklevel=1)
        layers = _alone(result, record.name.removesuffix(RECORD))
    else:
        if UNMEASURED in result.doubts:
            fitted, pixels = match.fitted, match.subject.data
            result = read_result(record, lambda saved: (fitted(saved), pixels))
            result = replace(result, provenance=provenance)
        layers = result_layers(match.fitted(result), match.subject)
    token = str(record.absolute())
    for _, options, _ in layers:
        options["metadata"][OPENED_KEY] = token
    return image + layers


def read_layers(path: str) -> list[LayerData]:
    """A saved result's layers, without its image."""
    record = record_of(Path(path))
    return _alone(load_result(record), record.name.removesuffix(RECORD))


def _alone(result: Result, name: str) -> list[LayerData]:
    """A result's layers where they lay when napari saved them; those of the command, in pixels."""
    layout, stored = result.layout, result.geometry
    geometry = Geometry.stored(stored) if stored else Geometry.plain(len(layout.labels_shape))
    recipe = result.recipe.replace(
        channel=None,
        channel_axis=None,
        time_axis=layout.of_labels().time_axis,
        spacing=layout.spacing,
    )
    origin = np.zeros(len(layout.space))
    return result_layers(
        result, Subject(name, result.labels, recipe, geometry, origin, result.crop)
    )


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save the result that one of the layers carries, with its labels as they are now."""
    carriers = [
        (data, options) for data, options, _ in layers if "csc_result" in options["metadata"]
    ]
    if len(carriers) != 1:
        raise InputError('Select the "objects" layer of one napari-csc result, and save again.')
    labels, options = carriers[0]
    result = edited(options["metadata"]["csc_result"], labels)
    files = save_as(result, Path(path))
    options["metadata"].get(SAVED_KEY, bool)(result.corrections)
    return [str(file) for file in files]


def save_as(result: Result, path: Path, image: Any = None) -> list[Path]:
    """Save under a name from a dialog, which has asked before replacing that one file.

    If it is one of a batch's results, that batch's tables are brought up to date.
    """
    stem = path.name.removesuffix(RECORD).removesuffix(".csc")
    overwrite = path.exists() and path == files_of(path.parent, stem).record
    files = save_result(result, path.parent, stem, image=image, overwrite=overwrite)
    refresh_tables(path.parent, stem)
    return files


def write_labels(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    return write_layers(path, [(data, options, "labels")])
