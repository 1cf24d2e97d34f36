"""Measure some rows of a finished result, whose image and labels may be too large to hold."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, BoolArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.measuring.columns import SPOT_COLUMNS, nucleus_columns, object_columns, reach
from napari_csc.measuring.pixels import Columns, Objects
from napari_csc.measuring.spots import spot_doubts
from napari_csc.result.result import Result


def with_nuclei_measured(result: Result, image: Any, watch: Watch) -> Result:
    def measure(objects: Objects, pixels: Array, nuclear: BoolArray) -> Columns:
        return nucleus_columns(objects, nuclear, pixels, result.recipe)

    columns = _in_blocks(result, image, np.arange(len(result.atoms)), measure, watch)
    return replace(result, atoms=result.atoms.join(columns))


def measured_again(result: Result, image: Any, rows: IntArray) -> Result:
    """Of the columns that the table has. Without the ``image``, the rows get no intensities."""
    if not len(rows):
        return result
    recipe = result.recipe
    if image is None:
        recipe = recipe.replace(stains=None, spot_channel=None)

    def measure(objects: Objects, pixels: Array, nuclear: BoolArray) -> Columns:
        own = object_columns(objects, pixels, recipe)
        return own if nuclear is None else own | nucleus_columns(objects, nuclear, pixels, recipe)

    table, columns = result.atoms.copy(), _in_blocks(result, image, rows, measure, Watch())
    for name in table.columns.intersection(list(columns)):
        values = table[name].to_numpy(float, copy=True)
        values[columns.index] = columns[name]
        is_count = name in SPOT_COLUMNS and not np.isnan(values).any()
        table[name] = values.astype(int) if is_count else values
    return replace(result, atoms=table).doubted(*spot_doubts(table))


def _in_blocks(
    result: Result, image: Any, rows: IntArray, measure: Callable[..., Columns], watch: Watch
) -> pd.DataFrame:
    """``measure`` takes some objects, with the pixels and the nuclei around them."""
    layout, plain, tables = result.layout, result.layout.of_labels(), []
    low, high = result.boxes()
    around = reach(high - low, layout.pixel, result.recipe)
    low, high = np.maximum(low - around, 0), np.minimum(high + around, layout.frame_shape)
    # A table with no rows gets the columns too.
    nothing = rows, 0, tuple(slice(0, 2) for _ in layout.space)
    for some, frame, window in watch.over([*result.blocks(rows, low, high)] or [nothing]):
        labels = plain.read(result.labels, frame, window)[..., 0]
        numbers = np.full(result.atoms["label"].to_numpy().max(initial=labels.max()) + 1, -1)
        numbers[result.atoms["label"].to_numpy()[some]] = 1 + np.arange(len(some))
        numbers[0] = 0
        objects = Objects(numbers.astype(np.int32)[labels], len(some), layout.pixel)
        if image is None:
            pixels: Array = np.full((*labels.shape, layout.channels), np.nan)
        else:
            pixels = layout.read(image, frame, window)
        nuclear = None
        if result.nuclear is not None:
            nuclear = plain.read(result.nuclear, frame, window)[..., 0]
        tables.append(pd.DataFrame(measure(objects, pixels, nuclear), index=some))
    return pd.concat(tables)
