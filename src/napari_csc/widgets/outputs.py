"""Put results in the viewer: a new one updates the layers of the last."""

import weakref
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Surface
from napari.utils.colormaps import label_colormap

from napari_csc.base.arrays import LayerData
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.results import object_colours
from napari_csc.layers.source import layer_kind
from napari_csc.layers.tracks import has_tracks
from napari_csc.result.result import Result, is_painted
from napari_csc.widgets.scenes import covers, layers_of, main_layer_of, overlap

# The properties that a new result sets on an old layer. Others, such as opacity, are the user's.
_GEOMETRY = ("scale", "translate", "rotate", "shear", "affine")
_CONTENT = (
    "features", "contrast_limits", "size", "symbol", "face_color", "edge_color", "edge_width",
    "border_color", "vertex_colors", "graph", "color_by",
)  # fmt: skip
# The roles of layers that would cover a result.
_PREVIEWS = ("Δ", "tiling", "centres", "path", "doubt", "rings", "spots")
_PLAIN_NAMES = {
    "Δ": "evidence",
    "atoms": "outlines",
    "hidden": "hidden parts",
    "tiling": "coverage",
    "path": "coarse to fine",
}


class Outputs:
    """The layers that the widget made, known by their image and their role, never by name."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layers = weakref.WeakKeyDictionary[Layer, dict[str, Layer]]()
        self._as_made = weakref.WeakKeyDictionary[Layer, Any]()
        # The layers that were hidden for another image's sake, and not by the user.
        self._stowed = weakref.WeakSet[Layer]()

    def layer(self, image: Layer | None, role: str) -> Any:
        layer = None if image is None else self._layers.get(image, {}).get(role)
        return layer if layer is not None and layer in self._viewer.layers else None

    def made_for(self, image: Any) -> dict[str, Layer]:
        """An image's layers by role, including any that the viewer no longer has."""
        return self._layers.setdefault(image, {})

    def show(self, image: Any, layers: list[LayerData]) -> None:
        for layer_data in layers:
            self.put(image, layer_data, None)

    def adopt(self, image: Layer, layer: Layer) -> None:
        """Register a layer that our reader made, replacing any of ours with the same role."""
        self.remove(image, role := layer.metadata["csc_role"])
        self.made_for(image)[role] = layer
        if isinstance(layer, Labels):
            self._as_made[layer] = layer.data

    def put(
        self, image: Layer, layer_data: LayerData, made: Layer | None, has_paint: bool = False
    ) -> None:
        """Update or add a layer. If a new one is needed, one that is already ``made`` is used.

        Labels that the user painted on are set aside, unless the new data ``has_paint`` already.
        """
        (data, options, kind), role = layer_data, role_of(layer_data)
        if not is_wanted(layer_data):
            self.remove(image, role)
            return
        old = self.layer(image, role)
        if isinstance(old, Labels) and not has_paint and is_painted(old.data, self._as_made[old]):
            self.set_aside(image, role)
            old = None
        if old is not None and (layer_kind(old), old.ndim) == (kind, len(options["scale"])):
            _update(layer := old, data, options, kind)
        else:
            self._add(layer := made or new_layer(layer_data), old)
        self.made_for(image)[role] = layer
        if kind == "labels":
            found = options["metadata"].get("csc_result")
            self._as_made[layer] = data.copy() if found is None else found.labels
        if role in _PREVIEWS:
            layer.visible = True
        self.follow_display(image)

    def _add(self, layer: Layer, replaced: Layer | None) -> None:
        layers, selection = self._viewer.layers, list(self._viewer.layers.selection)
        # A projection goes under the results that it would hide.
        ours = [n for n, each in enumerate(layers) if "csc_role" in each.metadata]
        goes_under = ours and layer.metadata["csc_role"] == "projection"
        layers.insert(ours[0] if goes_under else len(layers), layer)
        if replaced is not None:
            layers.remove(replaced)
            layer.name = replaced.name
        # The user may be in the middle of drawing.
        if selection and all(each in layers for each in selection):
            layers.selection = selection

    def set_aside(self, image: Layer, role: str) -> None:
        """Hand a layer over to the user, to keep paint that cannot become a correction."""
        if (layer := self.layer(image, role)) is not None:
            layer.name = f"{layer.name} (edited)"
            del self._layers[image][role]

    def make_way(self, image: Layer, result: Result) -> None:
        """Hide what would cover a new result: previews, and an earlier composition."""
        if result.nuclei is None:
            self.remove(image, "nuclei")
        if not has_tracks(result):
            self.remove(image, "tracks")
        if result.recipe.projection is None:
            self.remove(image, "projection")
        roles = _PREVIEWS if result.mode.signed else (*_PREVIEWS, "composition")
        for layer in filter(None, (self.layer(image, role) for role in roles)):
            layer.visible = False

    def bring_forward(self, image: Layer | None) -> None:
        """Show an image with its layers. Hide the images that cover it, and others' results."""
        viewer, own = self._viewer, layers_of(image, self._viewer)
        if image is None or not own:
            return
        for layer in [*own, *self.made_for(image).values()]:
            if layer in self._stowed or (layer in own and not any(x.visible for x in own)):
                layer.visible = True
            self._stowed.discard(layer)
        covering = {main_layer_of(layer) for layer in viewer.layers if covers(layer, image, viewer)}
        in_the_way = [layer for other in covering for layer in layers_of(other, viewer)]
        for other, made in list(self._layers.items()):
            if other is not image and layers_of(other, viewer) and overlap(other, image):
                in_the_way += made.values()
        for layer in in_the_way:
            if layer.visible and layer is not image:
                self._stowed.add(layer)
                layer.visible = False
        self.follow_display(image)

    def follow_display(self, image: Layer | None) -> None:
        """Surfaces are for the 3D view: in a slice they would cover the objects."""
        if isinstance(layer := self.layer(image, "atoms"), Surface):
            layer.visible = self._viewer.dims.ndisplay == 3

    def remove(self, image: Layer, role: str) -> None:
        if (layer := self.layer(image, role)) is not None:
            self._viewer.layers.remove(layer)


