"""Whether a stored result still holds for its image, as that is read today."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.io.records import layout_of
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import checksum
from napari_csc.recipe.timing import timeline
from napari_csc.recipe.units import conversion, is_length


def is_of(about: dict[str, Any], image: Any, recipe: Recipe) -> bool:
    """Whether a record is of these pixels, as far as it says."""
    layout, made_on = Layout.of(image, recipe), about["recipe"].get("made_on") or {}
    if layout_of(about).labels_shape != layout.labels_shape:
        return False
    # A person may have segmented one channel by itself.
    is_comparable = made_on and layout_of(about).channels == layout.channels
    return not is_comparable or made_on["image"] == checksum(image, layout)


def is_read_alike(about: dict[str, Any], table: pd.DataFrame, image: Any, recipe: Recipe) -> bool:
    """The same files may give another pixel size or other names: by an index that has come since,
    or in the unit of other files.
    """
    layout, then = Layout.of(image, recipe), about["recipe"]
    names = then.get("channel_names", recipe.channel_names)
    return (
        is_of(about, image, recipe)
        and np.allclose(layout_of(about).spacing, layout.spacing, atol=0)
        and is_length(then["unit"]) == is_length(recipe.unit)
        and conversion(then["unit"], recipe.unit) == 1
        and tuple(names or ()) == tuple(recipe.channel_names or ())
        and ("doubts" in about or _was_measured_right(about, table, recipe, layout))
    )


def _was_measured_right(
    about: dict[str, Any], table: pd.DataFrame, recipe: Recipe, layout: Layout
) -> bool:
    """Before version 6, spots and eosin could be far off, and every movie was taken to be even."""
    if (recipe.spot_channel is not None or recipe.stains == "H&E") and not about.get("corrected"):
        return False
    if not recipe.track:
        return True
    times, _, doubt = timeline(recipe, layout.frames)
    if times is None or "time" not in table:
        return times is None and "time" not in table and not doubt
    # A clock's jitter is no reason to segment a movie again.
    errors = np.abs(table["time"] - times[table["t"]])
    return not doubt and bool((errors <= 0.1 * np.diff(times).min()).all())
