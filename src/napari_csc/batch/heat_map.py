"""A plate's shape and its colours, for the report and the window alike."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.batch.wells import place_of

# The rows and columns of the usual plates.
_PLATES = ((2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24), (32, 48))
# Five colours of viridis, whose brightness rises evenly.
_COLOURS = np.array([(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)])
MAIN_FIGURES = ("positive_fraction(_.+)?", "spots(?!_borderline|_fused)(_.+)?", "count")
NO_VALUE, DOUBTFUL = "#8b8d98", "#ff3b30"


def plate_shape(wells: Iterable[str]) -> tuple[int, int]:
    """The rows and columns of the smallest standard plate that has these wells."""
    rows, columns = np.max([(0, 0), *filter(None, map(place_of, wells))], axis=0) + 1
    return next((p for p in _PLATES if rows <= p[0] and columns <= p[1]), (rows, columns))


def figures(table: pd.DataFrame) -> list[str]:
    """The columns of the images' table that can be shown, the main ones first."""
    names = [*table.select_dtypes("number").dropna(axis=1, how="all")]
    first = [name for main in MAIN_FIGURES for name in names if re.fullmatch(main, name)]
    return first + [name for name in names if name not in {*first, "frames"}]


def colours(values: pd.Series) -> list[str]:
    """A colour for each value, from dark blue for the least to yellow for the greatest."""
    shares = rescaled(values.astype(float))
    return [NO_VALUE if np.isnan(share) else colour_at(share) for share in shares]


def rescaled(values: Any) -> Any:
    """The values stretched to run from 0 to 1. If all are equal, they become 0."""
    return (values - values.min()) / (values.max() - values.min() or 1)


def colour_at(share: float) -> str:
    stops = np.linspace(0, 1, len(_COLOURS))
    return "#" + bytes(round(np.interp(share, stops, part)) for part in _COLOURS.T).hex()


def short(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
