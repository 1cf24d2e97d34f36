"""A stack as one plane."""

from typing import Any

import numpy as np

from napari_csc.recipe.axes import Layout
from napari_csc.recipe.settings import Recipe


def projected(image: Any, recipe: Recipe) -> Any:
    """What the recipe segments of an image."""
    if (projection := recipe.projection) is None:
        return image
    if recipe.spacing is not None and len(recipe.spacing) == 2:
        # The step between planes has no part in it.
        recipe = recipe.replace(spacing=None)
    space = Layout.of(image, recipe).space
    return image if len(space) == 2 else along(image, space[0], projection)


def along(image: Any, axis: int, projection: str) -> Any:
    """The axis stays, with a length of 1. What is not in memory is projected as it is read."""
    if type(image) is not np.ndarray:
        import dask.array

        image = image if hasattr(image, "dask") else dask.array.from_array(image, name=False)
    if projection == "max":
        return (np.nanmax if image.dtype.kind == "f" else np.max)(image, axis, keepdims=True)
    return getattr(image, projection)(axis, dtype=np.float32, keepdims=True)
