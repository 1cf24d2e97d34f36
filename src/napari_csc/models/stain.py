"""The local model on the optical density of a nuclear stain, for bright-field colour."""

from typing import Self

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.base.hyperparameters import (
    ByNoise,
    Contrasts,
    Diameters,
    GridSteps,
    Levels,
    OwnAreas,
    Ranges,
    TypicalAreas,
)
from napari_csc.models.local import Local, LocalNumbers
from napari_csc.models.model import CostWeights, FitOptions
from napari_csc.models.sample import Sample


class StainNumbers(LocalNumbers):
    # Tissue is stained too, so a nucleus is compared with more of its surroundings.
    neighbourhood: Diameters[ByNoise] = ByNoise(0.8, 0.25)
    # A nucleus must stand out further from stained tissue.
    faintest: Contrasts[float] = 0.42
    # Chromatin is coarse, so a fine valley is little sign of two objects.
    valley: Levels[ByNoise] = ByNoise(0.4, 2.4)
    # The light that is added before the logarithm, so that black has a finite density.
    stray_light: Ranges[float] = 0.02


class StainCostWeights(CostWeights):
    # Specks of stain must not pay for an atom.
    atom: TypicalAreas[ByNoise] = ByNoise(0.03, 0.19)
    # Chromatin has edges of its own, so edges are weighed differently.
    weak_edge: TypicalAreas[ByNoise] = ByNoise(0.92, 3.3)
    # The edges within chromatin are blurred away.
    edge_blur: GridSteps[ByNoise] = ByNoise(1.0, 1.65)
    # Nuclei in tissue differ much in size.
    large: OwnAreas[float] = 0.03


class Stain(Local):
    numbers = StainNumbers
    cost_weights = StainCostWeights
    averages_channels = False

    @classmethod
    def fit(cls, sample: Sample, options: FitOptions) -> Self:
        if len(sample.channels) != 3:
            raise InputError('The stain model needs all three channels of RGB. Use model="local".')
        return super().fit(sample, options)

    def grey(self, normalised: FloatArray) -> FloatArray:
        # Haematoxylin absorbs red and green alike; blue says little about it.
        light = np.maximum(normalised[..., :2], 0) + np.float32(StainNumbers.stray_light)
        return np.log(light).mean(axis=-1)
