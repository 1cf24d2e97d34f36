"""The settings that act on objects once they are found. Filters leave some out."""

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray
from napari_csc.recipe.settings import Recipe, Stage, defaults_of

NO_FILTERS = defaults_of(Stage.FILTER)
NO_MEASURING = defaults_of(Stage.MEASURE)
NO_FINISH = defaults_of(Stage.FINISH)


def filtered_size(recipe: Recipe) -> str:
    """The column to which the smallest and the largest diameter apply."""
    return "whole_diameter" if recipe.filter_whole else "diameter"


def passes(table: pd.DataFrame, recipe: Recipe) -> BoolArray:
    """Which rows the filters let through. The parts of a composition have no confidence, and no
    filter touches them.
    """
    if "confidence" not in table:
        return np.ones(len(table), bool)
    sizes = table[filtered_size(recipe)]
    sized = sizes.between(recipe.min_diameter or 0, recipe.max_diameter or np.inf)
    # Given objects have no confidence, and pass.
    sure = ~(table["confidence"] < (recipe.min_confidence or 0))
    return np.array(sized & sure & ~(table["border"] & recipe.exclude_border))
