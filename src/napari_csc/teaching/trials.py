"""Run a recipe on the scenes, and see how much of the marks it honours."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.pipeline import answer
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.runs.segment import segment_frame
from napari_csc.stages.frames import Frame
from napari_csc.stages.place import place
from napari_csc.stages.problem import Problem
from napari_csc.teaching.prices import refitted
from napari_csc.teaching.scenes import Scene, local, showing


class GradeNumbers(Hyperparameters):
    # An example is given back by a label whose IoU with it is at least this.
    match: Share[float] = 0.5
    # An object is struck out if strokes cover this much of it.
    struck: Share[float] = 0.25
    # Or if they reach its core, which is what a box of this much of its thickness fits around.
    core: Share[float] = 0.45
    # A trial is poor if it gives back less than this share of the examples.
    enough: Share[float] = 0.5
    # Scores that differ by less than this are a tie.
    tie: Share[float] = 0.03


class Grade(NamedTuple):
    """Each example's best label and their IoU, and for each label from 1 whether it is struck.

    Objects are ``false`` if they are struck, or lie on an example that they do not match.
    """

    labels: IntArray
    ious: FloatArray
    struck: BoolArray
    false: int

    @classmethod
    def of(cls, scene: Scene, result: Result) -> "Grade":
        labels, count, best = result.labels, result.count + 1, []
        sizes = np.bincount(labels.ravel(), minlength=count)
        for example in scene.examples:
            own = (
                np.bincount(labels[example.box[0]].ravel(), minlength=count)
                if example.flat
                else sizes
            )
            shared = np.bincount(labels[example.box][example.mask], minlength=count)
            ious = shared / (own + example.mask.sum() - shared) * (np.arange(count) > 0)
            best.append((ious.argmax(), ious.max()))
        numbers, ious = np.reshape(best, (-1, 2)).T
        struck = _struck(scene, result, sizes)
        astray = np.bincount(labels[scene.labels > 0], minlength=count) > GradeNumbers.match * sizes
        matches = numbers[ious >= GradeNumbers.match].astype(int)
        struck[matches] = astray[matches] = False
        return cls(numbers.astype(int), ious, struck[1:], int((struck | astray)[1:].sum()))

    @property
    def matched(self) -> BoolArray:
        return self.ious >= GradeNumbers.match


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
    recipe: Recipe
    scenes: list[Scene]
    results: list[Result]

    @classmethod
    def of(cls, recipe: Recipe, scenes: list[Scene], watch: Watch) -> "Trial":
        return cls(
            recipe, scenes, [_run(s, local(recipe, s.pixel), watch) for s in watch.over(scenes)]
        )

    @cached_property
    def grades(self) -> list[Grade]:
        return [Grade.of(*pair) for pair in zip(self.scenes, self.results, strict=True)]

    @cached_property
    def ious(self) -> FloatArray:
        """Of the examples that show the look."""
        return np.concatenate([grade.ious for grade in self.grades])[showing(self.scenes)]

    @property
    def examples(self) -> int:
        return sum(len(scene.examples) for scene in self.scenes)

    @property
    def given_back(self) -> int:
        return sum(int(grade.matched.sum()) for grade in self.grades)

    @property
    def score(self) -> float:
        """The matches' IoUs, summed, over the number of examples and of objects known to be false.

        It is 1 if every example is found exactly, and nothing that the marks rule out.
        An object that a user just left alone need only be found.
        """
        ious = np.concatenate([[], *(grade.ious for grade in self.grades)])
        ious = np.where(showing(self.scenes), ious, 1)[ious >= GradeNumbers.match]
        return float(ious.sum() / (self.examples + sum(g.false for g in self.grades) or 1))

    def on(self, scenes: list[Scene]) -> "Trial":
        """The same results, judged by other marks."""
        return replace(self, scenes=scenes)

    @property
    def is_poor(self) -> bool:
        return bool(np.mean(self.ious >= GradeNumbers.match) < GradeNumbers.enough)

    def equals(self, other: "Trial") -> bool:
        """Whether it does at least as well."""
        return self.score >= other.score - GradeNumbers.tie

    @property
    def problems(self) -> list[Problem]:
        return [result.workings.problem for result in self.results if result.workings]

    @property
    def is_traced(self) -> bool:
        return all(problem.plan.is_free_form for problem in self.problems)

    def priced(self, watch: Watch, **learned: Any) -> "Trial":
        """With a change to the lesson that leaves the evidence as it is."""
        recipe, results = with_learned(self.recipe, **learned), []
        for scene, problem in zip(self.scenes, self.problems, strict=True):
            plan, lesson = problem.plan, problem.plan.lesson.replace(**learned)
            cheaper = 2 ** (lesson.eagerness - plan.lesson.eagerness) if recipe.lam is None else 1
            budget = plan.budget._replace(lam=plan.budget.lam / cheaper)
            problem = replace(problem, plan=replace(plan, lesson=lesson, budget=budget))
            if {"eagerness", "leniency", "repricing"} & set(learned):
                evidence, atoms = place(problem.plan, problem.field, problem.evidence, watch)
                problem = replace(problem, evidence=evidence, candidates=atoms)
            results.append(answer(problem, local(recipe, scene.pixel), watch))
        return Trial(recipe, self.scenes, results)


def repriced(recipe: Recipe, scenes: list[Scene], watch: Watch) -> Trial:
    """The trial of a recipe whose network is tuned, with the prices that suit these marks."""
    trial = Trial.of(recipe, scenes, watch)
    if not trial.is_traced:
        return trial
    return trial.priced(watch, repricing=refitted(scenes, trial.problems, watch))


def with_learned(recipe: Recipe, **learned: Any) -> Recipe:
    assert recipe.lesson is not None
    return recipe.replace(lesson=recipe.lesson.replace(**learned))


def _run(scene: Scene, recipe: Recipe, watch: Watch) -> Result:
    return segment_frame(Frame(scene.pixels, Layout.of(scene.pixels, recipe), 0), recipe, watch)
