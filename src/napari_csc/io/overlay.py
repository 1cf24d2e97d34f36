"""A picture of a result's outlines on its image."""

from typing import Any

import numpy as np
from skimage.segmentation import find_boundaries

from napari_csc.base.arrays import Array
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE

_LONGEST_SIDE = 2048
_COLOURS = np.array(
    [(255, 214, 10), (0, 229, 255), (255, 94, 196), (118, 255, 3), (255, 138, 48), (179, 157, 255)],
    np.uint8,
)


def overlay(image: Any, result: Result) -> Array:
    """RGB, of the first frame; of a volume, the plane nearest the middle of its objects."""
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
    pixels = layout.read(image, 0, window).reshape(*labels.shape, -1).astype(np.float32)
    if result.recipe.channel is not None:
        pixels = pixels[..., [result.recipe.channel]]
    elif pixels.shape[-1] != 3:
        pixels = pixels.mean(axis=-1, keepdims=True)

    known = pixels[np.isfinite(pixels)]
    low, high = (
        np.percentile(known[:: known.size // 100_000 + 1], [0.1, 99.8]) if known.size else (0, 1)
    )
    shade = np.clip(np.nan_to_num((pixels - low) / (high - low or 1)), 0, 1)
    picture = np.broadcast_to(255 * shade, (*labels.shape, 3)).astype(np.uint8)
    edge = find_boundaries(labels, mode="inner")
    picture[edge] = _COLOURS[labels[edge] % len(_COLOURS)]
    if "positive" in (table := result.atoms):
        positives = table["label"][table["positive"] & (result.frame_numbers() == 0)]
        picture[edge] = np.where(np.isin(labels[edge], positives)[:, None], POSITIVE, NEGATIVE)
    return picture
