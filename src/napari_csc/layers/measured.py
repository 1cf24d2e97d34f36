"""Layers for checking measurements by eye: the projection, the rings and the spots."""

import numpy as np

from napari_csc.base.arrays import LayerData
from napari_csc.base.errors import InputError
from napari_csc.layers.source import Source
from napari_csc.layers.subject import Subject
from napari_csc.measuring.columns import require_measurable, rings, spots_in
from napari_csc.measuring.pixels import Objects
from napari_csc.recipe.axes import load
from napari_csc.result import Result
from napari_csc.result.numbering import highest

_MOST_PIXELS = 2**25
# One for each channel of spots, in order.
_SPOT_COLOURS = ("white", "yellow", "magenta", "cyan")


def projection_layers(subject: Subject, source: Source) -> list[LayerData]:
    """The projection of the channel that is segmented, if the subject is one."""
    layout, channel = subject.layout, subject.recipe.channel
    is_stack = np.sum(np.array(source.levels[0].shape) > 1) > np.sum(np.array(layout.shape) > 1)
    if subject.recipe.projection is None or not is_stack:
        return []
    data = subject.data
    if layout.channel_axis is not None:
        channels = np.moveaxis(data, layout.channel_axis, 0)
        data = channels.mean(axis=0) if channel is None else channels[channel]
    data = load(data) if data.size <= _MOST_PIXELS else data
    return [(data, subject.options("projection", rgb=False, multiscale=False), "image")]


def ring_and_spot_layers(result: Result, subject: Subject, frame: int) -> list[LayerData]:
    """The rings and the spots that the subject's recipe gives in one frame."""
    layout, recipe, layers = result.layout, subject.recipe, list[LayerData]()
    if not 0 <= frame < layout.frames or np.prod(layout.frame_shape) > _MOST_PIXELS:
        raise InputError("This frame has no result, or is too large. Zoom in, and press Preview.")
    require_measurable(recipe, layout)
    labels = layout.of_labels().read(result.labels, frame)[..., 0]
    if (taken := result.corrections.taken(result.crop).get(frame)) is not None:
        # What a person has erased is still a neighbour, as it is in the table.
        labels, erased = labels.copy(), taken.pixels[taken.numbers < 0]
        labels[tuple(erased.T)] = -1
    objects = Objects(labels, highest(result), layout.pixel)
    if recipe.ring_width:
        import dask.array

        own = dask.array.from_array(rings(objects, recipe.ring_width).labels.clip(0), name=False)
        every = [own if t == frame else np.zeros_like(own) for t in range(layout.frames)]
        layers.append((layout.arrange(np.stack(every)), subject.options("rings"), "labels"))
    if recipe.spot_channel is not None:
        found = spots_in(objects, layout.read(subject.data, frame), recipe)
        places = [spots.counted for spots in found.values()]
        pixels = np.transpose(objects.position)[np.concatenate(places)]
        points = subject.coordinates(pixels * layout.pixel, frame)
        colours = np.repeat(np.resize(_SPOT_COLOURS, len(places)), [*map(len, places)]).tolist()
        style = {"size": 5, "face_color": "transparent", "border_color": colours or "white"}
        layers.append((points, subject.options("spots", ndim=points.shape[1], **style), "points"))
    return layers
