"""The steps of teaching, from the least learned to the most.

A few examples are easily fitted and cover few looks. So what is learned replaces what was known
only where the marks call for it, and each step is checked by segmenting the marked scenes.
"""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from napari_csc.base.control import Watch
from napari_csc.base.tuning import Count, Share, Tuned
from napari_csc.modes.traced.atoms import can_trace
from napari_csc.recipe import Recipe
from napari_csc.teaching.channels import best_channel
from napari_csc.teaching.nudge import fit_nudge
from napari_csc.teaching.pupil import Pupil
from napari_csc.teaching.rescue import rescued
from napari_csc.teaching.scenes import Scene
from napari_csc.teaching.sorting import sorted_by_kind
from napari_csc.teaching.trials import Trial, with_learned

# A few examples tell these apart less well than all the objects of an image do.
_CONFUSABLE = ({"ellipse", "cell"}, {"rod", "worm"})
_ADVICE = "Check that the outlines fit whole objects, add more, and stroke some background."


class StepNumbers(Tuned):
    # Nothing is learned of the look once the examples' mean IoU is this.
    faithful: Share[float] = 0.88
    # Another model or a nudge is taken if it raises that by this.
    better_look: Share[float] = 0.03
    # A nudge needs this many examples.
    fewest: Count[int] = 5
    # The labels' edge is moved by these steps.
    fullness: Share[tuple[float, ...]] = (0.3, 0.6)
    # As long as each raises it by this.
    better_edge: Share[float] = 0.01
    # The share of the prices for being unusual that is waived, if that brings an example back.
    leniency: Share[float] = 0.8


class Taught(NamedTuple):
    """A recipe, and a sentence on how it does on the marks."""

    recipe: Recipe
    report: str

    def with_warning(self) -> Recipe:
        """The recipe, for a script, which has no status line to learn of a failure from."""
        if _ADVICE in self.report:
            warnings.warn(self.report, stacklevel=3)
        return self.recipe


def taught_on(scenes: list[Scene], given: Recipe, watch: Watch) -> Taught:
    pupil = Pupil(scenes, given, watch.quiet())
    watch.begin("Segmenting without the examples", 0.0)
    before = pupil.trial(given)
    watch.begin("Learning the shapes", 0.25)
    trial = _shaped(pupil, before)
    watch.begin("Learning the look", 0.5)
    trial = rescued(pupil, _nudged(pupil, trial))
    watch.begin("Learning the prices", 0.8)
    trial = _priced(pupil, trial)
    watch.begin("Learning what to leave out", 0.9)
    trial = sorted_by_kind(pupil, trial)

    best = trial if trial.equals(before) else before
    report = f"{best.given_back} of {best.examples} examples are found"
    if best is before:
        report += ". Teaching did no better, so the settings are as they were."
    else:
        report += f", against {before.given_back} before teaching."
    return Taught(best.recipe, f"{report} {_ADVICE}" if best.is_poor else report)


def _shaped(pupil: Pupil, before: Trial) -> Trial:
    """With the examples' size, family and channel, and the model that suits those."""
    plans, family = [problem.plan for problem in before.problems], pupil.outlines.family
    seen = _commonest(plan.family for plan in plans)
    family = seen if not before.is_poor and {seen, family} in _CONFUSABLE else family
    settings: dict[str, Any] = {"diameter": pupil.outlines.diameter, "prototypes": family}
    if pupil.lesson.channels > 1 and any(plan.model.averages_channels for plan in plans):
        settings["channel"] = best_channel(pupil.scenes, pupil.given.weights, pupil.watch)
    recipe = pupil.choosing(pupil.asked, **settings)
    if family == "worm":
        # The size estimate cuts worms short, so their size is best taken from the examples.
        recipe = with_learned(recipe, leeway=1.0)
    if pupil.lesson.ndim == 3 or family == "ring" or recipe.levels:
        return _with_usual_model(pupil, recipe)
    general = pupil.trial(pupil.choosing(recipe, model="general"))
    if general.ious.mean() > StepNumbers.faithful or all(p.model_name == "general" for p in plans):
        return general
    other = _with_usual_model(pupil, recipe)
    return other if other.fits_closer(general, StepNumbers.better_look) else general


def _with_usual_model(pupil: Pupil, recipe: Recipe) -> Trial:
    """With the model that most scenes get, so that every image of a plate is seen alike."""
    trial = pupil.trial(recipe := with_learned(recipe, leeway=1.0))
    models = [(p.plan.model_name, p.plan.model.polarity) for p in trial.problems]
    model, polarity = _commonest(models)
    recipe = pupil.choosing(recipe, model=model, polarity=polarity)
    return replace(trial, recipe=recipe) if len(set(models)) == 1 else pupil.trial(recipe)


def _nudged(pupil: Pupil, trial: Trial) -> Trial:
    enough = len(trial.ious) >= StepNumbers.fewest
    if not enough or not _is_traced(trial) or trial.ious.mean() > StepNumbers.faithful:
        return trial
    nudged = trial.seen_again(pupil.watch, nudge=fit_nudge(trial, pupil.random, pupil.watch))
    return nudged if nudged.fits_closer(trial, StepNumbers.better_look) else trial


def _priced(pupil: Pupil, trial: Trial) -> Trial:
    """Each price moves only if that honours more of the marks."""
    tuned = StepNumbers
    if not _is_traced(trial) and trial.ious.mean() <= tuned.faithful:
        for sign in (1, -1):
            for step in tuned.fullness:
                other = trial.priced(pupil.watch, fullness=sign * step)
                if not other.fits_closer(trial, tuned.better_edge):
                    break
                trial = other
    for prices in ({"leniency": tuned.leniency}, {"eagerness": 1.0}):
        if trial.given_back < trial.examples:
            other = trial.priced(pupil.watch, **prices)
            trial = other if other.given_back > trial.given_back and other.equals(trial) else trial
    return trial


def _is_traced(trial: Trial) -> bool:
    return all(can_trace(problem.plan) for problem in trial.problems)


def _commonest(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]
