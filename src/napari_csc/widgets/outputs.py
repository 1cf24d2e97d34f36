"""Put results in the viewer: a new one updates the layers of the last, unless they were edited."""

import weakref
from typing import Any

import numpy as np
from napari.layers import Labels, Layer

from napari_csc.layers.geometry import Geometry
from napari_csc.layers.results import LayerData
from napari_csc.layers.source import layer_kind
from napari_csc.result.result import is_painted

# What a new result sets on an old layer. The rest, such as opacity and contours, is the user's.
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine")
_PER_ITEM = ("size", "symbol", "face_color", "edge_color", "border_color", "vertex_colors")
_OF_SHAPES = ("shape_type", "face_color", "edge_color", "edge_width")


class Outputs:
    """The layers that the widget made, known by their image and their role, never by name."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layers = weakref.WeakKeyDictionary[Layer, dict[str, Layer]]()
        self._as_made = weakref.WeakKeyDictionary[Layer, Any]()

    def layer(self, image: Layer, role: str) -> Layer | None:
        layer = self._layers.get(image, {}).get(role)
        return layer if layer is not None and layer in self._viewer.layers else None

    def show(self, image: Layer, layers: list[LayerData]) -> None:
        selection, outdated = list(self._viewer.layers.selection), []
        for data, options, kind in layers:
            role = options["metadata"]["csc_role"]
            layer = self.layer(image, role)
            if isinstance(layer, Labels) and self._edited(layer):
                layer.name, layer.visible, layer = f"{layer.name} (edited)", False, None
            if layer is not None and (layer_kind(layer), layer.ndim) == (
                kind,
                len(options["scale"]),
            ):
                _update(layer, data, options, kind)
            else:
                old, layer = layer, self._viewer.add_layer(Layer.create(data, options, kind))
                if old is not None:
                    outdated.append((old, layer))
            self._layers.setdefault(image, {})[role] = layer
            if isinstance(layer, Labels):
                self._as_made[layer] = data.copy()
        # Adding a layer straight after removing one can crash napari's OpenGL canvas.
        for old, new in outdated:
            self._viewer.layers.remove(old)
            new.name = old.name
        # The user may be in the middle of drawing.
        if selection and all(layer in self._viewer.layers for layer in selection):
            self._viewer.layers.selection = selection

    def remove(self, image: Layer, role: str) -> None:
        if (layer := self.layer(image, role)) is not None:
            self._viewer.layers.remove(layer)

    def _edited(self, layer: Labels) -> bool:
        return is_painted(layer.data, self._as_made[layer])


def _update(layer: Any, data: Any, options: dict[str, Any], kind: str) -> None:
    if layer.metadata.get("csc_mode") != options["metadata"].get("csc_mode"):
        layer.visible = options["visible"]
    layer.metadata = options["metadata"]
    if kind == "shapes":
        layer.selected_data, layer.data = set(), []
        if len(data):
            layer.add(data, **{name: options[name] for name in _OF_SHAPES})
    else:
        if kind == "surface":
            layer.vertex_colors = None
        layer.data = data
    for name in ("features", "contrast_limits", *(_PER_ITEM if kind != "shapes" else ())):
        if name in options:
            setattr(layer, name, options[name])
    if kind == "image" and "contrast_limits" not in options:
        layer.reset_contrast_limits()
    present = Geometry.of(layer).arguments()
    for name in _GEOMETRY:
        if not np.allclose(present[name], options[name]):
            setattr(layer, name, options[name])
