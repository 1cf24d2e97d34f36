"""A picture of a result's outlines on its image."""

from typing import Any

import numpy as np
from skimage.segmentation import find_boundaries

from napari_csc.base.arrays import Array, IntArray, Window
from napari_csc.labels.contours import Contours
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE

_LONGEST_SIDE = 2048
# A dash along a hidden outline, and the gap after it, in sides of the picture's pixels.
_DASH, _GAP = 4, 5
_COLOURS = np.array(
    [(255, 214, 10), (0, 229, 255), (255, 94, 196), (118, 255, 3), (255, 138, 48), (179, 157, 255)],
    np.uint8,
)


def overlay(image: Any, result: Result) -> Array:
    """RGB, of the first frame; of a volume, the plane nearest the middle of its objects.

    The outlines of labels are solid, and those of hidden parts dashed.
    """
    layout = result.layout
    step = -(-max(layout.frame_shape[-2:]) // _LONGEST_SIDE)
    window = tuple(slice(0, n, step) for n in layout.frame_shape[-2:])
    if len(layout.space) == 3:
        depths = np.sort(result.centres[:, 0]) / layout.spacing[0]
        z = round(depths[len(depths) // 2]) if len(depths) else layout.frame_shape[0] // 2
        z = min(max(z, 0), layout.frame_shape[0] - 1)
        window = (slice(z, z + 1), *window)
    labels = layout.of_labels().read(result.labels, 0, window)
    labels = labels.reshape(labels.shape[-3:-1])
    pixels = layout.read(image, 0, window).reshape(*labels.shape, -1)
    picture = as_rgb(pixels, result.recipe.channel)
    lines = np.where(find_boundaries(labels, mode="inner"), labels, 0)
    if not result.mode.signed:
        lines = np.where(lines > 0, lines, _hidden_outlines(result, window, labels))
    edge = lines > 0
    picture[edge] = _COLOURS[lines[edge] % len(_COLOURS)]
    if "positive" in (table := result.atoms):
        positives = table["label"][table["positive"] & (result.frame_numbers() == 0)]
        picture[edge] = np.where(np.isin(lines[edge], positives)[:, None], POSITIVE, NEGATIVE)
    return picture


def as_rgb(pixels: Array, channel: Any) -> Array:
    """A plane with its channels last, stretched to 8 bits: one channel, colours, or their mean."""
    pixels = pixels.astype(np.float32)
    if channel is not None:
        pixels = pixels[..., [channel]]
    elif pixels.shape[-1] != 3:
        pixels = pixels.mean(axis=-1, keepdims=True)
    known = pixels[np.isfinite(pixels)]
    low, high = (
        np.percentile(known[:: known.size // 100_000 + 1], [0.1, 99.8]) if known.size else (0, 1)
    )
    shade = np.clip(np.nan_to_num((pixels - low) / (high - low or 1)), 0, 1)
    return np.broadcast_to(255 * shade, (*pixels.shape[:-1], 3)).astype(np.uint8)


def _hidden_outlines(result: Result, window: Window, labels: IntArray) -> IntArray:
    """Dashes of each object's number, where its whole outline is not on its own label.

    ``labels`` are those of the ``window``, which is one plane of the first frame, with a step.
    """
    objects = result.objects.subset((result.hidden.areas > 0) & (result.frame_numbers() == 0))
    contours, step = Contours.of(objects.masks.within((slice(0, 1), *window))), window[-1].step
    loop = np.repeat(np.arange(len(contours.owner)), np.diff(contours.first))
    vertices = np.delete(np.arange(len(loop)), contours.first[1:] - 1)
    vertices = vertices[vertices // step % (_DASH + _GAP) < _DASH]
    y, x = np.floor_divide(contours.pixels_at(vertices), step)
    numbers = objects.table["label"].to_numpy()[contours.owner[loop[vertices]]]
    is_hidden, dashes = labels[y, x] != numbers, np.zeros_like(labels)
    dashes[y[is_hidden], x[is_hidden]] = numbers[is_hidden]
    return dashes
