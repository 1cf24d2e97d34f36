"""The layers that are one image: a file's channels, if our reader opened it."""

from dataclasses import replace
from typing import Any

from napari.layers import Layer

from napari_csc.layers.image_files import scene_of
from napari_csc.layers.source import Source


def leader_of(layer: Layer) -> Layer:
    """The layer that the widget knows this one's image by, even once that has been deleted."""
    if (scene := scene_of(layer)) is None:
        return layer
    if scene.leader is None or scene_of(scene.leader) is not scene:
        scene.leader = layer
    return scene.leader


def layers_of(image: Layer | None, viewer: Any) -> list[Any]:
    """Those that the viewer has; none, if the image has been deleted."""
    return [layer for layer in viewer.layers if image is not None and leader_of(layer) is image]


def name_of(image: Layer) -> str:
    scene = scene_of(image)
    return scene.name if scene and scene.is_split else image.name


def source_of(image: Layer) -> Source:
    """The channel is the widget's to choose."""
    return replace(Source.of(image), channel=None)
