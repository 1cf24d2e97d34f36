"""Every measurement that a recipe asks for, under its column's name."""

import itertools

import numpy as np
from skimage.segmentation import expand_labels

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.control import checkpoint
from napari_csc.base.errors import InputError
from napari_csc.measuring.colocalisation import coefficients
from napari_csc.measuring.intensity import (
    background_reach,
    backgrounds,
    stain_densities,
    statistics,
)
from napari_csc.measuring.pixels import Columns, Objects, over
from napari_csc.measuring.shape import shape_columns
from napari_csc.measuring.spots import Spots, find_spots, spot_reach
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.channels import column_endings
from napari_csc.recipe.titles import counted, titled
from napari_csc.recipe.values import each_of

# The column for each field of `Spots`, in the same order.
SPOT_COLUMNS = ("spots", "spots_borderline", "spots_fused")
# Limits in pixels. A thinner ring holds no pixel, and wider spots take too long to find.
_THINNEST_RING, _WIDEST_SPOT = 0.7, 100


def object_columns(objects: Objects, image: Array, recipe: Recipe) -> Columns:
    """The columns of shape, intensity, stains, spots and ring. ``image`` has its channels last."""
    own = statistics(objects, image) | {"background": backgrounds(objects, image)}
    checkpoint()
    columns = shape_columns(objects) | _by_channel(own, recipe)
    return columns | optional_columns(objects, image, recipe)


def optional_columns(objects: Objects, image: Array, recipe: Recipe) -> Columns:
    """The columns of the stains, spots, colocalisation and ring that the recipe asks for."""
    columns, endings = Columns(), column_endings(recipe, image.shape[-1])
    if recipe.stains:
        columns |= stain_densities(objects, image, recipe.stains)
    found = spots_in(objects, image, recipe)
    for channel, spots in found.items():
        ending = endings[channel] if len(found) > 1 else ""
        for name, places in zip(SPOT_COLUMNS, spots, strict=True):
            columns[name + ending] = np.bincount(objects.owner[places], minlength=objects.count)
    if pair := recipe.coloc_channels:
        a, b = (endings[channel] for channel in pair)
        names = f"pearson{a}{b}", f"manders{a}_in{b}", f"manders{b}_in{a}"
        values = coefficients(objects, image, pair, recipe.coloc_thresholds)
        columns.update(zip(names, values, strict=True))
    if recipe.ring_width:
        ring, means = _part(rings(objects, recipe.ring_width), image, recipe)
        ratios = _by_channel({"ratio": over(statistics(objects, image)["mean"], means)}, recipe)
        columns |= _prefixed("ring", ring | ratios)
    return columns


def nucleus_columns(objects: Objects, nuclear: BoolArray, image: Array, recipe: Recipe) -> Columns:
    """The columns of each object's nucleus, which is its ``nuclear`` part, and of its cytoplasm."""
    nuclei = objects.within(nuclear)
    nucleus, inner = _part(nuclei, image, recipe)
    cytoplasm, outer = _part(objects.within(~nuclear), image, recipe)
    return (
        _prefixed("nucleus", nucleus | shape_columns(nuclei))
        | _prefixed("cytoplasm", cytoplasm)
        | _by_channel({"ratio": over(inner, outer)}, recipe)
    )


def reach(extent: IntArray, pixel: FloatArray, recipe: Recipe) -> IntArray:
    """How many pixels around an object's box, of this ``extent``, its measurements depend on."""
    rings = 2 * (recipe.ring_width or 0) / pixel
    others = np.maximum(rings, spot_reach(pixel, recipe.spot_diameter))
    return np.ceil(np.maximum(background_reach(extent), others)).astype(int) + 3


def rings(objects: Objects, width: float) -> Objects:
    """The free pixels within a ``width`` of the objects. Each goes to the nearest one."""
    # Distances are between the pixels' centres, and the outermost lie a little within the outline.
    grown = expand_labels(objects.labels, width + objects.pixel.min() / 3, objects.pixel)
    return Objects(grown * (objects.labels == 0), objects.count, objects.pixel)


def spots_in(objects: Objects, image: Array, recipe: Recipe) -> dict[int, Spots]:
    """The spots of each channel in which the recipe counts them."""
    heights = itertools.cycle(each_of(recipe.spot_height) or [None])
    return {
        channel: find_spots(objects, image[..., channel], recipe.spot_diameter, next(heights))
        for channel in each_of(recipe.spot_channel)
    }


def require_measurable(recipe: Recipe, layout: Layout) -> None:
    """Refuse a spot or a ring that no frame of this ``layout`` can show."""
    heights, channels = len(each_of(recipe.spot_height)), len(each_of(recipe.spot_channel))
    if channels and heights not in (0, 1, channels):
        raise InputError(
            f"{titled('spot_height')} has {heights} values, and spots are counted in "
            f"{counted(channels, 'channel')}. Give one value for all, or one for each."
        )
    finest, extent = layout.pixel.min(), np.max(layout.frame_shape * layout.pixel)
    ranges = {"ring_width": (_THINNEST_RING * finest, extent)}
    if recipe.spot_channel is not None:
        ranges["spot_diameter"] = (finest, min(_WIDEST_SPOT * finest, extent))
    for name, (least, most) in ranges.items():
        width = getattr(recipe, name)
        if width is not None and not least * (1 - 1e-9) <= width <= most * (1 + 1e-9):
            unit = f" {recipe.unit}" if recipe.unit else ""
            raise InputError(
                f"{titled(name)} is {width:g}{unit}, which is {width / finest:.3g} px. In this "
                f"image it must be from {least:.3g} to {most:.3g}{unit}. "
                "Check its unit, or clear it."
            )


def _part(parts: Objects, image: Array, recipe: Recipe) -> tuple[Columns, FloatArray]:
    """The columns and the mean intensities of each object's ring, nucleus or cytoplasm."""
    own = statistics(parts, image)
    columns = {parts.size_name: parts.sizes, **_by_channel(own, recipe)}
    if recipe.stains:
        columns |= stain_densities(parts, image, recipe.stains)
    return columns, own["mean"]


def _by_channel(tables: dict[str, FloatArray], recipe: Recipe) -> Columns:
    return {
        f"{name}{ending}": column
        for name, table in tables.items()
        for ending, column in zip(column_endings(recipe, table.shape[1]), table.T, strict=True)
    }


def _prefixed(part: str, columns: Columns) -> Columns:
    return {f"{part}_{name}": column for name, column in columns.items()}
