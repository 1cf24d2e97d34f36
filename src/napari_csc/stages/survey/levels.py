"""Whether two levels, or two colours, describe an image."""

import numpy as np
from skimage.filters import threshold_otsu

from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import (
    Contrasts,
    Count,
    Diameters,
    Hyperparameters,
    Share,
    Sigmas,
)
from napari_csc.base.statistics import grid_noise
from napari_csc.models import Sample
from napari_csc.models.two_level import TwoLevel, TwoLevelNumbers
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.registry import MODELS


class LevelNumbers(Hyperparameters):
    # The light along the border is judged on a grid with this many points a side.
    light_points: Count[int] = 24
    # Uneven light varies along the border by at least this share of the image's range.
    uneven: Share[float] = 0.3
    # Uneven light is gradual: at least this share of the border is in the middle half of its range.
    gradual: Share[float] = 0.2

    # Flatness and polarity are judged on a grid with this many points across an object.
    points: Count[float] = 10
    # A grid point is judged if a box of this side around it is all object or all background.
    interior: Diameters[float] = 0.5
    # With more noise than this after the blur, flatness cannot be told.
    most_noise: Contrasts[float] = 0.15
    # The deviation that noise may give flat objects or a flat background.
    spread_of_noise: Sigmas[float] = 1.35
    # How far flat objects or a flat background may vary, apart from their noise.
    spread: Contrasts[float] = 0.05
    # A background point is a dim object if it is off the background's mean by `spread` plus this.
    outlier: Sigmas[float] = 9
    # An object that holds a box with this side is too large for poses of the typical size.
    giant: Diameters[float] = 2.2


def two_level_model(name: str) -> type[TwoLevel] | None:
    model = None if name == "auto" else MODELS[name].load()
    return model if model and issubclass(model, TwoLevel) else None


def plain_model(sample: Sample, recipe: Recipe) -> str:
    """The model, if it can be told without the objects' size and polarity; otherwise "auto"."""
    if recipe.model != "auto":
        return recipe.model
    if sample.has_nuclei:
        return "general"
    colour, one_region = len(sample.channels) > 1, not mode_named(recipe.mode).counts_objects
    if one_region and not recipe.levels and recipe.polarity != "dark" and _is_mask(sample):
        return "probability"
    is_flat = one_region and not (mode_named(recipe.mode).signed and _is_unevenly_lit(sample))
    if is_flat or recipe.levels:
        return "kmeans" if colour else "chan_vese"
    return "auto"


def coarse_grid(sample: Sample, diameter: float) -> Grid:
    factor = np.maximum(diameter / LevelNumbers.points / sample.pixel, 1)
    return Grid.whole(sample.shape, sample.pixel, factor)


def has_two_levels(sample: Sample, polarity: str, diameter: float) -> bool:
    """Whether the image is grey, and its objects and background are each flat but for noise."""
    if len(sample.channels) > 1:
        return False
    tuned, grid = LevelNumbers, coarse_grid(sample, diameter)
    filters, blur = Filters(grid.spacing / diameter), 1 / tuned.points
    brightness = sample.grey if polarity == "bright" else -sample.grey
    smooth = filters.blur(grid.resample(brightness), blur)
    side = smooth > threshold_otsu(smooth.ravel())
    background, objects = (smooth[filters.lowest(part, tuned.interior)] for part in (~side, side))
    if not (background.size and objects.size) or filters.lowest(np.pad(side, 1), tuned.giant).any():
        return False
    contrast = objects.mean() - background.mean()
    noise = grid_noise(sample.noise, grid) * filters.noise_gain(blur) / contrast
    # Crevices between objects darken a few of their points, so the deviation is taken robustly.
    spread = max(np.ptp(np.percentile(part, [16, 84])) / 2 for part in (background, objects))
    farthest = np.abs(background - background.mean()).max()
    return bool(
        noise < tuned.most_noise
        and spread / contrast < np.hypot(tuned.spread_of_noise * noise, tuned.spread)
        and farthest / contrast < tuned.outlier * noise + tuned.spread
    )


def _is_unevenly_lit(sample: Sample) -> bool:
    """Whether the background varies too much along the image's border to have one level."""
    tuned, shape = LevelNumbers, sample.shape
    if len(shape) > 2 or min(shape) < tuned.light_points:
        return False
    grid = Grid.whole(shape, sample.pixel, np.array(shape) / tuned.light_points)
    light, noise = grid.resample(sample.grey), grid_noise(sample.noise, grid)
    rim = np.r_[light[0], light[:, -1], light[-1, ::-1], light[::-1, 0]]
    low, high = np.percentile(rim, [10, 90])
    # An object that the border cuts gives two levels there, where light gives all between.
    between = np.abs(rim - (low + high) / 2) < (high - low) / 4
    is_wide = high - low > max(tuned.uneven * np.ptp(light), TwoLevelNumbers.clear * noise)
    return bool(is_wide and between.mean() > tuned.gradual)


def _is_mask(sample: Sample) -> bool:
    values = sample.values
    return len(sample.channels) == 1 and values.dtype.kind in "bu" and values.max() == 1
