"""Measure the objects of a finished result, whose image and labels may be too large to hold."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, BoolArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.measuring.colocalisation import OTSU_NOTE
from napari_csc.measuring.columns import (
    SPOT_COLUMNS,
    nucleus_columns,
    object_columns,
    optional_columns,
    reach,
    require_measurable,
)
from napari_csc.measuring.pixels import Columns, Objects
from napari_csc.measuring.spots import spot_doubts
from napari_csc.recipe.gates import GATE_COLUMN
from napari_csc.recipe.settings import Stage, defaults_of
from napari_csc.recipe.units import calibrated
from napari_csc.result.classes import gated
from napari_csc.result.result import Result
from napari_csc.result.tracks import tracked
from napari_csc.stages.frames import Taken

# Some rows of the table, their frame, and a window that holds all that they are measured on.
Block: TypeAlias = tuple[IntArray, int, Window]
# A frame of up to this many pixels is measured in one piece, as it is when it is segmented.
_WHOLE_PIXELS = 2**24
# The groups of columns that measuring settings add, in a table's order; and the columns after them.
_GROUPS = {
    "stains": "haematoxylin|dab|eosin",
    "spots": "spots(?:_.+)?",
    "colocalisation": "(?:pearson|manders)_.+",
    "ring": "ring_.+",
    "nucleus": "(?:nucleus|cytoplasm)_.+|ratio(?:_.+)?",
}
_LAST = f"track|parent|time|{GATE_COLUMN}|edited"
# The groups that depend on each setting of `Stage.MEASURE`. By default, that is all of them.
_AFFECTED = dict.fromkeys(defaults_of(Stage.MEASURE), tuple(_GROUPS)) | {"ring_width": ("ring",)}
_AFFECTED |= dict.fromkeys(("spot_channel", "spot_diameter", "spot_height"), ("spots",))
_AFFECTED |= dict.fromkeys(("coloc_channels", "coloc_thresholds"), ("colocalisation",))
# These change only the tracks.
_OF_LINKS = ("divisions", "max_gap")
_AFFECTED |= dict.fromkeys(_OF_LINKS, ())
_UNKNOWN_NEIGHBOURS = (
    "The rings may reach into objects that were filtered out, which an earlier release did not "
    "store. Segment the image again (--overwrite)."
)


def measured_with(result: Result, image: Any, settings: Mapping[str, Any], watch: Watch) -> Result:
    """The same objects and corrections under other measuring settings, gate or exports.

    Lengths in ``settings`` are in the result's unit. The columns that depend on any of them are
    measured anew on the ``image``, and the other columns keep their values.
    """
    recipe = result.recipe.replace(**settings)
    must_link = any(getattr(recipe, name) != getattr(result.recipe, name) for name in _OF_LINKS)
    result = replace(result, recipe=recipe)
    if (provenance := result.provenance) is not None:
        asked = provenance.asked
        if asked.unit not in (None, recipe.unit):
            asked = calibrated(asked, recipe.spacing, recipe.unit)
        provenance = provenance.model_copy(update={"asked": asked.replace(**settings)})
        result = replace(result, provenance=provenance)
    if groups := {group for name in settings for group in _AFFECTED.get(name, ())}:
        require_measurable(recipe, result.layout)
        watch.begin("Measuring")
        result = with_measuring_hints(_with_groups_measured(result, image, groups, watch))
        if "ring" in groups and recipe.ring_width and result.left_out is None and result.is_sifted:
            result = result.doubted(_UNKNOWN_NEIGHBOURS)
    return gated(tracked(result, watch) if must_link else result, recipe.gate)


def with_objects_measured(result: Result, image: Any, watch: Watch) -> Result:
    """With the columns of shape and intensity, and those that its recipe asks for, added."""

    def measure(objects: Objects, pixels: Array, nuclear: None) -> Columns:
        return object_columns(objects, pixels, result.recipe)

    blocks = watch.over(frames_or_blocks(result, np.arange(len(result.atoms))))
    return replace(result, atoms=result.atoms.join(_in_blocks(result, image, blocks, measure, {})))


def with_nuclei_measured(result: Result, image: Any, watch: Watch) -> Result:
    """With the columns of each cell's nucleus and cytoplasm added to its table."""

    def measure(objects: Objects, pixels: Array, nuclear: BoolArray) -> Columns:
        return nucleus_columns(objects, nuclear, pixels, result.recipe)

    blocks = watch.over(_blocks(result, np.arange(len(result.atoms))))
    return replace(result, atoms=result.atoms.join(_in_blocks(result, image, blocks, measure, {})))


