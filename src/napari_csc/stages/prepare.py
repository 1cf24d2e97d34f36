"""Read a bounded sample of a frame, and clean it: channels, padding, missing and hot pixels."""

import itertools
import math
from functools import reduce

import numpy as np
from scipy import ndimage

from napari_csc.base import limits
from napari_csc.base.arrays import Array, BoolArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.hyperparameters import (
    ByDimension,
    Diameters,
    Hyperparameters,
    Percentile,
    Pixels,
    Share,
)
from napari_csc.lesson import Exposure, Lesson
from napari_csc.lesson.exposure import NEUTRAL
from napari_csc.models import Sample
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.library import make_families
from napari_csc.recipe.units import in_pixels, is_length
from napari_csc.registry import MODELS
from napari_csc.stages.frames import Frame
from napari_csc.stages.padding import mirrored, unpadded

# A large frame is sampled on this many windows along each axis, in 2D and in 3D.
_WINDOWS = {2: (4, 4), 3: (1, 2, 2)}


class SampleNumbers(Hyperparameters):
    # The least side of a sampled window.
    side: Pixels[ByDimension] = ByDimension(512, 160)
    # The least side of a sampled window, if the objects' diameter is known.
    objects_across: Diameters[float] = 6
    # The percentile of the windows' deviations that stands for a window full of objects.
    busy: Percentile[float] = 90
    # A window with less than this share of a full window's deviation is empty, and is left out.
    empty: Share[float] = 0.2


def prepare(frame: Frame, recipe: Recipe, watch: Watch) -> Sample:
    _require_dimensions(recipe, frame.layout)
    _require_room(recipe, frame.layout)
    values, pixel = fill_missing(_bounded(frame, recipe))[0], frame.layout.pixel
    exposure = NEUTRAL
    if lesson := recipe.lesson:
        _require_channels(lesson, values)
        exposure = Exposure.of(values, lesson.gains, lesson.clarity)
        if (make_picture := lesson.overrides.picture) and recipe.diameter:
            diameter, origin = recipe.diameter * lesson.size, np.zeros(len(pixel), int)
            picture = make_picture(values, exposure, pixel, diameter, origin, watch)
            return Sample(picture, [0], pixel, exposure)
    if recipe.model == "general" and (tuning := recipe.network.tuning):
        shown = [*tuning.channels]
        if recipe.channel is not None:
            # A chosen channel replaces the first that was taught, or all three of an RGB image.
            shown = [recipe.channel] if len(shown) == 3 else [recipe.channel, *shown[1:]]
        return Sample(without_spikes(values[..., shown]), shown, pixel, exposure, is_taught=True)
    channels, nuclear = _channels(values, recipe), recipe.nuclear_channel
    # Only the network makes use of the nuclei.
    is_network = recipe.model in ("auto", "general") and not recipe.levels
    takes_nuclei = is_network and recipe.network.weights.takes_nuclei
    has_nuclei = takes_nuclei and len(channels) == 1 and nuclear is not None
    channels += [nuclear or 0] if has_nuclei else []
    values = values[..., channels]
    if recipe.model == "auto" or MODELS[recipe.model].load().photographed:
        values = without_spikes(values)
    return Sample(values, channels, pixel, exposure, has_nuclei)


def as_outlined(pixels: Array, recipe: Recipe) -> Array:
    """Some pixels of a frame as the outline network takes them: grey, colour, or with nuclei."""
    values = fill_missing(pixels)[0]
    channels = _channels(values, recipe)
    if len(channels) == 1 and recipe.nuclear_channel is not None:
        return values[..., [*channels, recipe.nuclear_channel]]
    sample = Sample(values[..., channels], channels, np.ones(values.ndim - 1), NEUTRAL)
    return sample.values if len(channels) == 1 or sample.is_lit else sample.grey[..., None]


def fill_missing(image: Array) -> tuple[Array, BoolArray | None]:
    """Replace NaN and infinite pixels by their nearest neighbours, and return their mask too."""
    if image.dtype.kind != "f" or np.isfinite(image).all():
        return image, None
    missing = np.asarray(~np.isfinite(image).all(axis=-1))
    if missing.all():
        return np.zeros_like(image), missing
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[tuple(nearest)], missing


