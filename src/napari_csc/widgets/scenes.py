"""The layers that make up one image, such as a file's channels, and which image covers which."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_csc.base.errors import InputError
from napari_csc.given.label_images import is_label_image
from napari_csc.layers.image_files import scene_of
from napari_csc.layers.source import Source
from napari_csc.recipe import Recipe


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


def overlap(first: Layer, second: Layer) -> bool:
    (a, b), (c, d) = first.extent.world[:, -2:], second.extent.world[:, -2:]
    return bool(np.all((a <= d) & (c <= b)))


def covers(layer: Any, image: Layer, viewer: Any) -> bool:
    """Whether a layer is another image, which is seen in this one's place."""
    # napari opens a file of 32-bit integers as labels.
    is_opened = isinstance(layer, Labels) and (layer.source.path or "csc_sample" in layer.metadata)
    is_solid = isinstance(layer, Image) and layer.opacity == 1
    is_solid &= layer.blending not in ("additive", "minimum")
    if not (is_opened or is_solid) or "csc_role" in layer.metadata or not layer.visible:
        return False
    top = max((viewer.layers.index(x) for x in layers_of(image, viewer) if x.visible), default=-1)
    return viewer.layers.index(layer) > top and overlap(layer, image)


def holds_objects(layer: Layer) -> bool:
    """Whether a layer is another tool's labels, which belong to the image under them."""
    with suppress(InputError):
        subject = source_of(layer).at(Recipe())
        pixels = subject.data if subject.labels is None else subject.labels
        return is_label_image(pixels, subject.layout)
    return False
