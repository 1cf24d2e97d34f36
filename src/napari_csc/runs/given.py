"""A result of objects that are taken as they are: measured, filtered, tracked and gated."""

import math
import os
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.control import Watch
from napari_csc.base.masks import Masks
from napari_csc.base.statistics import rounded
from napari_csc.given.label_images import objects_in, objects_of_masks
from napari_csc.given.objects import GivenObjects
from napari_csc.measuring.columns import require_measurable
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import as_found_in, checksum
from napari_csc.recipe.filters import passes
from napari_csc.recipe.library import make_families
from napari_csc.recipe.units import PIXELS
from napari_csc.result import Result
from napari_csc.result.classes import gated
from napari_csc.result.drawn import drawn_rows
from napari_csc.result.measuring import frames_or_blocks, with_objects_measured
from napari_csc.result.numbering import only
from napari_csc.result.objects import EAGER_PIXELS, ObjectSet
from napari_csc.result.tracks import tracked
from napari_csc.runs.channels import with_nuclei_and_hints
from napari_csc.runs.movies import require_time_axis
from napari_csc.shapes.prototypes import equivalent_diameter
from napari_csc.solvers import Solution
from napari_csc.stages.correct import ClickNumbers
from napari_csc.stages.frames import Taken

# The settings that would change the objects. A user who has set one is told that it is not used.
_UNUSED = ("expand", "region", "forbid", "require")
# The settings that are only for finding objects, and would mislead whatever reads a result.
_OF_FINDING = ("mode", "tau", "lam", "once", "lesson", *_UNUSED)


def as_given(objects: Any, layout: Layout, watch: Watch, name: str = "objects") -> GivenObjects:
    """What a script passed: a label image, a list of masks, or the path of a file."""
    if isinstance(objects, GivenObjects):
        return objects
    if isinstance(objects, str | os.PathLike):
        # `io` builds on this package, so it is loaded only here, by name.
        return pkgutil.resolve_name("napari_csc.io.objects:read_objects")(
            Path(objects), layout, watch
        )
    if isinstance(objects, list | tuple) and all(_is_mask(each, layout) for each in objects):
        return objects_of_masks(objects, layout, name)
    return objects_in(objects, layout, watch, name)


def _is_mask(value: Any, layout: Layout) -> bool:
    is_boolean = getattr(value, "dtype", None) == np.dtype(bool)
    return is_boolean and value.ndim >= len(layout.space)


def take_objects(
    image: Any,
    recipe: Recipe,
    objects: Any,
    watch: Watch,
    taken: Mapping[int, Taken],
    segment: Callable[[Recipe], Result],
) -> Result:
    """The result for ``objects``, which give way to the pixels that a person has ``taken``.

    ``segment`` is only for the nuclei, if the recipe names their channel.
    """
    layout = Layout.of(image, recipe)
    require_measurable(recipe, layout)
    require_time_axis(recipe, layout)
    watch.begin("Reading the objects")
    given = as_given(objects, layout, watch)
    watch.begin("Measuring")
    result = _with_table(_unmeasured(given, layout, recipe, taken), image, watch)
    result = replace(result, recipe=as_found_in(result.recipe, recipe, checksum(image, layout)))
    result = only(result, passes(result.atoms, recipe))
    if not result.count and given.numbers.size and not taken:
        result = result.doubted("No object passes the filters of size and border. Loosen them.")
    result = with_nuclei_and_hints(result, image, recipe, watch, segment)
    return gated(tracked(result, watch), recipe.gate)


def _unmeasured(
    given: GivenObjects, layout: Layout, asked: Recipe, taken: Mapping[int, Taken]
) -> Result:
    """A result with the labels, whose table has no more than each object's number and frame."""
    visible, hidden = given.parts()
    is_seen, doubts = visible.areas > 0, [*given.doubts]
    if not is_seen.all():
        doubts.append(f"Left out, as other objects cover them wholly: {(~is_seen).sum()}.")
    if taken:
        free = _without(visible, taken)
        is_seen &= free.areas >= (1 - ClickNumbers.stand_in) * visible.areas
        visible = free
    table = pd.DataFrame({"label": given.numbers, "sign": 1, "t": given.frames})
    objects = ObjectSet(table, visible, hidden).subset(is_seen)

    notes = [] if given.numbers.size else ["No objects: none are given."]
    if count := np.count_nonzero(objects.hidden.areas):
        notes.append(
            f"Objects that lie partly behind a smaller one: {count}. They are measured without "
            "that part, except in the columns that begin with whole_."
        )
    if unused := [name for name in _UNUSED if name in asked.untaught().changes()]:
        notes.append(f"The objects are as they were given, whatever {' or '.join(unused)} says.")
    nothing = Solution(np.empty(0), 0.0, 0.0, 0.0, "optimal")
    result = Result(
        np.empty(0, np.int32), table, nothing, 0.0, _as_used(asked), " ".join(notes), visible,
        hidden, layout, left_out=visible.subset([]), given=given,
    )  # fmt: skip
    is_lazy = math.prod(layout.labels_shape) > EAGER_PIXELS
    return result.with_objects(objects, is_lazy).doubted(*doubts)


def _without(masks: Masks, taken: Mapping[int, Taken]) -> Masks:
    places = [(np.full(len(own.pixels), t), *own.pixels.T) for t, own in taken.items()]
    lost = np.concatenate([np.ravel_multi_index(place, masks.shape) for place in places])
    owner, pixel = masks.pixels()
    is_free = ~np.isin(pixel, lost)
    return Masks.of_pixels(owner[is_free], pixel[is_free], len(masks), masks.shape)


def _as_used(asked: Recipe) -> Recipe:
    """Rods and worms are measured along their bends, and all else as ellipses."""
    shapes = [shape for shape in asked.prototypes.values() if isinstance(shape, str)]
    family = shapes[0] if shapes in (["rod"], ["worm"]) else "ellipse"
    unit = PIXELS if asked.spacing is None and asked.unit is None else asked.unit
    blank = {name: getattr(Recipe(), name) for name in _OF_FINDING}
    return asked.replace(**blank, prototypes=family, prototype_spacing=None, unit=unit)


def _with_table(result: Result, image: Any, watch: Watch) -> Result:
    """With the columns that our own objects have. Nothing is known of `fit` and `confidence`."""
    objects, layout, rows = result.objects, result.layout, np.arange(len(result.atoms))
    ndim, unit_size = len(layout.space), layout.pixel.prod()
    sizes = objects.visible.areas * unit_size if len(rows) else unit_size
    diameter = rounded(float(equivalent_diameter(np.median(sizes), ndim)))
    recipe = result.recipe.replace(diameter=diameter)
    (family,) = make_families(recipe, layout.pixel, diameter)
    if len(rows):
        tables = [
            drawn_rows(result, *objects.subset(some)[1:], family, image).set_axis(some)
            for some, *_ in watch.over(frames_or_blocks(result, rows))
        ]
    else:
        # The row of one pixel gives the names and the types of the columns.
        dot = Masks.of_each([np.zeros(1, int), np.zeros(0, int)], objects.visible.shape)
        tables = [drawn_rows(result, dot.subset([0]), dot.subset([1]), family, image)[:0]]
    table = pd.concat(tables).sort_index().assign(label=objects.table["label"], confidence=np.nan)
    if layout.time_axis is not None:
        table.insert(list(table).index("zyx"[-ndim]), "t", objects.frames)
    return with_objects_measured(replace(result, atoms=table, recipe=recipe), image, watch)
