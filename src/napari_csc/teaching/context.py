"""What every step of teaching shares: the scenes, their statistics, and the held-out marks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_csc.base.arrays import BoolArray
from napari_csc.base.control import Watch
from napari_csc.base.statistics import rounded
from napari_csc.lesson.exposure import measures
from napari_csc.lesson.lesson import Check, Lesson
from napari_csc.recipe import Recipe
from napari_csc.teaching.outlines import ExampleNumbers, Outlines
from napari_csc.teaching.scenes import Scene, are_drawn
from napari_csc.teaching.trials import Trial

# One example in this many is held out.
_ONE_IN = 4


@dataclass(eq=False)
class TrainingContext:
    """``given`` is the recipe to start from. What it sets is kept, unless teaching had set it."""

    scenes: list[Scene]
    given: Recipe
    watch: Watch
    # The held-out score, once the network has been trained.
    check: Check | None = None

    @cached_property
    def baseline(self) -> Trial:
        """How the given recipe does, before any teaching."""
        return self.trial(self.given)

    @cached_property
    def asked(self) -> Recipe:
        """What the user has set."""
        return self.given.untaught()

    @cached_property
    def outlines(self) -> Outlines:
        return Outlines.of(self.scenes)

    @cached_property
    def lesson(self) -> Lesson:
        """The part of the lesson that can be measured without segmenting."""
        _, contrasts, noises = np.median([measures(s.filled) for s in self.scenes], axis=0)
        # A channel that shows nothing must not be raised to the contrast of those that do.
        steps = np.maximum(np.maximum(contrasts, 5 * noises), 1e-3 * (contrasts.max() or 1.0))
        gains = steps.max() / steps
        clarity = (contrasts * gains).max() / (noises * gains).max() if noises.any() else 0.0
        return Lesson(
            examples=sum(len(scene.examples) for scene in self.scenes),
            ndim=len(self.scenes[0].shape),
            channels=len(gains),
            leeway=ExampleNumbers.leeway if self.asked.diameter is None else 1.0,
            weights=self.given.weights,
            gains=tuple(map(rounded, gains)),
            clarity=rounded(clarity),
        )

    @cached_property
    def varying(self) -> list[int]:
        """The channels that are not constant."""
        spans = [
            np.ptp(s.filled.reshape(-1, self.lesson.channels) * 1.0, axis=0) for s in self.scenes
        ]
        return np.flatnonzero(np.max(spans, axis=0)).tolist()

    @cached_property
    def shown(self) -> list[Scene]:
        """The scenes with only the examples that the network is trained on."""
        is_shown = iter(are_drawn(self.scenes))
        return [replace(s, examples=[e for e in s.examples if next(is_shown)]) for s in self.scenes]

    @cached_property
    def held_out(self) -> list[BoolArray]:
        """A mask for each scene of the part whose marks are held out for testing.

        Those are the far ends of the first scenes, which an earlier lesson has least likely seen.
        """
        parts, count = [], sum(len(scene.examples) for scene in self.shown)
        wanted = max(count // _ONE_IN, count > 1)
        for scene, shown in zip(self.scenes, self.shown, strict=True):
            axis = len(scene.shape) - 2 + int(np.argmax(scene.shape[-2:]))
            own = sorted(shown.examples, key=lambda e: -e.box[axis].start)
            own, part = own[: min(wanted, (len(own) + 1) // 2)], np.zeros(scene.shape, bool)
            if own:
                part.swapaxes(0, axis)[own[-1].box[axis].start :] = True
            # An example is on one side as a whole.
            for example in scene.examples:
                part[example.box][example.mask] = any(example is held for held in own)
            wanted -= len(own)
            parts.append(part)
        return parts

    @cached_property
    def split(self) -> tuple[list[Scene], list[Scene]]:
        """The scenes with only the training marks, and with only the held-out marks."""

        def within(scene: Scene, part: BoolArray) -> Scene:
            examples = [e for e in scene.examples if part[e.box][e.mask].all()]
            return replace(scene, examples=examples, strokes=scene.strokes & part)

        pairs = list(zip(self.scenes, self.held_out, strict=True))
        return [within(s, ~part) for s, part in pairs], [within(s, part) for s, part in pairs]

    def trial(self, recipe: Recipe, scenes: list[Scene] | None = None) -> Trial:
        return Trial.of(recipe, scenes or self.scenes, self.watch.quiet())

    def choosing(self, recipe: Recipe, **settings: Any) -> Recipe:
        """The recipe with those of the settings that the user has left open."""
        settings = {k: v for k, v in settings.items() if k not in self.asked.changes()}
        lesson = recipe.lesson or self.lesson
        chosen = tuple(sorted({*lesson.chosen, *settings}))
        return recipe.replace(lesson=lesson.replace(chosen=chosen), **settings)
