"""Treat the layers of a file's channels as one image, if our reader opened the file."""

from dataclasses import replace
from typing import Any

from napari.layers import Layer

from napari_csc.layers.image_files import scene_of
from napari_csc.layers.source import Source


def main_layer_of(layer: Layer) -> Layer:
    """The layer that stands for this layer's whole image, even after it has been deleted."""
    if (scene := scene_of(layer)) is None:
        return layer
    if scene.leader is None or scene_of(scene.leader) is not scene:
        scene.leader = layer
    return scene.leader


def layers_of(image: Layer | None, viewer: Any) -> list[Any]:
    """The viewer's layers that belong to an image. There are none if it was deleted."""
    return [layer for layer in viewer.layers if image is not None and main_layer_of(layer) is image]


def name_of(image: Layer) -> str:
    scene = scene_of(image)
    return scene.name if scene and scene.is_split else image.name


def source_of(image: Layer) -> Source:
    """The whole image, with no channel chosen: the widget has a menu for that."""
    return replace(Source.of(image), channel=None)
