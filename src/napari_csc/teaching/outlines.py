"""Measure the examples' size and family from their outlines."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Share
from napari_csc.base.statistics import rounded
from napari_csc.shapes.prototypes import ball_volume, equivalent_diameter
from napari_csc.teaching.scenes import Example, Scene


class ExampleNumbers(Hyperparameters):
    # The factor by which an image's typical size may differ from the examples'.
    leeway: Factor[float] = 1.7
    # The least slimness (length over thickness) of rods.
    rod: Factor[float] = 2.5
    # The least evenness of rods. A spindle is as slim, but less even.
    even: Share[float] = 0.42
    # The least slimness of worms.
    worm: Factor[float] = 6.5
    # The least share of a ring's area that its hole takes.
    hollow: Share[float] = 0.1
    # Examples whose IoU with their fitted ellipses is under this are of the family "cell".
    irregular: Share[float] = 0.85


class Outline(NamedTuple):
    """One example's shape. ``slimness`` is its centre line's length over its thickness."""

    example: Example
    diameter: float
    slimness: float
    # The thickness over the diameter.
    stoutness: float
    # The mean depth over the greatest, which is low if it tapers or branches.
    evenness: float
    # The IoU with its fitted ellipse, and the share of its area that is holes.
    ovality: float
    hole: float

    @classmethod
    def of(cls, example: Example, pixel: FloatArray) -> "Outline":
        mask, steps = (example.mask[0], pixel[1:]) if example.flat else (example.mask, pixel)
        filled, ndim = ndimage.binary_fill_holes(np.pad(mask, 1)), mask.ndim
        depth = ndimage.distance_transform_edt(filled, steps)[filled] - steps.min() / 4
        thickness, evenness = 2 * depth.max(), depth.mean() / depth.max()
        volume = filled.sum() * steps.prod()
        # A rod is a disk, and a rectangle between its halves.
        ball = ball_volume(1, ndim)
        slimness = max(1 + (volume / thickness**2 - ball), 1.0)

        points = np.argwhere(filled)
        offsets = (points - points.mean(axis=0)) * steps
        spread = (ndim + 2) * (offsets.T @ offsets / len(offsets) + np.diag(steps**2 / 12))
        shared = (
            np.sum(offsets @ np.linalg.inv(spread) * offsets, axis=1) <= 1
        ).sum() * steps.prod()
        if ndim == 3:
            # A thin body may be a plate, so it is its two longest axes that tell a rod.
            slimness = np.sqrt(np.divide(*np.linalg.eigvalsh(spread)[:0:-1]))
        ellipse = ball * 2**ndim * np.sqrt(np.linalg.det(spread))
        ovality, hole = shared / (volume + ellipse - shared), 1 - mask.sum() / filled.sum()
        diameter = float(equivalent_diameter(volume, ndim))
        return cls(example, diameter, slimness, thickness / diameter, evenness, ovality, hole)


@dataclass(frozen=True)
class Outlines:
    """All examples' shapes. Those that the border cuts count only if there are no others."""

    each: list[Outline]

    @classmethod
    def of(cls, scenes: list[Scene]) -> "Outlines":
        every = [Outline.of(example, scene.pixel) for scene in scenes for example in scene.examples]
        return cls([outline for outline in every if not outline.example.cut] or every)

    def _median(self, name: str) -> float:
        return float(np.median([getattr(outline, name) for outline in self.each]))

    @cached_property
    def diameter(self) -> float:
        return rounded(self._median("diameter"))

    @property
    def stoutness(self) -> float:
        return self._median("stoutness")

    @property
    def family(self) -> str:
        tuned, slimness = ExampleNumbers, self._median("slimness")
        if self._median("hole") > tuned.hollow:
            return "ring"
        if slimness > tuned.worm:
            return "worm"
        is_even = self._median("evenness") > tuned.even or self.each[0].example.mask.ndim == 3
        if slimness > tuned.rod and is_even:
            return "rod"
        return "cell" if self._median("ovality") < tuned.irregular else "ellipse"
