"""The steps of teaching, from the least learned to the most.

The size and the family come at once, and the network is trained only if those leave the marks
unmet. Each step is checked by segmenting the marked scenes.
"""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Count, Hyperparameters, Share
from napari_csc.lesson.lesson import Check
from napari_csc.modes import Plan
from napari_csc.recipe import Recipe
from napari_csc.stages.advise import DOUBT
from napari_csc.teaching.pupil import Pupil
from napari_csc.teaching.scenes import Scene
from napari_csc.teaching.sorting import sorted_by_kind
from napari_csc.teaching.trials import GradeNumbers, Trial, repriced, with_learned
from napari_csc.teaching.tuning import tuned

# A few examples tell these apart less well than all the objects of an image do.
_CONFUSABLE = ({"ellipse", "cell"}, {"rod", "worm"})
_ADVICE = "Check that the outlines fit whole objects, add more, and stroke some background."
PARTED = (
    "were parted at their necks, since a binary mask does not tell touching objects apart. "
    "To part them otherwise, or not at all, give each object a label of its own."
)


class StepNumbers(Hyperparameters):
    # Outlines and labels agree no better than this score, however long the network is trained.
    faithful: Share[float] = 0.9
    # It is trained if the score is under that by this, over the root of the number of examples.
    shortfall: Share[float] = 0.3
    # One example cannot be tested, and does not overturn a result with this many objects.
    several: Count[int] = 5
    # The share of the prices for being unusual that is waived, if that brings an example back.
    leniency: Share[float] = 0.8
    # A volume's labels may end this much further down their objects' flanks.
    fullness: Share[tuple[float, ...]] = (-0.5, 0.5, 0.8)
    # A lower price must bring back this share of the examples.
    brought_back: Share[float] = 0.1


class Taught(NamedTuple):
    """A recipe, and a sentence on how it does on the marks."""

    recipe: Recipe
    report: str

    def with_warning(self) -> Recipe:
        """The recipe, for a script, which has no status line to learn of a failure from."""
        if _ADVICE in self.report or PARTED in self.report:
            warnings.warn(self.report, stacklevel=3)
        return self.recipe


def taught_on(scenes: list[Scene], given: Recipe, watch: Watch) -> Taught:
    pupil = Pupil(scenes, given, watch.quiet())
    watch.begin("Segmenting without the examples", 0.0)
    before = pupil.trial(given)
    if given.network.tuning and _suffices(pupil, before.score):
        trial = _finished(pupil, before, watch, 0.5)
        said = f"The network already meets these marks. Their score is {trial.score:.2f}."
        return Taught(with_learned(trial.recipe, examples=trial.examples), said)
    watch.begin("Learning the shapes", 0.05)
    trial, check, untrained = _edged(pupil, _shaped(pupil, before)), None, None
    best = _finished(pupil, trial, watch, 0.06) if _suffices(pupil, trial.ious.mean()) else None
    if (best is None or not _suffices(pupil, best.score)) and _may_train(pupil, trial):
        held = pupil.split[1]
        is_worse = not trial.on(held).equals(before.on(held)) and before.equals(trial)
        rival = before if is_worse else trial
        recipe, check = tuned(pupil, trial, rival, watch)
        if watch.is_cancelled():
            report = f"Training was cancelled, and the best so far is kept. {_said(check)}"
            return Taught(_with_check(recipe or rival.recipe, given, check), report.strip())
        # What is left is short, and a cancel now would lose the network.
        pupil, watch = replace(pupil, watch=Watch()), Watch(watch.relay)
        untrained = trial if recipe else None
        trial = _with_leeway(pupil, repriced(recipe, scenes, Watch()), trial) if recipe else rival
        best = None
    best = best or _finished(pupil, trial, watch, 0.93, untrained)

    best = best if best.equals(before) else before
    report = f"{best.given_back} of {best.examples} examples are found"
    if best is before:
        report += ". Teaching did no better, so the settings are as they were."
    else:
        report += f", against {before.given_back} before teaching."
    report = " ".join(filter(None, [report, _said(check), _ADVICE * best.is_poor]))
    return Taught(_with_check(best.recipe, given, check), report)


def _said(check: Check | None) -> str:
    if check is None or not check.held_out:
        return ""
    scores = f"{check.after:.2f} trained and {check.before:.2f} before"
    kept = "" if check.after > check.before else ", so the network stays as it was"
    return f"The score on {check.held_out} that were held out is {scores}{kept}."


def _with_check(recipe: Recipe, given: Recipe, check: Check | None) -> Recipe:
    earlier = given.lesson.checks if given.lesson else ()
    return (
        with_learned(recipe, checks=earlier + (check,) * bool(check)) if recipe.lesson else recipe
    )


