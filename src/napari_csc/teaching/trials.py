"""Run a recipe on the scenes, and score its results against the marks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.base.masks import Masks
from napari_csc.pipeline import answer
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.runs.segment import segment_frame
from napari_csc.stages.frames import Frame
from napari_csc.stages.place import place
from napari_csc.stages.problem import Problem
from napari_csc.teaching.prices import refitted
from napari_csc.teaching.scenes import Scene, are_drawn, for_scene


class GradeNumbers(Hyperparameters):
    # An example is found if a label has at least this IoU with it.
    match: Share[float] = 0.5
    # An object is struck out if background strokes cover this much of it.
    struck: Share[float] = 0.25
    # A stroke also strikes an object out if it reaches what is left after an erosion by a box
    # whose side is this share of the object's thickness.
    core: Share[float] = 0.45
    # Scores that differ by less than this are a tie.
    tie: Share[float] = 0.03


class Grade(NamedTuple):
    """One scene's result against its marks: each example's best label, and their IoU.

    ``struck`` says for each label from 1 whether a stroke rules it out. ``false`` counts the
    objects that are struck, or that lie on an example without matching it.
    """

    labels: IntArray
    ious: FloatArray
    struck: BoolArray
    false: int

    @classmethod
    def of(cls, scene: Scene, result: Result) -> "Grade":
        labels, count = result.labels, result.count + 1
        sizes = np.bincount(labels.ravel(), minlength=count)
        numbers, ious = best_labels(scene, labels, result.hidden)
        struck = _struck(scene, result, sizes)
        astray = np.bincount(labels[scene.labels > 0], minlength=count) > GradeNumbers.match * sizes
        matches = numbers[ious >= GradeNumbers.match]
        struck[matches] = astray[matches] = False
        return cls(numbers, ious, struck[1:], int((struck | astray)[1:].sum()))

    @property
    def matched(self) -> BoolArray:
        return self.ious >= GradeNumbers.match


def best_labels(scene: Scene, labels: IntArray, hidden: Masks) -> tuple[IntArray, FloatArray]:
    """The label that fits each example best, and their IoU.

    Against whole outlines, label n counts together with mask n − 1 of the ``hidden`` parts.
    """
    count, best = len(hidden) + 1, []

    def pixels_in(box: Window, mask: BoolArray | None = None) -> FloatArray:
        """How many pixels each object has in a box, or in a mask of that box."""
        seen = np.bincount(labels[box].ravel() if mask is None else labels[box][mask], None, count)
        if not scene.overlap.any():
            return seen
        behind = hidden.within((slice(0, 1), *box))
        return seen + np.r_[0, behind.areas if mask is None else behind.sums(mask)]

    everywhere = tuple(slice(0, n) for n in labels.shape)
    sizes = pixels_in(everywhere)
    for example in scene.examples:
        own = pixels_in((example.box[0], *everywhere[1:])) if example.flat else sizes
        shared = pixels_in(example.box, example.mask)
        ious = shared / (own + example.mask.sum() - shared) * (np.arange(count) > 0)
        best.append((ious.argmax(), ious.max()))
    numbers, ious = np.reshape(best, (-1, 2)).T
    return numbers.astype(int), ious


def _struck(scene: Scene, result: Result, sizes: IntArray) -> BoolArray:
    tuned, labels = GradeNumbers, result.labels
    under = np.bincount(labels[scene.strokes], minlength=len(sizes))
    struck = under > tuned.struck * sizes
    widths = result.atoms["width" if labels.ndim == 2 else "thickness"].to_numpy()
    low, high = result.boxes()
    # The core is found by an erosion, which must see the background around the label.
    low, high = np.maximum(low - 1, 0), high + 1
    for row in np.flatnonzero(((under > 0) & ~struck)[1:]):
        box = tuple(map(slice, low[row], high[row]))
        core = Filters(scene.pixel).lowest(labels[box] == row + 1, tuned.core * widths[row])
        struck[row + 1] = scene.strokes[box][core].any()
    return struck


@dataclass(frozen=True, eq=False)
class Trial:
    """A recipe, with its result on each scene."""

    recipe: Recipe
    scenes: list[Scene]
    results: list[Result]

    @classmethod
    def of(cls, recipe: Recipe, scenes: list[Scene], watch: Watch) -> "Trial":
        return cls(recipe, scenes, [_run(scene, recipe, watch) for scene in watch.over(scenes)])

    @cached_property
    def grades(self) -> list[Grade]:
        return [Grade.of(*pair) for pair in zip(self.scenes, self.results, strict=True)]

    @cached_property
    def ious(self) -> FloatArray:
        """The IoU of each example that the user drew with its best label."""
        return np.concatenate([grade.ious for grade in self.grades])[are_drawn(self.scenes)]

    @property
    def examples(self) -> int:
        return sum(len(scene.examples) for scene in self.scenes)

    @property
    def found(self) -> int:
        return sum(int(grade.matched.sum()) for grade in self.grades)

    @property
    def score(self) -> float:
        """The matches' IoUs, summed, over the number of examples and of objects known to be false.

        It is 1 if every example is found exactly, and nothing that the marks rule out.
        An inferred example counts as 1 once it is found, since its outline is only ours.
        """
        ious = np.concatenate([[], *(grade.ious for grade in self.grades)])
        ious = np.where(are_drawn(self.scenes), ious, 1)[ious >= GradeNumbers.match]
        return float(ious.sum() / (self.examples + sum(g.false for g in self.grades) or 1))

    def on(self, scenes: list[Scene]) -> "Trial":
        """The same results, scored against other marks."""
        return replace(self, scenes=scenes)

    @property
    def is_poor(self) -> bool:
        """Whether it misses more examples than it finds."""
        is_found = self.ious >= GradeNumbers.match
        return bool(is_found.sum() < (~is_found).sum())

    def is_as_good_as(self, other: "Trial") -> bool:
        return self.score >= other.score - GradeNumbers.tie

    @property
    def problems(self) -> list[Problem]:
        return [result.workings.problem for result in self.results if result.workings]

    def with_lesson(self, watch: Watch, **learned: Any) -> "Trial":
        """With a change to the lesson that leaves the evidence as it is, so that is reused."""
        recipe, results, watch = with_learned(self.recipe, **learned), [], watch.quiet()
        for scene, problem in zip(self.scenes, self.problems, strict=True):
            plan = replace(problem.plan, lesson=problem.plan.lesson.replace(**learned))
            problem = replace(problem, plan=plan)
            if "repricing" in learned:
                evidence, candidates = place(plan, problem.window, problem.evidence, watch)
                problem = replace(problem, evidence=evidence, candidates=candidates)
            results.append(answer(problem, for_scene(recipe, scene.pixel), watch))
        return Trial(recipe, self.scenes, results)

    def drawn_again(self, recipe: Recipe, watch: Watch) -> "Trial":
        """Under a recipe that differs only in how labels are drawn, so the problems are reused."""
        pairs = zip(self.scenes, self.problems, strict=True)
        results = [answer(own, for_scene(recipe, s.pixel), watch.quiet()) for s, own in pairs]
        return Trial(recipe, self.scenes, results)

    def repriced(self, watch: Watch) -> "Trial":
        """With the scorer refitted to the marks, which a tuned network needs."""
        if not all(problem.plan.is_free_form for problem in self.problems):
            return self
        repricing = refitted(self.scenes, self.problems, watch.quiet())
        return self.with_lesson(watch, repricing=repricing)


def with_learned(recipe: Recipe, **learned: Any) -> Recipe:
    assert recipe.lesson is not None
    return recipe.replace(lesson=recipe.lesson.replace(**learned))


def _run(scene: Scene, recipe: Recipe, watch: Watch) -> Result:
    recipe = for_scene(recipe, scene.pixel)
    return segment_frame(Frame(scene.pixels, Layout.of(scene.pixels, recipe), 0), recipe, watch)
