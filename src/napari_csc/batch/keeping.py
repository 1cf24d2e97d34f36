"""Whether a stored result still holds for its image, as that is read today."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.compat.batches import is_mistimed
from napari_csc.io.records import layout_of
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import checksum
from napari_csc.recipe.timing import timeline
from napari_csc.recipe.units import conversion, is_length


def is_of(about: dict[str, Any], image: Any, recipe: Recipe) -> bool:
    """Whether a record was made on this image, by its shape and by its checksum if it has one."""
    layout, made_on = Layout.of(image, recipe), about["recipe"].get("made_on") or {}
    if layout_of(about).labels_shape != layout.labels_shape:
        return False
    # A person may have segmented one channel by itself.
    is_comparable = made_on and layout_of(about).channels == layout.channels
    return not is_comparable or made_on["image"] == checksum(image, layout)


def is_read_alike(about: dict[str, Any], table: pd.DataFrame, image: Any, recipe: Recipe) -> bool:
    """Whether the image still has the pixel size, unit and channel names that a record has.

    These can change while its files do not, as when an instrument's index is copied in later.
    """
    layout, then = Layout.of(image, recipe), about["recipe"]
    times, _, doubt = timeline(recipe, layout.frames)
    names = then.get("channel_names", recipe.channel_names)
    return (
        is_of(about, image, recipe)
        and np.allclose(layout_of(about).spacing, layout.spacing, atol=0)
        and is_length(then["unit"]) == is_length(recipe.unit)
        and conversion(then["unit"], recipe.unit) == 1
        and tuple(names or ()) == tuple(recipe.channel_names or ())
        and not (recipe.track and is_mistimed(about, table, times, doubt))
    )
