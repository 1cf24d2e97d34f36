"""Measure the objects of a finished result, whose image and labels may be too large to hold."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, BoolArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.measuring.columns import (
    SPOT_COLUMNS,
    is_optional,
    nucleus_columns,
    object_columns,
    reach,
    require_measurable,
)
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.spots import spot_doubts
from napari_csc.recipe.filters import NO_MEASURING
from napari_csc.recipe.units import calibrated
from napari_csc.result.classes import gated
from napari_csc.result.result import Result
from napari_csc.stages.frames import Taken

# Some rows of the table, their frame, and a window that holds all that they are measured on.
Block: TypeAlias = tuple[IntArray, int, Window]
# A frame of up to this many pixels is measured in one piece, as it is when it is segmented.
_WHOLE_PIXELS = 2**24


def measured_with(result: Result, image: Any, settings: Mapping[str, Any], watch: Watch) -> Result:
    """The same objects, corrections and tracks under other measuring settings, gate or exports.

    Lengths in ``settings`` are in the result's unit. If they name any setting of `Stage.MEASURE`,
    the columns of rings, spots and stains are measured anew on the ``image``. Other columns stay.
    """
    recipe = result.recipe.replace(**settings)
    result = replace(result, recipe=recipe)
    if (provenance := result.provenance) is not None:
        asked = provenance.asked
        if asked.unit not in (None, recipe.unit):
            asked = calibrated(asked, recipe.spacing, recipe.unit)
        provenance = provenance.model_copy(update={"asked": asked.replace(**settings)})
        result = replace(result, provenance=provenance)
    if settings.keys() & NO_MEASURING.keys():
        require_measurable(recipe, result.layout)
        watch.begin("Measuring")
        result = _with_spot_doubts(_with_optional_columns(result, image, watch))
    return gated(result, recipe.gate)


def with_nuclei_measured(result: Result, image: Any, watch: Watch) -> Result:
    """With the columns of each cell's nucleus and cytoplasm added to its table."""
    tables = []
    for block in watch.over(_blocks(result, np.arange(len(result.atoms)))):
        objects, pixels, nuclear = _read(result, image, block, {})
        assert nuclear is not None
        columns = nucleus_columns(objects, nuclear, pixels, result.recipe)
        tables.append(pd.DataFrame(columns, index=block[0]))
    return replace(result, atoms=result.atoms.join(pd.concat(tables)))


def measured_again(result: Result, image: Any, rows: IntArray) -> Result:
    """With fresh values in these rows of the table. Without the ``image``, intensities are NaN."""
    if not len(rows):
        return result
    table, columns = result.atoms.copy(), _measure(result, image, _blocks(result, rows), {})
    for name in table.columns.intersection(list(columns)):
        values = table[name].to_numpy(float, copy=True)
        values[columns.index] = columns[name]
        is_count = name in SPOT_COLUMNS and not np.isnan(values).any()
        table[name] = values.astype(int) if is_count else values
    return replace(result, atoms=table).doubted(*spot_doubts(table))


def _with_optional_columns(result: Result, image: Any, watch: Watch) -> Result:
    """Each object is measured as it is in a run, so that the two tables agree.

    For the program's objects, what a person has erased is still a neighbour and no background.
    An object that a person has edited is measured on the labels as they are shown.
    """
    table = result.atoms
    is_edited = np.broadcast_to(table.get("edited", False), len(table)).astype(bool)
    blocks = [*_frames_or_blocks(result, np.flatnonzero(~is_edited))]
    new = _measure(result, image, watch.over(blocks), result.corrections.taken(result.crop))
    if is_edited.any():
        blocks = _blocks(result, np.flatnonzero(is_edited))
        new = pd.concat([new, _measure(result, image, watch.over(blocks), {})])
    kept = table.loc[:, ~is_optional(table.columns)]
    table = kept.join(new.drop(columns=kept.columns, errors="ignore"))
    # In a run's table, the measurements come after the pose and before the tracks and the gate.
    others = kept.columns.drop(new.columns, errors="ignore")
    first = kept.columns.get_loc(new.columns[0]) if new.columns[0] in kept else len(others)
    return replace(result, atoms=table[[*others[:first], *new.columns, *others[first:]]])


def _with_spot_doubts(result: Result) -> Result:
    """With the present table's doubts about spots, in place of any earlier ones."""
    # Each doubt about spots names the column that shows its cause.
    stale = [doubt for doubt in result.doubts if "column spots_" in doubt]
    hint = result.hint
    for doubt in stale:
        hint = " ".join(hint.replace(doubt, "").split())
    doubts = tuple(doubt for doubt in result.doubts if doubt not in stale)
    return replace(result, hint=hint, doubts=doubts).doubted(*spot_doubts(result.atoms))


def _frames_or_blocks(result: Result, rows: IntArray) -> Iterator[Block]:
    """Whole frames where those fit in memory, since a spot is judged against its frame's noise."""
    if not len(rows) or math.prod(result.layout.frame_shape) > _WHOLE_PIXELS:
        yield from _blocks(result, rows)
        return
    frames = result.frame_numbers()[rows]
    for frame in np.unique(frames).tolist():
        yield rows[frames == frame], frame, result.layout.whole


def _blocks(result: Result, rows: IntArray) -> list[Block]:
    layout = result.layout
    if not len(rows):
        # Measuring no objects still gives the names of the columns.
        return [(rows, 0, tuple(slice(0, 2) for _ in layout.space))]
    low, high = result.boxes()
    around = reach(high - low, layout.pixel, result.recipe)
    low, high = np.maximum(low - around, 0), np.minimum(high + around, layout.frame_shape)
    return [*result.blocks(rows, low, high)]


def _measure(
    result: Result, image: Any, blocks: Iterable[Block], taken: Mapping[int, Taken]
) -> pd.DataFrame:
    """Every measurement that the result's recipe asks for, indexed by the rows of its table."""
    recipe, tables = result.recipe, []
    if image is None:
        recipe = recipe.replace(stains=None, spot_channel=None)
    for block in blocks:
        objects, pixels, nuclear = _read(result, image, block, taken)
        columns = object_columns(objects, pixels, recipe)
        if nuclear is not None:
            columns |= nucleus_columns(objects, nuclear, pixels, recipe)
        tables.append(pd.DataFrame(columns, index=block[0]))
    return pd.concat(tables)


def _read(
    result: Result, image: Any, block: Block, taken: Mapping[int, Taken]
) -> tuple[Objects, Array, BoolArray | None]:
    """A block's objects, pixels and nuclei. Other objects and ``taken`` pixels are neighbours."""
    (rows, frame, window), layout = block, result.layout
    plain, all_labels = layout.of_labels(), result.atoms["label"].to_numpy()
    labels = plain.read(result.labels, frame, window)[..., 0]
    numbers = np.full(all_labels.max(initial=labels.max()) + 1, -1, np.int32)
    numbers[all_labels[rows]] = 1 + np.arange(len(rows))
    numbers[0] = 0
    labels = numbers[labels]
    if frame in taken:
        at = taken[frame].pixels - [part.start for part in window]
        index = tuple(at[np.all((at >= 0) & (at < labels.shape), axis=1)].T)
        labels[index] = np.where(labels[index] == 0, -1, labels[index])
    if image is None:
        pixels: Array = np.full((*labels.shape, layout.channels), np.nan)
    else:
        pixels = layout.read(image, frame, window)
    nuclear = None if result.nuclear is None else plain.read(result.nuclear, frame, window)[..., 0]
    return Objects(labels, len(rows), layout.pixel), pixels, nuclear
