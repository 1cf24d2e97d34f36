"""Sample images, made here or shipped with scikit-image, so that none needs a download."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data, draw

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, LayerData
from napari_csc.shapes import glyphs

__all__ = ["bear", "jigsaw", "lettered", "smiley", "smiley_mask", "with_noise"]


def with_noise(clean: FloatArray, snr_db: float, seed: int = 0) -> FloatArray:
    """Add Gaussian noise whose variance is the clean image's over 10^(snr_db / 10)."""
    deviation = np.sqrt(clean.var() / 10 ** (snr_db / 10))
    return clean + deviation * np.random.default_rng(seed).standard_normal(clean.shape)


def smiley_mask() -> BoolArray:
    """A face with two eyes and a mouth cut out of it."""
    mask = np.zeros((150, 150), bool)
    mask[draw.disk((75, 75), 59.5)] = True
    mask[draw.ellipse(103, 75, 12, 27.5)] = False
    for x in (53, 97):
        mask[draw.disk((56, x), 11.8)] = False
    return mask


def smiley(snr_db: float = -10, seed: int = 0) -> FloatArray:
    """The face in yellow on blue, under heavy noise; RGB in about 0…1."""
    clean = np.where(smiley_mask()[..., None], (1.0, 0.85, 0.1), (0.1, 0.25, 0.7))
    return ((with_noise(clean, snr_db, seed) - 0.5) / 5 + 0.5).astype(np.float32)


def _layer(
    image: Any, name: str, settings: dict[str, Any], kind: str = "image", **options: Any
) -> list[LayerData]:
    """A sample with the settings that suit it, which the widget offers when it is selected."""
    metadata = {"csc_sample": name, "csc_settings": settings}
    return [(image, {"name": name, "metadata": metadata, **options}, kind)]


def smiley_layer() -> list[LayerData]:
    settings = {"mode": "composition", "tau": 4, "diameter": 37.5}
    return _layer(np.clip(smiley(), 0, 1), "smiley", settings, rgb=True)


def coins_layer() -> list[LayerData]:
    return _layer(data.coins(), "coins", {})


def lettered(word: str, letters: dict[str, BoolArray], angles: Sequence[float]) -> BoolArray:
    """A word in tilted letters that touch."""
    tilted = [
        ndimage.rotate(letters[letter].astype(float), angle, order=1) > 0.5
        for letter, angle in zip(word, angles, strict=True)
    ]
    tilted = [mask[ndimage.find_objects(mask.astype(int))[0]] for mask in tilted]
    height = max(len(mask) for mask in tilted) + 20
    picture, x = np.zeros((height, sum(mask.shape[1] for mask in tilted) + 20), bool), 10
    for mask in tilted:
        top = (height - len(mask)) // 2
        picture[top : top + len(mask), x : x + mask.shape[1]] |= mask
        x += mask.shape[1] - 2
    return picture


def word_layer() -> list[LayerData]:
    letters = glyphs()
    image = with_noise(lettered("SHAPE", letters, (12, -14, 3, 15, -13)).astype(float), -5)
    settings = {"mode": "composition", "tau": 5, "prototypes": letters, "angles": (-15, 0, 15)}
    return _layer(image.astype(np.float32), "word", settings)


def bear(side: int = 64) -> BoolArray:
    """A toy bear in a cube: a body, a head, a snout, two ears and four limbs."""
    points = np.indices((side,) * 3).T / side
    parts = [((0.5, 0.62, 0.5), (0.2, 0.25, 0.21)), ((0.48, 0.28, 0.5), (0.16, 0.16, 0.17))]
    parts += [((0.33, 0.31, 0.5), (0.07, 0.06, 0.07))]
    for x in (-1, 1):
        parts += [((0.5, 0.13, 0.5 + 0.14 * x), (0.04, 0.07, 0.07))]
        parts += [((0.42, 0.52, 0.5 + 0.25 * x), (0.08, 0.08, 0.14))]
        parts += [((0.33, 0.84, 0.5 + 0.17 * x), (0.17, 0.09, 0.09))]
    return np.any([np.square((points - c) / r).sum(axis=-1) <= 1 for c, r in parts], axis=0).T


def bear_layer() -> list[LayerData]:
    settings = {
        "mode": "composition",
        "prototypes": "disk",
        "diameter": 12,
        "scales": (0.5, 1, 2),
        "stride": 4,
        "lam": 30,
    }
    return _layer(bear().astype(np.uint8), "bear", settings, "labels")


def jigsaw(rows: int = 3, columns: int = 3, side: int = 20, seed: int = 0) -> IntArray:
    """A rectangle cut into labelled pieces, each edge with a knob of its own."""
    random = np.random.default_rng(seed)
    pieces = np.kron(
        np.arange(rows * columns).reshape(rows, columns) + 1, np.ones((side, side), int)
    )
    for view in (pieces, pieces.T):
        owners = view[side // 2 :: side, side // 2 :: side].copy()
        for row, column in np.ndindex(len(owners) - 1, owners.shape[1]):
            down, radius = random.integers(2), side * random.uniform(0.13, 0.19)
            along = side * (column + random.uniform(0.36, 0.64)) - 0.5
            across = side * (row + 1) - 0.5 + (0.55 if down else -0.55) * radius
            view[draw.disk((across, along), radius)] = owners[row + 1 - down, column]
    return np.pad(pieces, 4)


def jigsaw_layer() -> list[LayerData]:
    solved = jigsaw()
    pieces = {f"piece {n}": np.rot90(solved == n, n) for n in range(1, solved.max() + 1)}
    settings = {"mode": "packing", "once": True, "prototypes": pieces, "angles": (0, 90, 180, 270)}
    return _layer((solved > 0).astype(np.uint8), "jigsaw", settings)


LAYERS = {
    "smiley": smiley_layer,
    "coins": coins_layer,
    "word": word_layer,
    "bear": bear_layer,
    "jigsaw": jigsaw_layer,
}
