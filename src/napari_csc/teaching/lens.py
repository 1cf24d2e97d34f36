"""Learn a lens from the marks alone, for objects that no model sees by itself."""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Count, Diameters, Factor, Tuned
from napari_csc.lesson import Exposure, Lens, Lesson
from napari_csc.lesson.filter_bank import bank_grid, responses
from napari_csc.teaching.fitting import Samples, two_layers
from napari_csc.teaching.scenes import Scene


class LensNumbers(Tuned):
    # This many cells are drawn from each example, and as many from around it.
    each: Count[int] = 400
    # And this many from each scene's strokes, and from its unmarked cells.
    others: Count[int] = 1500
    # Cells within a box of this side around an example's own are not that object.
    around: Diameters[float] = 0.35
    # An unmarked cell is more often background than not, and weighs this much as such.
    unmarked: Factor[float] = 0.15
    # Each cell is shown at a gain within this factor.
    gain: Factor[float] = 1.5
    # The width of the hidden layer.
    width: Count[int] = 16
    # The weight decay.
    decay: Factor[float] = 0.006
    # No more examples than this are drawn from.
    most: Count[int] = 40


@dataclass(frozen=True, eq=False)
class LensMaker:
    scenes: list[Scene]
    lesson: Lesson
    channels: tuple[int, ...]
    diameter: float
    random: np.random.Generator
    watch: Watch

    def fit(self, taught: IntArray) -> Lens:
        """From the examples with these numbers, so that the others can test it."""
        tuned, (inside, around, strokes, unmarked) = LensNumbers, self._drawn
        some = self.random.permutation(taught)[: tuned.most]
        groups = [
            (np.concatenate([inside[n] for n in some]), 1, 1.0),
            (np.concatenate([around[n] for n in some]), 0, 0.7),
            (np.concatenate(strokes), 0, 0.7),
            (np.concatenate(unmarked), 0, tuned.unmarked),
        ]
        parts = []
        for rows, chance, weight in groups:
            gains = tuned.gain ** self.random.uniform(-1, 1, (len(rows), 1))
            ones = np.ones_like(gains)
            parts.append(
                Samples(np.arcsinh(rows * gains), chance * ones, weight * ones / len(rows))
            )
        layers = two_layers(
            Samples.joined(parts), tuned.width, tuned.decay, self.random, self.watch
        )
        return Lens(channels=self.channels, first=layers[0], second=layers[1])

    @cached_property
    def _drawn(self) -> "_Drawn":
        drawn = _Drawn([], [], [], [])
        for scene in self.scenes:
            places = self._places(scene)
            pixels = [some for group in places for some in group]
            rows = self._responses(scene, np.concatenate(pixels))
            parts = iter(np.split(rows, np.cumsum([len(some) for some in pixels])))
            for group, own in zip(drawn, places, strict=True):
                group.extend(islice(parts, len(own)))
        return drawn

    def _places(self, scene: Scene) -> "_Drawn":
        tuned, filters, free = LensNumbers, Filters(scene.pixel / self.diameter), scene.labels == 0
        near = filters.highest(scene.labels, max(tuned.around, 3 * filters.steps.min())) * free

        def some(mask: BoolArray, count: int) -> IntArray:
            pixels = np.argwhere(mask)
            return pixels[self.random.integers(len(pixels), size=count)] if len(pixels) else pixels

        inside, around = [], []
        for number, example in enumerate(scene.examples, 1):
            beside = near == number
            if example.flat:
                beside[: example.box[0].start] = beside[example.box[0].stop :] = False
            inside.append(some(example.mask, tuned.each) + [part.start for part in example.box])
            around.append(some(beside, tuned.each))
        return _Drawn(
            inside, around, [some(scene.strokes, tuned.others)], [some(free, tuned.others)]
        )

    def _responses(self, scene: Scene, pixels: IntArray) -> FloatArray:
        exposure = Exposure.of(scene.filled, self.lesson.gains, self.lesson.clarity)
        grid = bank_grid(scene.shape, scene.pixel, self.diameter, np.zeros(len(scene.shape), int))
        cells = np.rint(grid.cells(pixels * scene.pixel)).clip(0, np.array(grid.shape) - 1)
        where = tuple(cells.astype(int).T)
        channels = (exposure.channel(scene.filled, c) for c in self.watch.over(self.channels))
        return np.hstack([responses(channel, grid, self.diameter)[where] for channel in channels])


class _Drawn(NamedTuple):
    """Rows for the pixels in and around each example, and on each scene's strokes and the rest."""

    inside: list[Array]
    around: list[Array]
    strokes: list[Array]
    unmarked: list[Array]
