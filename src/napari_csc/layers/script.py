"""A run as a Python script."""

from typing import Any

from napari_csc.layers.image_files import scene_of
from napari_csc.layers.source import Source
from napari_csc.recipe import Recipe, as_recipe

_SCRIPT = """\
import napari
{npe2}from napari.components import ViewerModel
from napari.layers import Layer
from napari_csc.layers import {functions}

viewer = globals().get("viewer") or napari.current_viewer() or ViewerModel()
name = {name!r}
{opening}image = viewer.layers[name]
layers = segment_layer(
    image,
{settings})
for layer_data in layers:
    viewer.add_layer(Layer.create(*layer_data))
result = layers[0][1]["metadata"]["csc_result"]
print(result)
"""
_BY_NAPARI = """\
if name not in viewer.layers:
    npe2.PluginManager.instance().discover()
    viewer.{call}[0].name = name
"""
_BY_US = """\
if name not in viewer.layers:
    opened = file_layers({arguments})
    viewer.add_layer(Layer.create(*opened[{part}])).name = name
"""


def python_script(image_layer: Any, recipe: Recipe | None = None, **arguments: Any) -> str:
    """A script that calls `segment_layer` with these arguments and adds its layers.

    It runs in napari's console. If the layer came from a file or a sample, it also runs by itself.
    """
    source = Source.of(image_layer)
    where = {key: arguments.pop(key, None) for key in ("level", "axes", "view")}
    settings = as_recipe(recipe, arguments).changes()
    given = {key: value for key, value in where.items() if value} | settings
    opening = _opening(image_layer, source)
    return _SCRIPT.format(
        npe2="import npe2\n" if "npe2." in opening else "",
        functions="file_layers, segment_layer" if "file_layers(" in opening else "segment_layer",
        name=getattr(image_layer, "name", source.name),
        opening=opening,
        settings="".join(f"    {key}={value!r},\n" for key, value in given.items()),
    )


def _opening(layer: Any, source: Source) -> str:
    place = source.place
    if place.sample:
        return _BY_NAPARI.format(call=f"open_sample('napari-csc', {place.sample!r})")
    if not place.files:
        return ""
    if (scene := scene_of(layer)) is None:
        plugin = layer.source.reader_plugin or "napari"
        return _BY_NAPARI.format(call=f"open({place.files[0]!r}, plugin={plugin!r})")
    given = [*map(repr, dict.fromkeys(place.files) if place.counts else place.files)]
    joined = {"pattern": place.pattern} if place.counts else {"stack": place.stack}
    keywords = {"position": place.position, **joined, "axes": scene.given_axes}
    given += [f"{key}={value!r}" for key, value in keywords.items() if value]
    return _BY_US.format(arguments=", ".join(given), part=source.channel or 0)
