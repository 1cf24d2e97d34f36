"""The settings that act on objects once they are found. Filters leave some out."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray
from napari_csc.recipe.settings import Recipe

NO_FILTERS = {
    "min_diameter": None,
    "max_diameter": None,
    "min_confidence": None,
    "exclude_border": False,
}
# These add columns to the table.
NO_MEASURING: dict[str, Any] = dict.fromkeys(
    ("ring_width", "spot_channel", "spot_diameter", "spot_height", "stains")
)
# These need only the finished result, so a change to them segments nothing again.
NO_FINISH: dict[str, Any] = {"gate": None, "exports": ()}


def passes(table: pd.DataFrame, recipe: Recipe) -> BoolArray:
    """Which rows the filters let through. The parts of a composition have no confidence, and no
    filter touches them.
    """
    if "confidence" not in table:
        return np.ones(len(table), bool)
    sized = table["diameter"].between(recipe.min_diameter or 0, recipe.max_diameter or np.inf)
    sure = table["confidence"] >= (recipe.min_confidence or 0)
    return np.array(sized & sure & ~(table["border"] & recipe.exclude_border))
