"""A stack as one plane."""

from typing import Any

import numpy as np

from napari_csc.recipe.axes import Layout
from napari_csc.recipe.settings import Recipe


def projected(image: Any, recipe: Recipe) -> Any:
    """The image, projected along z if the recipe asks for that."""
    if (projection := recipe.projection) is None:
        return image
    if recipe.spacing is not None and len(recipe.spacing) == 2:
        # Two pixel sizes describe the projection, and would not fit the stack.
        recipe = recipe.replace(spacing=None)
    layout = Layout.of(image, recipe)
    if len(layout.space) == 2:
        return image
    return along_z(image, layout, projection, recipe.stated.flat_channels if recipe.stated else ())


def along_z(image: Any, layout: Layout, projection: str, flat_channels: tuple[int, ...]) -> Any:
    """The axis stays, with a length of 1. What is not in memory is projected as it is read."""
    axis = layout.space[0]
    if type(image) is not np.ndarray:
        import dask.array

        image = image if hasattr(image, "dask") else dask.array.from_array(image, name=False)
    if projection == "max":
        return (np.nanmax if image.dtype.kind == "f" else np.max)(image, axis, keepdims=True)
    plane = getattr(image, projection)(axis, dtype=np.float32, keepdims=True)
    if projection == "mean" or not flat_channels or layout.channel_axis is None:
        return plane
    # A channel's one plane counts once, however often the stack repeats it.
    is_flat = np.isin(range(image.shape[layout.channel_axis]), flat_channels)
    repeats = np.where(is_flat, image.shape[axis], 1).astype(np.float32)
    return plane / np.expand_dims(repeats, [*{*range(image.ndim)} - {layout.channel_axis}])