def _suffices(pupil: Pupil, score: float) -> bool:
    """The more examples there are, the less of a shortfall training can mend."""
    return (StepNumbers.faithful - score) * pupil.lesson.examples**0.5 < StepNumbers.shortfall


def _may_train(pupil: Pupil, trial: Trial) -> bool:
    if pupil.asked.levels or pupil.asked.model not in ("auto", "general"):
        return False
    credible = (r.count >= StepNumbers.several and DOUBT not in r.hint for r in trial.results)
    if len(trial.ious) > 2 or not all(credible):
        return True
    # The two halves of one split cannot test each other.
    drawn = (
        np.isin(s.labels, [n for n, e in enumerate(s.examples, 1) if not e.inferred])
        for s in pupil.scenes
    )
    return bool(sum(ndimage.label(mask)[1] for mask in drawn) > 1)


def _finished(
    pupil: Pupil, trial: Trial, watch: Watch, done: float, untrained: Trial | None = None
) -> Trial:
    if trial.recipe.lesson is None:
        return trial
    watch.begin("Learning the prices", done)
    trial = _priced(pupil, trial)
    watch.begin("Learning what to leave out", done + 0.03)
    return sorted_by_kind(pupil, trial, untrained)


def _shaped(pupil: Pupil, before: Trial) -> Trial:
    """With the examples' size, family and channel."""
    plans, family = [problem.plan for problem in before.problems], pupil.outlines.family
    seen = _commonest(plan.family for plan in plans)
    family = seen if not before.is_poor and {seen, family} in _CONFUSABLE else family
    recipe = pupil.choosing(pupil.asked, diameter=pupil.outlines.diameter, prototypes=family)
    if family == "worm":
        # The size estimate cuts worms short, so their size is best taken from the examples.
        recipe = with_learned(recipe, leeway=1.0)
    is_open = recipe.channel is None and not recipe.average_channels
    if pupil.lesson.channels > 1 and is_open and any(map(_sees_stains, plans)):
        channels = [c for c in pupil.varying if c != recipe.nuclear_channel]
        ways = [pupil.choosing(recipe, channel=c) for c in (*channels, None)]
        some = sorted(pupil.scenes, key=lambda scene: -len(scene.examples))[:1]
        recipe = max(ways, key=lambda way: Trial.of(way, some, pupil.watch).score)
    is_usual = all(plan.model_name == "general" for plan in plans)
    if not is_usual or pupil.lesson.ndim == 3 or family == "ring":
        return _with_usual_model(pupil, recipe)
    return pupil.trial(pupil.choosing(recipe, model="general"))


def _edged(pupil: Pupil, trial: Trial) -> Trial:
    """In a volume, with the labels ending where the examples do.

    Labs differ by a voxel in that, which is half of a small object's volume.
    """
    if pupil.lesson.ndim == 2:
        return trial
    others = [trial.priced(pupil.watch, fullness=share) for share in StepNumbers.fullness]
    best = max(others, key=lambda other: other.ious.mean())
    return best if best.ious.mean() > trial.ious.mean() + GradeNumbers.tie else trial


def _with_leeway(pupil: Pupil, trained: Trial, untrained: Trial) -> Trial:
    """With the size left to each image again, if the trained network does as well that way."""
    lesson = untrained.recipe.lesson
    if lesson is None or lesson.leeway == 1:
        return trained
    free = pupil.trial(with_learned(trained.recipe, leeway=lesson.leeway))
    return free if free.equals(trained) else trained


def _sees_stains(plan: Plan) -> bool:
    """Whether it takes one channel or their mean, and not a picture in colour."""
    return plan.model.averages_channels or len(plan.channels) != 3


def _with_usual_model(pupil: Pupil, recipe: Recipe) -> Trial:
    """With the model that most scenes get, so that every image of a plate is seen alike."""
    trial = pupil.trial(recipe := with_learned(recipe, leeway=1.0))
    models = [(p.plan.model_name, p.plan.model.polarity) for p in trial.problems]
    model, polarity = _commonest(models)
    recipe = pupil.choosing(recipe, model=model, polarity=polarity)
    return replace(trial, recipe=recipe) if len(set(models)) == 1 else pupil.trial(recipe)


def _priced(pupil: Pupil, trial: Trial) -> Trial:
    """With no tuned network, each price moves only if that brings more examples back."""
    for prices in ({"leniency": StepNumbers.leniency}, {"eagerness": 1.0}):
        if trial.given_back < trial.examples and not trial.recipe.network.tuning:
            other = trial.priced(pupil.watch, **prices)
            # Outlines hardly show the false objects that come with them, so a few won't do.
            gains = other.given_back - trial.given_back >= StepNumbers.brought_back * trial.examples
            trial = other if gains and other.equals(trial) else trial
    return trial


def _commonest(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]
