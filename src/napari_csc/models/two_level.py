"""Models in which the objects have one intensity or colour, and the background another.

The paper's Δ = |u − u_in|² − |u − u_ex|² is linear in the pixel u. Divided by |u_in − u_ex|², it
runs from +1 at the background's level to −1 at the objects'.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from napari_csc.base.arrays import Array, BoolArray, FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.base.grid import Grid
from napari_csc.base.hyperparameters import (
    ByNoise,
    Contrasts,
    Count,
    Factor,
    Hyperparameters,
    Pixels,
    Share,
    Sigmas,
    TypicalAreas,
)
from napari_csc.base.statistics import pixel_noise, rounded
from napari_csc.models.model import CostWeights, Evidence, FitOptions, LevelPair, Model
from napari_csc.models.sample import Sample


class TwoLevelNumbers(Hyperparameters):
    # A variation of this much is clear of the noise. An image is blurred until its own is.
    clear: Sigmas[float] = 6
    # The widest blur before the image is split in two.
    widest_blur: Pixels[float] = 4.0
    # The background is the side with more of the border and the area; the border counts this much.
    border_vote: Factor[float] = 2
    # A level is measured without a rim of this width, where pixels are mixed.
    rim: Pixels[int] = 2
    # The rim is kept if removing it would leave no more than this share of the pixels.
    least_interior: Share[float] = 0.2
    # From this much noise on, the blur understates the contrast, which is then corrected.
    heavy_noise: Contrasts[float] = 0.5
    # The weight of the edges' term in the correction of the contrast. It is under 1, being noisy.
    edge_correction: Share[float] = 0.5
    # The greatest correction of the contrast.
    most_correction: Factor[float] = 1.4
    # k-means is run on this many pixels.
    colours: Count[int] = 20_000


class TwoLevelCostWeights(CostWeights):
    # Δ is not blurred, so noise makes no false objects for λ to keep out.
    atom: TypicalAreas[ByNoise] = ByNoise(0.02, 0.03)
    # Δ draws the outline exactly, and needs little help from edges.
    weak_edge: TypicalAreas[ByNoise] = ByNoise(0.25, 3.3)


@dataclass
class TwoLevel(Model):
    """Δ from two levels. Each subclass is one way to find them."""

    cost_weights = TwoLevelCostWeights
    exact: ClassVar = True
    takes_levels: ClassVar = True

    background: FloatArray
    objects: FloatArray

    def __post_init__(self) -> None:
        self.polarity = "bright" if self.objects.sum() >= self.background.sum() else "dark"

    @staticmethod
    @abstractmethod
    def find_levels(sample: Sample, seed: int) -> FloatArray:
        """The background's level and the objects', as two rows."""

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        model = cls.between(sample, options.polarity, options.levels, options.seed)
        given = options.noise
        model.noise = rounded(pixel_noise(model.height(sample.values))) if given is None else given
        return model

    @classmethod
    def between(cls, sample: Sample, polarity: str, levels: LevelPair | None, seed: int) -> Self:
        """Given ``levels`` are taken as they are; found ones are ordered by ``polarity``."""
        if levels is not None:
            return cls(*_for_each_channel(levels, len(sample.channels)))
        found = cls.find_levels(sample, seed)
        swap = polarity != "auto" and (found[1].sum() > found[0].sum()) != (polarity == "bright")
        return cls(*(found[::-1] if swap else found))

    @property
    def levels(self) -> LevelPair | None:
        pair = tuple(self.background.tolist()), tuple(self.objects.tolist())
        return None if pair[0] == pair[1] else pair

    def height(self, image: Array) -> FloatArray:
        return _height(image, self.background, self.objects)

    def evidence(self, image: Array, grid: Grid, watch: Watch) -> Evidence:
        detail = self.height(image)
        height = detail if np.all(grid.factor == 1) else grid.resample(detail)
        delta, level = 1 - 2 * height.astype(float), np.ones(grid.shape, np.float32)
        return Evidence(delta, height, level, detail)


class ChanVese(TwoLevel):
    """Grey levels, from the two halves of the histogram."""

    @staticmethod
    def find_levels(sample: Sample, seed: int) -> FloatArray:
        grey = _denoised(sample.grey)
        return _levels(sample.values, grey > threshold_otsu(grey.ravel()))


class KMeans(TwoLevel):
    """Colours, from 2-means on any number of channels."""

    @staticmethod
    def find_levels(sample: Sample, seed: int) -> FloatArray:
        tuned, channels = TwoLevelNumbers, np.moveaxis(sample.normalised, -1, 0)
        colours = np.stack([_denoised(channel).ravel() for channel in channels], axis=1)
        colours -= colours.mean(axis=0)
        farthest = colours[np.square(colours).sum(axis=1).argmax()]
        drawn = np.random.default_rng(seed).integers(len(colours), size=tuned.colours)
        few = np.vstack([colours[drawn], farthest]).astype(float)
        # Starting on either side of the main axis leaves neither cluster empty.
        along = few @ np.linalg.eigh(few.T @ few)[1][:, -1]
        nearer = np.zeros(len(colours), bool)
        if np.ptp(along) > 1e-6:
            sides = (along < along.mean(), along >= along.mean())
            start = np.array([few[side].mean(axis=0) for side in sides])
            centres = _two_means(few, start)
            nearer = (colours - centres.mean(axis=0)) @ (centres[1] - centres[0]) > 0
        return _levels(sample.values, nearer.reshape(sample.shape))


def _two_means(colours: FloatArray, centres: FloatArray) -> FloatArray:
    """Lloyd's algorithm for two centres, until they explain no more of the colours' variance."""
    total, explained = colours.sum(axis=0), -np.inf
    while True:
        axis = centres[1] - centres[0]
        second = colours @ axis > centres.mean(axis=0) @ axis
        own, count = second @ colours, second.sum()
        centres = np.array([(total - own) / (len(second) - count), own / count])
        before, explained = explained, centres[0] @ (total - own) + centres[1] @ own
        if not explained > before:
            return centres


def _for_each_channel(levels: LevelPair, channels: int) -> FloatArray:
    if {len(level) for level in levels} - {1, channels}:
        raise InputError(
            f"levels is {levels}, and {channels} channels are in use. "
            "Give one value for each, or leave levels out."
        )
    return np.array([np.broadcast_to(level, channels) for level in levels])


def _height(image: Array, background: FloatArray, objects: FloatArray) -> FloatArray:
    axis = objects - background
    return (image - background) @ (axis / (axis @ axis or np.inf))


def _denoised(grey: FloatArray) -> FloatArray:
    """The least blur after which the histogram shows the picture and not its noise."""
    tuned, noise = TwoLevelNumbers, pixel_noise(grey)
    signal = np.sqrt(max(float(grey.var()) - noise**2, 1e-30))
    too_noisy_by = tuned.clear * noise / signal
    # A Gaussian averages 2√π·σ pixels along each axis.
    width = min(too_noisy_by ** (2 / grey.ndim) / (2 * np.sqrt(np.pi)), tuned.widest_blur)
    return ndimage.gaussian_filter(grey, width) if too_noisy_by > 1 else grey


def _levels(image: Array, side: BoolArray) -> FloatArray:
    """The mean of each side. The background is the side that holds more of the border and area."""
    if side.all() or not side.any():
        return np.tile(image.reshape(-1, image.shape[-1])[0].astype(float), (2, 1))
    border = np.concatenate([np.take(side, [0, -1], axis).ravel() for axis in (-2, -1)])
    vote = TwoLevelNumbers.border_vote
    objects = side if vote * border.mean() + side.mean() < (vote + 1) / 2 else ~side
    background, level = (
        image[_interior(part)].mean(axis=0, dtype=float) for part in (~objects, objects)
    )
    contrast = _unblurred(_height(image, background, level)) * (level - background)
    return np.array([background, background + contrast])


def _unblurred(height: FloatArray) -> float:
    """By how much the blur that heavy noise calls for has understated the objects' contrast.

    For heights of 0 and c, the mean square over the mean is c. Products of neighbouring pixels
    give the mean square without the noise, short by what the edges take, which doubles at two
    pixels apart.
    """
    tuned = TwoLevelNumbers
    too_small = min(height.shape[-2:]) < 3
    if pixel_noise(height) < tuned.heavy_noise or too_small or height.mean() <= 0:
        return 1.0
    views = (height.T, height.T.swapaxes(0, 1))
    near, far = (np.mean([(v[:, n:] * v[:, :-n]).mean() for v in views]) for n in (1, 2))
    mean_square = near + tuned.edge_correction * (near - far)
    return float(np.clip(mean_square / height.mean(), 1, tuned.most_correction))


def _interior(part: BoolArray) -> BoolArray:
    interior = ndimage.binary_erosion(part, iterations=TwoLevelNumbers.rim, border_value=1)
    return interior if interior.sum() > TwoLevelNumbers.least_interior * part.sum() else part
