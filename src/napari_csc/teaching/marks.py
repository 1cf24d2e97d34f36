"""What a user marked on an image, as lists of pixels, so that the image may be of any size."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from napari_csc.base.arrays import Array, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout, load
from napari_csc.recipe.channels import with_names
from napari_csc.recipe.units import calibrated
from napari_csc.teaching.necks import parted_at_necks

# Marks are read in blocks of this side.
_BLOCK = {2: 4096, 3: 256}
# Parts of one label are one object if the gap between them is under this share of its diameter.
_GAP = 0.6
# A part with less than this share of its label's largest is a slip of the brush.
_SLIP = 0.05
_FEWEST_PIXELS = 5
# An image whose only label is one of these is a binary mask, in which no object has gaps.
_MASK_VALUES = (1, 255, 65535)


class Mark(NamedTuple):
    """Some ``pixels`` of a frame, as rows of ((z,) y, x).

    One that is ``inferred`` from a result, and not drawn, yields to those that are drawn. One that
    is ``parted`` was cut from its neighbours in a binary mask.
    """

    frame: int
    pixels: IntArray
    inferred: bool = False
    parted: bool = False

    @classmethod
    def within(cls, frame: int, pixels: IntArray, layout: Layout) -> "Mark":
        """With those of the pixels that are on the image."""
        on_frame = np.all((pixels >= 0) & (pixels < layout.frame_shape), axis=1)
        return cls(frame, pixels[on_frame]) if 0 <= frame < layout.frames else cls(0, pixels[:0])


class Marked(NamedTuple):
    """An image, the ``recipe`` that gives its axes and units, and the marks on it."""

    image: Any
    recipe: Recipe
    examples: list[Mark]
    strokes: list[Mark]
    name: str = ""

    @property
    def layout(self) -> Layout:
        return Layout.of(self.image, self.recipe)

    def under(self, recipe: Recipe) -> "Marked":
        """With the settings of a recipe, but for its own axes and units."""
        own = self.recipe
        axes = {"channel_axis": own.channel_axis, "time_axis": own.time_axis, "spacing": None}
        recipe = with_names(recipe.replace(**axes), own.channel_names or (), self.layout.channels)
        return self._replace(recipe=calibrated(recipe, own.spacing, own.unit))


def complete(labels: IntArray, frame: int) -> tuple[list[Mark], list[Mark]]:
    """Each label as an example, and all else as background."""
    found = ndimage.value_indices(labels)
    marks = {n: Mark(frame, np.array(where, np.int32).T) for n, where in found.items()}
    return [mark for n, mark in marks.items() if n], [mark for n, mark in marks.items() if not n]


def all_else(examples: list[Mark], layout: Layout) -> list[Mark]:
    """Strokes over everything but the examples, in each frame that has an example."""
    free = {frame: np.ones(layout.frame_shape, bool) for frame in {e.frame for e in examples}}
    for example in examples:
        free[example.frame][tuple(example.pixels.T)] = False
    return [Mark(frame, np.argwhere(rest)) for frame, rest in free.items()]


def usable(examples: list[Mark]) -> list[Mark]:
    return [example for example in examples if len(example.pixels) >= _FEWEST_PIXELS]


def examples_in(objects: Any, layout: Layout, watch: Watch) -> list[Mark]:
    """The objects of a label image. Patches that lie apart are separate, even with one label.

    In a binary mask, what touches is parted at its necks.
    """
    examples = []
    for frame, pixels, values in _painted(objects, layout, "objects", watch):
        if np.any(values % 1 != 0) or np.any(values < 0):
            raise InputError(
                "objects is no label image: its values are not all whole numbers from 0 up. "
                "Give 0 where nothing is marked, and a number for each outlined object."
            )
        order = np.argsort(values, kind="stable")
        labels = np.split(pixels[order], np.flatnonzero(np.diff(values[order].astype(float))) + 1)
        is_mask = len(labels) == 1 and values[0] in _MASK_VALUES
        for own in watch.over(labels):
            step = 1 if is_mask else max(int(_GAP * len(own) ** (1 / own.shape[1])), 1)
            patches = parts_of(own, step)
            # A single patch with the value 1 is a label image with one object, and no mask.
            may_be_clumps = is_mask and (len(patches) > 1 or values[0] != 1 or values.dtype == bool)
            for patch in watch.over(patches):
                parts = parted_at_necks(patch, layout.pixel) if may_be_clumps else [patch]
                examples += [Mark(frame, part, parted=len(parts) > 1) for part in parts]
    return examples


def strokes_in(background: Any, layout: Layout, watch: Watch) -> list[Mark]:
    painted = _painted(background, layout, "background", watch)
    return [Mark(frame, pixels) for frame, pixels, _ in painted]


def parts_of(pixels: IntArray, step: int = 1) -> list[IntArray]:
    """The connected groups of pixels, on a grid of squares of ``step`` pixels."""
    squares, square = np.unique(pixels // step, axis=0, return_inverse=True)
    pairs = KDTree(squares).query_pairs(1, p=np.inf, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (len(squares),) * 2)
    part = csgraph.connected_components(links, directed=False)[1][square.ravel()]
    sizes = np.bincount(part)
    parts = np.split(pixels[np.argsort(part, kind="stable")], np.cumsum(sizes)[:-1])
    return [own for own in parts if len(own) >= _SLIP * np.median(sizes[part])]


def _painted(
    marks: Any, layout: Layout, name: str, watch: Watch
) -> Iterator[tuple[int, IntArray, Array]]:
    """For each frame that has any, the pixels that are not 0 and their values."""
    wanted = layout.labels_shape
    if [n for n in marks.shape if n != 1] != [n for n in wanted if n != 1]:
        raise InputError(
            f"{name} has shape {tuple(marks.shape)}, and the image without its channels has "
            f"{wanted}. Draw them on this image, or name its axes with channel_axis and time_axis."
        )
    if np.dtype(marks.dtype).kind not in "biuf":
        raise InputError(f"{name} holds {marks.dtype}, and not numbers. Give an array of labels.")
    marks = marks if tuple(marks.shape) == wanted else load(marks).reshape(wanted)
    side, shape = _BLOCK[len(layout.space)], layout.frame_shape
    for frame in range(layout.frames):
        pixels, values = [], []
        for corner in watch.over(itertools.product(*(range(0, n, side) for n in shape))):
            window = tuple(slice(start, start + side) for start in corner)
            block = np.nan_to_num(layout.of_labels().read(marks, frame, window)[..., 0])
            pixels.append((np.argwhere(block) + corner).astype(np.int32))
            values.append(block[block != 0])
        if sum(map(len, values)):
            yield frame, np.concatenate(pixels), np.concatenate(values)