def role_of(layer_data: LayerData) -> str:
    return str(layer_data[1]["metadata"]["csc_role"])


def is_wanted(layer_data: LayerData) -> bool:
    """Lines have a layer only while there are any: napari cannot draw an empty one in 3D."""
    return layer_data[2] != "vectors" or len(layer_data[0]) > 0


def new_layer(layer_data: LayerData) -> Layer:
    (data, options, kind), role = layer_data, role_of(layer_data)
    name = options["name"].removesuffix(role) + _PLAIN_NAMES.get(role, role)
    layer: Any = Layer.create(data, options | {"name": name}, kind)
    if kind == "vectors":
        # napari would draw a thousand of them in the thumbnail, for 50 ms at each correction.
        layer._max_vectors_thumbnail = 50
    return layer


def _update(layer: Any, data: Any, options: dict[str, Any], kind: str) -> None:
    is_another_mode = layer.metadata.get("csc_mode") != options["metadata"].get("csc_mode")
    if is_another_mode or options["metadata"]["csc_role"] == "composition":
        layer.visible = options["visible"]
    before, layer.metadata = layer.metadata.get("csc_result"), options["metadata"]
    if before is not None and ("colormap" in options or object_colours(before)):
        layer.colormap = options.get("colormap", label_colormap())
    if kind == "tracks":
        # New data resets the features, and napari would warn that color_by is missing.
        layer.color_by = "track_id"
    if kind == "surface":
        layer.vertex_colors = None
    # Keep the layer's array if it is equal, so that a stroke under way can continue.
    if kind != "labels" or is_painted(layer.data, data):
        layer.data = data
    for name in _CONTENT:
        # Each change draws the layer again.
        if name in options and not (name == "edge_width" and layer.edge_width == options[name]):
            setattr(layer, name, options[name])
    if kind == "image" and "contrast_limits" not in options:
        layer.reset_contrast_limits()
    present = Geometry.of(layer).arguments()
    for name in _GEOMETRY:
        if not np.allclose(present[name], options[name]):
            setattr(layer, name, options[name])
