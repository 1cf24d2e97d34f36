"""Show an image with its channels first, so that its labels share its sliders for z and time.

napari lines layers up by their last axes. Labels have no channels, so on a ZCYX image their z would
follow the channel slider. Only the layer is rearranged: `Source` reads it in its first order.
"""

from typing import Any

import dask.array
import numpy as np

from napari_csc.layers.geometry import Geometry

# The metadata key of the layer's shape as it is shown, and of where each axis then lies.
_KEY = "csc_axis_order"


def order_of(layer: Any) -> list[int]:
    """Where each axis of the image, as it was opened, now lies in its layer."""
    shape, order = layer.metadata.get(_KEY, (None, None))
    return order if shape == tuple(layer.data.shape) else [*range(layer.ndim)]


def as_opened(layer: Any) -> tuple[list[Any], Geometry]:
    """A layer's levels and geometry, with the axes in the order in which it was opened."""
    return _permuted(layer, order_of(layer))


def show_channels_first(layer: Any, channel_axis: int | None, dims: Any) -> None:
    """Move the channels' axis to the front if it lies among the others. ``dims`` follow suit."""
    if not hasattr(layer.data, "shape"):
        return
    now, wanted = order_of(layer), [*range(layer.ndim)]
    if channel_axis is not None and 0 < channel_axis < layer.ndim - 2:
        wanted.insert(0, wanted.pop(channel_axis))
    axes = [now[axis] for axis in wanted]
    if axes == sorted(axes):
        return
    (levels, geometry), point = _permuted(layer, axes), np.array(dims.point)
    layer.metadata[_KEY] = tuple(levels[0].shape), np.argsort(wanted).tolist()
    layer.data = levels if layer.multiscale else levels[0]
    for name, value in geometry.arguments().items():
        setattr(layer, name, value)
    point[-layer.ndim :] = point[-layer.ndim :][axes]
    dims.point = point


def _permuted(layer: Any, axes: list[int]) -> tuple[list[Any], Geometry]:
    levels, geometry = list(layer.data) if layer.multiscale else [layer.data], Geometry.of(layer)
    if axes == sorted(axes):
        return levels, geometry
    arrays = (x if isinstance(x, np.ndarray) else dask.array.asarray(x) for x in levels)
    return [data.transpose(axes) for data in arrays], geometry.only(axes)