def _bounded(frame: Frame, recipe: Recipe) -> Array:
    """The frame; or, of a large one, some windows that are not empty, one below the other."""
    tuned, shape, ndim = SampleNumbers, frame.layout.frame_shape, len(frame.layout.space)
    for_objects = tuned.objects_across * (recipe.diameter or 0) / frame.layout.pixel
    sides = np.minimum(np.maximum(tuned.side.of(ndim), for_objects), shape).astype(int)
    wanted = math.prod(_WINDOWS[ndim])
    if math.prod(shape) <= wanted * sides.prod():
        whole = frame.read()
        return whole[unpadded(whole)]
    starts = [
        np.linspace(0, n - side, min(n // side, most + 2)).astype(int)
        for n, side, most in zip(shape, sides, _WINDOWS[ndim], strict=True)
    ]
    corners = itertools.product(*starts)
    windows = [frame.read(tuple(map(slice, corner, corner + sides))) for corner in corners]
    windows = [mirrored(window, unpadded(window)) for window in windows]
    spread = np.array([np.nan_to_num(window[::2, ::2].astype(float)).std() for window in windows])
    busy = np.flatnonzero(spread >= tuned.empty * np.percentile(spread, tuned.busy))
    chosen = busy[np.unique(np.linspace(0, len(busy) - 1, wanted).astype(int))]
    return np.concatenate([windows[i] for i in chosen], axis=-3)


def _channels(values: Array, recipe: Recipe) -> list[int]:
    """The chosen channel; or all but the constant ones, and one if they are all the same."""
    if recipe.channel is not None:
        return [recipe.channel]
    every = [c for c in range(values.shape[-1]) if c != recipe.nuclear_channel]
    if not every:
        raise InputError(
            "The image has one channel, so none is left for the cells. Clear nuclear_channel."
        )
    if len(every) == 1 or (recipe.levels and len(every) in map(len, recipe.levels)):
        return every
    varying = [c for c in every if values[..., c].min() < values[..., c].max()] or every[:1]
    grey = all(np.array_equal(values[..., c], values[..., varying[0]]) for c in varying[1:])
    return varying[:1] if grey else varying


def distinct_channels(values: Array) -> int:
    """How many channels there are; or 1, for grey that was saved as RGB."""
    return 1 if (values == values[..., :1]).all() else values.shape[-1]


def _require_dimensions(recipe: Recipe, layout: Layout) -> None:
    if recipe.lesson and recipe.lesson.ndim != len(layout.space):
        raise InputError(
            f"The recipe was taught on {recipe.lesson.ndim}D images, and this one is "
            f"{len(layout.space)}D. Check its axes, or teach on an image like it."
        )


def _require_channels(lesson: Lesson, values: Array) -> None:
    if lesson.channels not in (values.shape[-1], distinct_channels(values)):
        noun = "channel" if lesson.channels == 1 else "channels"
        raise InputError(
            f"The recipe was taught on {lesson.channels} {noun}, "
            f"and this image has {values.shape[-1]}. Give it the same channels, in the same order, "
            "or teach on an image like it."
        )


def without_spikes(image: Array) -> Array:
    """Clip lone pixels that lie a whole range beyond all else, as hot and dead ones do."""
    if min(image.shape[-3:-1]) < 2:
        return image
    corners = [
        image[..., y : image.shape[-3] - 1 + y, x : image.shape[-2] - 1 + x, :]
        for y, x in np.ndindex(2, 2)
    ]

    def of_blocks(pick: np.ufunc) -> Array:
        return reduce(lambda kept, more: pick(kept, more, out=kept), corners, corners[0].copy())

    low, high = float(of_blocks(np.maximum).min()), float(of_blocks(np.minimum).max())
    least, most = 2 * low - high, 2 * high - low
    if high <= low or (image.min() >= least and image.max() <= most):
        return image
    return np.clip(image.astype(float), least, most)


def _require_room(recipe: Recipe, layout: Layout) -> None:
    poses = len(recipe.prototypes) * len(recipe.scales or [1]) * len(recipe.angles or [0])
    limits.POSES.require(poses, "Give fewer scales, angles or prototypes.")
    if recipe.placement in ("sampled", "refined"):
        limits.SAMPLES.require(recipe.samples, 'Lower samples, or use placement="grid".')
    extent, smallest = np.sort(layout.frame_shape * layout.pixel), min(recipe.scales or (1,))
    unit = recipe.unit or ("pixels" if recipe.spacing is None else "in the units of spacing")
    size = " × ".join(f"{n:g}" for n in layout.frame_shape * layout.pixel)
    for family in make_families(recipe, layout.pixel, recipe.diameter or 0.0):
        if family.drawn:
            sides = np.sort(family.prototypes[0].sides) * smallest
            what, fits = f'The prototype "{family.name}"', bool(np.all(sides <= extent + 1e-9))
        else:
            what, fits = f"The diameter, {recipe.diameter},", family.size * smallest <= extent[-1]
        if not fits:
            raise InputError(
                f"{what} is larger than the image ({size} {unit}). "
                + (
                    in_pixels(recipe.diameter, layout.pixel[-1], recipe.unit)
                    if recipe.diameter and is_length(recipe.unit) and not family.drawn
                    else "Check its units, or give smaller scales."
                )
            )
