"""The model in which each object is measured against its own surroundings."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from napari_csc.base.arrays import Array, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import (
    ByDimension,
    ByNoise,
    Contrasts,
    Diameters,
    Factor,
    GridSteps,
    Hyperparameters,
    Levels,
    Percentile,
    Power,
    Share,
    Sigmas,
)
from napari_csc.base.statistics import grid_noise, pixel_noise, rounded, thinned, weighted_median
from napari_csc.models.model import Evidence, FitOptions, Model
from napari_csc.models.sample import Range, Sample


class LocalNumbers(Hyperparameters):
    # The background is an opening with this window, which is wider than a cluster of objects.
    background: Diameters[float] = 4.0
    # The blur before the opening that gives the background.
    background_blur: Diameters[ByNoise] = ByNoise(1.15 / 16, 6.0 / 16)
    # An opening follows the noise's troughs, which lie this far below its mean.
    trough: Sigmas[float] = 2.3
    # The percentile of the background that counts as clear. What is brighter is haze.
    darkest: Percentile[float] = 10

    # An object's level is a peak of the heights, after this blur.
    level_blur: GridSteps[ByNoise] = ByNoise(1.0, 3.1)
    # Peaks narrower than this are speckles within an object.
    speckle: Diameters[float] = 0.27
    # The width of an object's own neighbourhood, whose peak is its level.
    neighbourhood: Diameters[ByNoise] = ByNoise(0.3, 0.25)
    # The blur that evens out the steps between neighbourhoods.
    level_spread: Diameters[float] = 1 / 6
    # The lowest level that an object is given, on a clean image.
    faintest: Contrasts[float] = 0.33
    # The lowest level in noise. It is added in quadrature to `faintest`.
    noise_floor: Sigmas[float] = 0.6
    # The share of the haze that is added to the lowest level.
    haze: Share[float] = 0.36
    # The most that haze adds. Without it, a slope in the light would hide the objects high on it.
    thickest_haze: Contrasts[float] = 0.6

    # The blur of the heights that are compared with the level.
    blur: GridSteps[ByNoise] = ByNoise(0.95, 1.9)
    # Δ crosses zero at this height.
    boundary: Levels[ByNoise] = ByNoise(0.41, -0.08)
    # Δ reaches ±1 this far either side of the boundary.
    ramp: Levels[ByNoise] = ByNoise(0.32, 0.47)

    # The blur before valleys between objects are looked for.
    valley_blur: GridSteps[ByNoise] = ByNoise(1.35, 3.7)
    # How far a valley lowers a pixel, for a curvature of one level per grid step squared.
    valley: Levels[ByNoise] = ByNoise(2.9, 2.4)
    # Heights are capped at this before valleys are subtracted.
    plateau: Levels[ByNoise] = ByNoise(0.8, 1.65)
    # A volume's valleys are shallower, and count this much more.
    solid_valley: Factor[float] = 3.5
    # The shares of a volume that objects fill, below which it is sparse and above which crowded.
    fill: Share[tuple[float, ...]] = (0.08, 0.2)
    # In a volume, a valley is divided by 1 + this × slope², as an object's foot curves up too.
    solid_slope: Factor[float] = 20


class ContrastNumbers(Hyperparameters):
    """How the height of a typical object is measured."""

    # Peaks are looked for after this blur.
    blur: Diameters[float] = 1 / 7
    # A first guess at the background's intensity.
    rough_background: Percentile[float] = 20
    # A first guess at the objects' intensity.
    rough_objects: Percentile[float] = 99
    # An image is blank unless its highest peak is this far above the highest that noise would have.
    margin: Sigmas[float] = 1.6
    # The least height of a peak that votes on the contrast.
    least_peak: Sigmas[float] = 4
    # A peak is the highest point of a window this wide, and its roundness is averaged over that.
    window: Diameters[float] = 0.7
    # The blur before the slopes around a peak are taken, to measure its roundness.
    slope_blur: Diameters[float] = 0.11
    # A peak's vote grows by this power of its height. It is lower in a volume, which has few peaks.
    height_vote: Power[ByDimension] = ByDimension(0.65, 0.45)
    # A peak's vote grows by this power of its roundness.
    roundness_vote: Power[float] = 3


@dataclass
class Local(Model):
    """For uneven light, and dim objects beside bright ones.

    The background is a grey opening, and the level of an object is the peak of its own
    neighbourhood. ``detail`` is the length that the settings in `GridSteps` are multiples of.
    """

    numbers = LocalNumbers
    averages_channels = True

    range: Range
    polarity: str
    diameter: float
    detail: float
    noise: float = field(default=0.0, init=False)
    # A typical object's height, the haze-free background, and a pixel's noise, in image ranges.
    contrast: float = field(default=1.0, init=False)
    darkest: float = field(default=0.0, init=False)
    grain: float = field(default=0.0, init=False)

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        model = cls(sample.range, options.polarity, options.diameter, options.detail)
        model._measure(model._brightness(sample.normalised), options.grid)
        measured = rounded(model.grain / model.contrast)
        model.noise = measured if options.noise is None else options.noise
        return model

    def grey(self, normalised: FloatArray) -> FloatArray:
        """One intensity from the channels."""
        return normalised[..., 0] if normalised.shape[-1] == 1 else normalised.mean(axis=-1)

    def _brightness(self, normalised: FloatArray) -> FloatArray:
        grey = self.grey(normalised)
        return grey if self.polarity == "bright" else -grey

    def _measure(self, brightness: FloatArray, grid: Grid) -> None:
        """Measure a typical object's contrast; it is infinite if nothing stands out."""
        tuned = ContrastNumbers
        resampled, filters = grid.resample(brightness), Filters(grid.spacing / self.diameter)
        self.grain = pixel_noise(brightness)
        smooth = filters.blur(resampled, tuned.blur)
        # The background needs the noise, and the noise needs the contrast: start from a rough one.
        low, high = np.percentile(thinned(smooth), [tuned.rough_background, tuned.rough_objects])
        self.noise = self.grain / max(high - low, 1e-9)
        background = self._background(resampled, grid)
        self.darkest = float(np.percentile(thinned(background), self.numbers.darkest))

        heights = smooth - background
        blurred_noise = grid_noise(self.grain, grid) * filters.noise_gain(tuned.blur)
        self.contrast = np.inf
        if _stands_out(heights, self.grain, filters, Filters(grid.pixel / self.diameter)):
            self.contrast = _typical_peak(
                resampled, heights, tuned.least_peak * blurred_noise, filters
            )
        if heights.ndim == 3:
            filled = np.mean(heights > self.numbers.boundary.clean * self.contrast)
            self.sparseness = float(np.interp(filled, self.numbers.fill, (1, 0)))

    def _background(self, resampled: FloatArray, grid: Grid) -> FloatArray:
        tuned, filters = self.numbers, Filters(grid.spacing / self.diameter)
        sigma = tuned.background_blur.blur(grid_noise(self.noise, grid))
        opened = filters.background(filters.blur(resampled, sigma), tuned.background)
        trough = tuned.trough * grid_noise(self.grain, grid) * filters.noise_gain(sigma)
        return filters.mean(opened, 1) + np.float32(trough)

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        tuned, brightness = self.numbers, self._brightness(self.range.normalise(image))
        resampled, noise = grid.resample(brightness), grid_noise(self.noise, grid)
        fine = Filters(grid.spacing / self.detail)
        background = self._background(resampled, grid)
        height = (resampled - background) / self.contrast
        level = self._level(height, background, grid)

        valley = self._valleys(fine.blur(height, tuned.valley_blur.blur(noise)), level, fine)
        share = fine.blur(height, tuned.blur.blur(noise)) / level
        share = np.minimum(share, tuned.plateau.at(noise)) - tuned.valley.faded(noise) * valley
        delta = np.clip((tuned.boundary.at(noise) - share) / tuned.ramp.at(noise), -1, 1)
        detail = (brightness - grid.restore(background)) / self.contrast
        return Evidence(delta.astype(float), height, level, detail)

    def _level(self, height: FloatArray, background: FloatArray, grid: Grid) -> FloatArray:
        """The height of the objects nearby, but no less than the faintest that count."""
        tuned, noise = self.numbers, grid_noise(self.noise, grid)
        coarse, fine = Filters(grid.spacing / self.diameter), Filters(grid.spacing / self.detail)
        peak = coarse.opening(fine.blur(height, tuned.level_blur.blur(noise)), tuned.speckle)
        peak = coarse.blur(coarse.highest(peak, tuned.neighbourhood.at(noise)), tuned.level_spread)
        noise_floor = tuned.noise_floor * grid_noise(self.grain, grid) / self.contrast
        haze = tuned.haze / self.contrast * np.maximum(background - self.darkest, 0)
        floor = math.hypot(tuned.faintest, noise_floor) + np.minimum(haze, tuned.thickest_haze)
        return np.maximum(peak, floor)

    def _valleys(self, height: FloatArray, level: FloatArray, filters: Filters) -> FloatArray:
        bend = np.maximum(filters.valley(height), 0) / level
        if height.ndim == 2:
            return bend
        steepness = np.square(filters.gradient(height) / level).sum(axis=0)
        weight = self.numbers.solid_valley * (1 - self.cost_weights.sparse_edge * self.sparseness)
        return weight * bend / (1 + self.numbers.solid_slope * steepness)


