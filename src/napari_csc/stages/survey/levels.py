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
from napari_csc.models.two_level import TwoLevel
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.registry import MODELS


class LevelNumbers(Hyperparameters):
    # The light along the border is judged on this many cells a side.
    light_cells: Count[int] = 24
    # It is uneven if it varies by this much of all the cells' range.
    uneven: Share[float] = 0.3
    # And by this.
    uneven_noise: Sigmas[float] = 6
    # And if this much of the border is in the middle half of that variation.
    gradual: Share[float] = 0.2

    # Flatness is judged on a grid with this many cells across an object.
    cells: Count[float] = 10
    # After this blur.
    blur: Diameters[float] = 0.1
    # On the cells around which a box of this side holds only one of the two classes.
    interior: Diameters[float] = 0.5
    # The background is looked at for dim objects where a box of this side holds none other.
    clear: Diameters[float] = 0.8
    # Each class needs this many such cells.
    fewest_cells: Count[int] = 8
    # With more noise than this left in them, flatness cannot be told.
    most_noise: Contrasts[float] = 0.15
    # A flat class spreads no more than this.
    spread_of_noise: Sigmas[float] = 1.35
    # With this added in squares.
    spread: Contrasts[float] = 0.05
    # And no cell of the background is further from its mean than this.
    outlier_of_noise: Sigmas[float] = 9
    # Plus this, which is less than the dimmest object that a brighter one must not hide.
    outlier: Contrasts[float] = 0.02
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


def has_two_levels(sample: Sample, polarity: str, diameter: float) -> bool:
    """Whether the image is grey, and its objects and background are each flat but for noise."""
    if len(sample.channels) > 1:
        return False
    tuned, pixel = LevelNumbers, sample.pixel
    grid = Grid.whole(sample.shape, pixel, np.maximum(diameter / tuned.cells / pixel, 1))
    filters = Filters(grid.spacing / diameter)
    brightness = sample.grey if polarity == "bright" else -sample.grey
    smooth = filters.blur(grid.resample(brightness), tuned.blur)
    side = smooth > threshold_otsu(smooth.ravel())
    background, objects = (smooth[filters.lowest(part, tuned.interior)] for part in (~side, side))
    if min(background.size, objects.size) < tuned.fewest_cells:
        return False
    if filters.lowest(np.pad(side, 1), tuned.giant).any():
        return False
    contrast = objects.mean() - background.mean()
    ripple = grid_noise(sample.noise, grid) * filters.noise_gain(tuned.blur) / contrast
    # Crevices between objects darken a few of their cells, so the deviation is taken robustly.
    spread = max(np.ptp(np.percentile(part, [16, 84])) / 2 for part in (background, objects))
    farthest = np.abs(smooth[filters.lowest(~side, tuned.clear)] - background.mean()).max(initial=0)
    return bool(
        ripple < tuned.most_noise
        and spread / contrast < np.hypot(tuned.spread_of_noise * ripple, tuned.spread)
        and farthest / contrast < tuned.outlier_of_noise * ripple + tuned.outlier
    )


def _is_unevenly_lit(sample: Sample) -> bool:
    """Whether no one level will do for the background, as the image's four sides show it."""
    tuned, shape = LevelNumbers, sample.shape
    if len(shape) > 2 or min(shape) < tuned.light_cells:
        return False
    grid = Grid.whole(shape, sample.pixel, np.array(shape) / tuned.light_cells)
    cells, noise = grid.resample(sample.grey), grid_noise(sample.noise, grid)
    rim = np.r_[cells[0], cells[:, -1], cells[-1, ::-1], cells[::-1, 0]]
    low, high = np.percentile(rim, [10, 90])
    # An object that the border cuts gives two levels there, where light gives all between.
    between = np.abs(rim - (low + high) / 2) < (high - low) / 4
    is_wide = high - low > max(tuned.uneven * np.ptp(cells), tuned.uneven_noise * noise)
    return bool(is_wide and between.mean() > tuned.gradual)


def _is_mask(sample: Sample) -> bool:
    values = sample.values
    return len(sample.channels) == 1 and values.dtype.kind in "bu" and values.max() == 1