def measured_again(result: Result, image: Any, rows: IntArray) -> Result:
    """With fresh values in these rows of the table. Without the ``image``, intensities are NaN."""
    if not len(rows):
        return result
    recipe = result.recipe
    if image is None:
        recipe = recipe.replace(stains=None, spot_channel=None)

    def measure(objects: Objects, pixels: Array, nuclear: BoolArray | None) -> Columns:
        own = object_columns(objects, pixels, recipe)
        return own if nuclear is None else own | nucleus_columns(objects, nuclear, pixels, recipe)

    table = result.atoms.copy()
    columns = _in_blocks(result, image, _blocks(result, rows), measure, {})
    for name in table.columns.intersection(list(columns)):
        values = table[name].to_numpy(float, copy=True)
        values[columns.index] = columns[name]
        is_count = name.startswith(SPOT_COLUMNS) and not np.isnan(values).any()
        table[name] = values.astype(int) if is_count else values
    return replace(result, atoms=table).doubted(*spot_doubts(table))


def _with_groups_measured(result: Result, image: Any, groups: set[str], watch: Watch) -> Result:
    """With these groups of columns measured as they are in a run, so that the two tables agree.

    For the program's objects, what a person has erased is still a neighbour and no background.
    An object that a person has edited is measured on the labels as they are shown.
    """
    table, recipe = result.atoms, result.recipe
    recipe = recipe if "spots" in groups else recipe.replace(spot_channel=None)
    recipe = recipe if "colocalisation" in groups else recipe.replace(coloc_channels=None)
    recipe = recipe if "ring" in groups else recipe.replace(ring_width=None)

    def measure(objects: Objects, pixels: Array, nuclear: BoolArray | None) -> Columns:
        columns = optional_columns(objects, pixels, recipe)
        if nuclear is not None and "nucleus" in groups:
            columns |= nucleus_columns(objects, nuclear, pixels, recipe)
        return columns

    is_edited = np.broadcast_to(table.get("edited", False), len(table)).astype(bool)
    blocks = watch.over(frames_or_blocks(result, np.flatnonzero(~is_edited)))
    new = _in_blocks(result, image, blocks, measure, result.corrections.taken(result.crop))
    if is_edited.any():
        blocks = watch.over(_blocks(result, np.flatnonzero(is_edited)))
        new = pd.concat([new, _in_blocks(result, image, blocks, measure, {})])

    parts = [table.loc[:, ~table.columns.str.fullmatch("|".join([*_GROUPS.values(), _LAST]))]]
    for group, names in _GROUPS.items():
        source = new.sort_index() if group in groups else table
        parts.append(source.filter(regex=f"^(?:{names})$"))
    parts.append(table.filter(regex=f"^(?:{_LAST})$"))
    return replace(result, atoms=pd.concat(parts, axis=1))


def with_measuring_hints(result: Result) -> Result:
    """With the present table's doubts about spots and its note on Manders' coefficients, in place
    of any earlier ones.
    """
    # Each doubt about spots names the column that shows its cause.
    stale = [doubt for doubt in result.doubts if "column spots_" in doubt]
    hint = result.hint
    for sentence in (*stale, OTSU_NOTE):
        hint = " ".join(hint.replace(sentence, "").split()) if sentence in hint else hint
    if result.count and result.recipe.coloc_channels and not result.recipe.coloc_thresholds:
        hint = f"{hint} {OTSU_NOTE}".strip()
    doubts = tuple(doubt for doubt in result.doubts if doubt not in stale)
    return replace(result, hint=hint, doubts=doubts).doubted(*spot_doubts(result.atoms))


def frames_or_blocks(result: Result, rows: IntArray) -> Iterator[Block]:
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


def _in_blocks(
    result: Result,
    image: Any,
    blocks: Iterable[Block],
    measure: Callable[..., Columns],
    taken: Mapping[int, Taken],
) -> pd.DataFrame:
    """What ``measure`` makes of each block's objects, pixels and nuclei, indexed by their rows."""
    tables = (pd.DataFrame(measure(*_read(result, image, b, taken)), index=b[0]) for b in blocks)
    return pd.concat(tables)


def _read(
    result: Result, image: Any, block: Block, taken: Mapping[int, Taken]
) -> tuple[Objects, Array, BoolArray | None]:
    """A block's objects, pixels and nuclei. All other objects and ``taken`` are neighbours."""
    (rows, frame, window), layout = block, result.layout
    plain, all_labels = layout.of_labels(), result.atoms["label"].to_numpy()
    labels = plain.read(result.labels, frame, window)[..., 0]
    numbers = np.full(all_labels.max(initial=labels.max()) + 1, -1, np.int32)
    numbers[all_labels[rows]] = 1 + np.arange(len(rows))
    numbers[0] = 0
    labels = numbers[labels]
    if result.left_out:
        left_out = result.left_out.within((slice(frame, frame + 1), *window))
        labels[(labels == 0) & (left_out.painted(np.ones(len(left_out)))[0] > 0)] = -1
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
