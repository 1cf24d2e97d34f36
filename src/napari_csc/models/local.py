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
    Ranges,
    Share,
    Sigmas,
)
from napari_csc.base.statistics import grid_noise, pixel_noise, rounded, thinned, weighted_median
from napari_csc.models.model import Evidence, FitOptions, Model
from napari_csc.models.sample import Range, Sample


class LocalNumbers(Hyperparameters):
    # The background is an opening with this window, which is wider than a cluster of objects.
    background: Diameters[float] = 4.0
    # The blur before that opening.
    background_blur: Diameters[ByNoise] = ByNoise(1.15 / 16, 6.0 / 16)
    # An opening follows the noise's troughs, which lie this far below its mean.
    trough: Sigmas[float] = 2.3
    # The darkest background, above which the rest is haze.
    darkest: Percentile[float] = 10

    # An object's level is a peak of the heights, after this blur.
    level_blur: GridSteps[ByNoise] = ByNoise(1.0, 3.1)
    # Peaks narrower than this are speckles within an object.
    speckle: Diameters[float] = 0.27
    # The width of an object's own neighbourhood, whose peak is its level.
    neighbourhood: Diameters[ByNoise] = ByNoise(0.3, 0.25)
    # The blur that evens out the steps between neighbourhoods.
    level_spread: Diameters[float] = 1 / 6
    # The least level on a clean image.
    faintest: Contrasts[float] = 0.33
    # The least level in noise.
    noise_floor: Sigmas[float] = 0.6
    # This much of the haze is added to the least level.
    haze: Share[float] = 0.36
    # But no more than this, or a slope in the light would hide all that lies high on it.
    thickest_haze: Contrasts[float] = 0.6
    # The greatest level.
    brightest: Contrasts[float] = 3.0

    # The blur of the heights that are compared with the level.
    blur: GridSteps[ByNoise] = ByNoise(0.95, 1.9)
    # Δ crosses zero at this height.
    boundary: Levels[ByNoise] = ByNoise(0.41, -0.08)
    # Δ reaches ±1 this far either side of the boundary.
    ramp: Levels[ByNoise] = ByNoise(0.32, 0.47)

    # The blur before valleys between objects are looked for.
    valley_blur: GridSteps[ByNoise] = ByNoise(1.35, 3.7)
    # How far a valley lowers a pixel, for a bend of one level over a cell squared.
    valley: Levels[ByNoise] = ByNoise(2.9, 2.4)
    # Valleys cut down from this height.
    plateau: Levels[ByNoise] = ByNoise(0.8, 1.65)
    # A volume's valleys are shallower, and count this much more.
    solid_valley: Factor[float] = 3.5
    # In a sparse volume most valleys are only texture, and this much of that is taken back.
    sparse_valley: Share[float] = 0.43
    # A volume is sparse if objects fill less than the first of these, and crowded from the second.
    fill: Share[tuple[float, ...]] = (0.08, 0.2)
    # The foot of a lone peak bends upward too, but slopes. Its squared slope discounts it by this.
    solid_slope: Factor[float] = 20


class ContrastNumbers(Hyperparameters):
    """How the height of a typical object is measured."""

    # Peaks are looked for after this blur.
    blur: Diameters[float] = 1 / 7
    # Before the background is known, it is taken to be this intensity.
    rough_background: Percentile[float] = 20
    # And the objects this one.
    rough_objects: Percentile[float] = 99
    # The contrast between those is taken to be at least this.
    least_rough: Sigmas[float] = 1 / 3
    # Mirroring leaves more noise this near the border, so no peak there counts as standing out.
    rim: Diameters[float] = 0.2
    # The heights' median is subtracted as an error of the background, up to this.
    offset: Sigmas[float] = 2
    # Something stands out if it is this much higher than the highest peak that noise would have.
    margin: Sigmas[float] = 1.6
    # A peak counts if it is this far out of the noise.
    least_peak: Sigmas[float] = 4
    # And if it is this high.
    least_height: Ranges[float] = 0.01
    # A peak is the highest point of a window this wide.
    peak_window: Diameters[float] = 0.65
    # The blur before the slopes that meet at a peak are taken.
    slope_blur: Diameters[float] = 0.11
    # How well those slopes meet is averaged over this window.
    roundness_window: Diameters[float] = 0.7
    # The best of that is taken within this window.
    roundness_reach: Diameters[float] = 0.36
    # A peak's vote grows by this power of its height. A volume has few, and one must not rule.
    height_vote: Power[ByDimension] = ByDimension(0.65, 0.45)
    # And by this power of its roundness.
    roundness_vote: Power[float] = 3