def _stands_out(heights: FloatArray, grain: float, on_grid: Filters, on_pixels: Filters) -> bool:
    """Whether the highest peak is more than noise would reach somewhere in an image this large."""
    tuned = ContrastNumbers
    # The blur leaves more noise near the border, so that is ignored.
    rims = np.ceil(tuned.blur / on_grid.steps).astype(int)
    rims = np.minimum(rims, (np.array(heights.shape) - 1) // 2)
    inner = heights[tuple(map(slice, rims, heights.shape - rims))]
    blurred_noise = grain * on_pixels.noise_gain(tuned.blur)
    independent_places = inner.size * on_grid.noise_gain(tuned.blur) ** 2
    highest_of_noise = math.sqrt(2 * math.log(independent_places + 2))
    return bool(inner.max() > (highest_of_noise + tuned.margin) * blurred_noise)


def _typical_peak(
    resampled: FloatArray, heights: FloatArray, least: float, filters: Filters
) -> float:
    """A weighted median of the peaks' heights.

    Peaks count by how well the slopes around them agree, so that neither a few bright specks of
    dirt nor many faint ripples set the level.
    """
    tuned = ContrastNumbers
    uphill = filters.gradient(filters.blur(resampled, tuned.slope_blur))
    uphill /= np.sqrt(np.square(uphill).sum(axis=0)) + 1e-6
    roundness = filters.mean(filters.mean(-filters.divergence(uphill), tuned.window), tuned.window)
    roundness = filters.highest(roundness, tuned.window / 2)
    summits = heights == filters.highest(heights, tuned.window)
    peaks = summits & (roundness > 0) & (heights > max(least, 1e-6))
    if not peaks.any():
        return np.inf
    by_height = heights[peaks] ** tuned.height_vote.of(heights.ndim)
    return weighted_median(heights[peaks], by_height * roundness[peaks] ** tuned.roundness_vote)
