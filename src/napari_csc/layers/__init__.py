"""napari layers in, layer data out. Nothing here needs a viewer, a display or Qt."""

from napari_csc.layers.actions import (
    delta_layer,
    diagnosis_layers,
    dictionary_size,
    path_layers,
    segment_layer,
    tiling_layer,
)
from napari_csc.layers.drawings import (
    levels_from_scribbles,
    point_from_click,
    prototypes_from_layer,
    region_from_layer,
)
from napari_csc.layers.image_files import file_layers
from napari_csc.layers.script import python_script
from napari_csc.layers.teaching import teach_layer

__all__ = [
    "delta_layer",
    "diagnosis_layers",
    "dictionary_size",
    "file_layers",
    "levels_from_scribbles",
    "path_layers",
    "point_from_click",
    "prototypes_from_layer",
    "python_script",
    "region_from_layer",
    "segment_layer",
    "teach_layer",
    "tiling_layer",
]