@dataclass
class Local(Model):
    """For uneven light, and dim objects beside bright ones.

    The background is a grey opening, and the level of an object is the peak of its own
    neighbourhood. ``detail`` is the length that the numbers call a cell.
    """

    numbers = LocalNumbers
    averages_channels = True

    range: Range
    polarity: str
    diameter: float
    detail: float
    noise: float = field(default=0.0, init=False)
    # A typical object's height, the darkest background, and the noise as measured: all in ranges.
    contrast: float = field(default=1.0, init=False)
    darkest: float = field(default=0.0, init=False)
    grain: float = field(default=0.0, init=False)

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        model = cls(sample.range, options.polarity, options.diameter, options.detail)
        model._measure(model._brightness(sample.normalised), options.grid)
        model.noise = (
            rounded(model.grain / model.contrast) if options.noise is None else options.noise
        )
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
        cells, filters = grid.resample(brightness), Filters(grid.spacing / self.diameter)
        self.grain = pixel_noise(brightness)
        smooth = filters.blur(cells, tuned.blur)
        # The background needs the noise, and the noise needs the contrast: start from a rough one.
        low, high = np.percentile(thinned(smooth), [tuned.rough_background, tuned.rough_objects])
        self.noise = self.grain / max(high - low, tuned.least_rough * self.grain, 1e-9)
        background = self._background(cells, grid)
        self.darkest = float(np.percentile(thinned(background), self.numbers.darkest))

        heights = smooth - background
        ripple = grid_noise(self.grain, grid) * filters.noise_gain(tuned.blur)
        self.contrast = np.inf
        if _stands_out(heights, self.grain, filters, Filters(grid.pixel / self.diameter)):
            least = max(tuned.least_peak * ripple, tuned.least_height * float(np.ptp(brightness)))
            self.contrast = _typical_peak(cells, heights, least, filters)
        if heights.ndim == 3:
            filled = np.mean(heights > self.numbers.boundary.clean * self.contrast)
            self.sparseness = float(np.interp(filled, self.numbers.fill, (1, 0)))

    def _background(self, cells: FloatArray, grid: Grid) -> FloatArray:
        tuned, filters = self.numbers, Filters(grid.spacing / self.diameter)
        sigma = tuned.background_blur.blur(grid_noise(self.noise, grid))
        opened = filters.background(filters.blur(cells, sigma), tuned.background)
        trough = tuned.trough * grid_noise(self.grain, grid) * filters.noise_gain(sigma)
        return filters.mean(opened, 1) + np.float32(trough)

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        tuned, brightness = self.numbers, self._brightness(self.range.normalise(image))
        cells, noise = grid.resample(brightness), grid_noise(self.noise, grid)
        fine = Filters(grid.spacing / self.detail)
        background = self._background(cells, grid)
        height = (cells - background) / self.contrast
        level = self._level(height, background, grid)

        valley = self._valleys(fine.blur(height, tuned.valley_blur.blur(noise)), level, fine)
        share = fine.blur(height, tuned.blur.blur(noise)) / level
        share = np.minimum(share, tuned.plateau.at(noise)) - tuned.valley.faded(noise) * valley
        delta = np.clip((tuned.boundary.at(noise) - share) / tuned.ramp.at(noise), -1, 1)
        detail = (brightness - grid.restore(background)) / self.contrast
        return Evidence(delta.astype(float), height, level, detail)

    def _level(self, height: FloatArray, background: FloatArray, grid: Grid) -> FloatArray:
        """The height of the objects nearby, within bounds."""
        tuned, noise = self.numbers, grid_noise(self.noise, grid)
        coarse, fine = Filters(grid.spacing / self.diameter), Filters(grid.spacing / self.detail)
        peak = coarse.opening(fine.blur(height, tuned.level_blur.blur(noise)), tuned.speckle)
        peak = coarse.blur(coarse.highest(peak, tuned.neighbourhood.at(noise)), tuned.level_spread)
        noise_floor = tuned.noise_floor * grid_noise(self.grain, grid) / self.contrast
        haze = tuned.haze / self.contrast * np.maximum(background - self.darkest, 0)
        floor = math.hypot(tuned.faintest, noise_floor) + np.minimum(haze, tuned.thickest_haze)
        return np.maximum(np.minimum(peak, tuned.brightest), floor)

    def _valleys(self, height: FloatArray, level: FloatArray, filters: Filters) -> FloatArray:
        bend = np.maximum(filters.valley(height), 0) / level
        if height.ndim == 2:
            return bend
        steepness = np.square(filters.gradient(height) / level).sum(axis=0)
        weight = self.numbers.solid_valley * (1 - self.numbers.sparse_valley * self.sparseness)
        return weight * bend / (1 + self.numbers.solid_slope * steepness)


def _stands_out(heights: FloatArray, grain: float, cells: Filters, pixels: Filters) -> bool:
    """Whether the highest peak is more than noise would reach somewhere in an image this large."""
    tuned = ContrastNumbers
    rims = np.rint(tuned.rim / cells.steps).astype(int)
    rims = np.minimum(rims, (np.array(heights.shape) - 1) // 2)
    inner = heights[tuple(map(slice, rims, heights.shape - rims))]
    ripple = grain * pixels.noise_gain(tuned.blur)
    independent_places = inner.size * cells.noise_gain(tuned.blur) ** 2
    highest_of_noise = math.sqrt(2 * math.log(independent_places + 2))
    offset = np.clip(np.median(thinned(heights)), 0, tuned.offset * ripple)
    return bool(inner.max() - offset > (highest_of_noise + tuned.margin) * ripple)


def _typical_peak(cells: FloatArray, heights: FloatArray, least: float, filters: Filters) -> float:
    """A weighted median of the peaks' heights.

    Peaks count by how well the slopes around them agree, so that neither a few bright specks of
    dirt nor many faint ripples set the level.
    """
    tuned = ContrastNumbers
    uphill = filters.gradient(filters.blur(cells, tuned.slope_blur))
    uphill /= np.sqrt(np.square(uphill).sum(axis=0)) + 1e-6
    roundness = filters.mean(-filters.divergence(uphill), tuned.roundness_window)
    roundness = filters.mean(roundness, tuned.roundness_window)
    roundness = filters.highest(roundness, tuned.roundness_reach)
    summits = heights == filters.highest(heights, tuned.peak_window)
    peaks = summits & (roundness > 0) & (heights > max(least, 1e-6))
    if not peaks.any():
        return np.inf
    votes = (
        heights[peaks] ** tuned.height_vote.of(heights.ndim)
        * roundness[peaks] ** tuned.roundness_vote
    )
    return weighted_median(heights[peaks], votes)
