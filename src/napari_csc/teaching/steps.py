"""Teaching's loop: each learner proposes a recipe, which is scored on the marks and kept if good.

The cheap learner comes first: the size and the family are read from the outlines. The network is
trained only if that is not enough.
"""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Hyperparameters, Share
from napari_csc.modes import Plan
from napari_csc.recipe import Recipe
from napari_csc.teaching.context import TrainingContext
from napari_csc.teaching.edges import with_fitted_expand
from napari_csc.teaching.scenes import Scene
from napari_csc.teaching.sorting import with_kinds_left_out
from napari_csc.teaching.trials import Trial, with_learned
from napari_csc.teaching.tuning import TrainingCancelled, with_trained_network

# A few examples tell these families apart less well than all the objects of an image do.
_CONFUSABLE = ({"ellipse", "cell"}, {"rod", "worm"})
_ADVICE = "Check that the outlines fit whole objects, add more, and stroke some background."
PARTED = (
    "were parted at their necks, since a binary mask does not tell touching objects apart. "
    "To part them otherwise, or not at all, give each object a label of its own."
)


class StepNumbers(Hyperparameters):
    # The best score to expect, since outlines and labels never agree exactly.
    faithful: Share[float] = 0.9
    # A score is enough if it is within this of the best, over the root of the number of examples.
    shortfall: Share[float] = 0.3


class Taught(NamedTuple):
    """A recipe, and a sentence on how it does on the marks."""

    recipe: Recipe
    report: str

    def with_warning(self) -> Recipe:
        """The recipe, after warning of any failure, since a script has no status line."""
        if any(words in self.report for words in (_ADVICE, PARTED)):
            warnings.warn(self.report, stacklevel=3)
        return self.recipe


def taught_on(scenes: list[Scene], given: Recipe, watch: Watch) -> Taught:
    context = TrainingContext(scenes, given, watch)
    watch.begin("Segmenting without the examples", 0.0)
    best = proposal = context.baseline
    if given.network.tuning and _is_enough(context, best.score):
        best = with_kinds_left_out(context, best)
        report = f"The network already meets these marks. Their score is {best.score:.2f}."
        return Taught(with_learned(best.recipe, examples=best.examples), report)
    try:
        for learner, progress in ((_with_learned_shapes, 0.09), (with_trained_network, 0.96)):
            previous, proposal = proposal, learner(context, proposal)
            if proposal is previous:
                continue
            context.watch.begin("Learning what to leave out", progress)
            trial = with_kinds_left_out(context, proposal, previous)
            if trial.is_as_good_as(best):
                best = trial
            if _is_enough(context, min(trial.score, proposal.ious.mean())):
                break
    except TrainingCancelled as cancelled:
        report = "Training was cancelled, and the best so far is kept."
        return _finished(context, cancelled.recipe or best.recipe, report)
    report = f"{best.found} of {best.examples} examples are found"
    if best is context.baseline:
        report += ". Teaching did no better, so the settings are as they were."
    else:
        report += f", against {context.baseline.found} before teaching."
    return _finished(context, best.recipe, report, _ADVICE if best.is_poor else "")


def _is_enough(context: TrainingContext, score: float) -> bool:
    """With more examples, a smaller shortfall is worth training for."""
    return (StepNumbers.faithful - score) * context.lesson.examples**0.5 < StepNumbers.shortfall


def _finished(context: TrainingContext, recipe: Recipe, report: str, advice: str = "") -> Taught:
    """Add the held-out score of any training to the recipe and to the report."""
    check, checks = context.check, context.given.lesson.checks if context.given.lesson else ()
    if recipe.lesson:
        recipe = with_learned(recipe, checks=(*checks, check) if check else checks)
    if check and check.held_out:
        scores = f"{check.after:.2f} trained and {check.before:.2f} before"
        kept = "" if check.after > check.before else ", so the network stays as it was"
        report += f" The score on {check.held_out} that were held out is {scores}{kept}."
    return Taught(recipe, f"{report} {advice}".strip())


def _with_learned_shapes(context: TrainingContext, before: Trial) -> Trial:
    """Propose the examples' size, family, channel and edge."""
    context.watch.begin("Learning the shapes", 0.05)
    plans, family = [problem.plan for problem in before.problems], context.outlines.family
    seen = _commonest(plan.family for plan in plans)
    family = seen if not before.is_poor and {seen, family} in _CONFUSABLE else family
    recipe = context.choosing(context.asked, diameter=context.outlines.diameter, prototypes=family)
    if family == "worm":
        # The size estimate cuts worms short, so their size is best taken from the examples.
        recipe = with_learned(recipe, leeway=1.0)
    is_open = recipe.channel is None and not recipe.average_channels
    if context.lesson.channels > 1 and is_open and any(map(_sees_stains, plans)):
        channels = [c for c in context.varying if c != recipe.nuclear_channel]
        options = [context.choosing(recipe, channel=c) for c in (*channels, None)]
        fullest = [max(context.scenes, key=lambda scene: len(scene.examples))]
        recipe = max(options, key=lambda option: context.trial(option, fullest).score)
    has_other_model = any(plan.model_name != "general" for plan in plans)
    if context.lesson.ndim == 3 or family == "ring" or has_other_model:
        return with_fitted_expand(context, _with_commonest_model(context, recipe))
    return with_fitted_expand(context, context.trial(context.choosing(recipe, model="general")))


def _sees_stains(plan: Plan) -> bool:
    """Whether the plan takes one channel or their mean, and not a picture in colour."""
    return plan.model.averages_channels or len(plan.channels) != 3


def _with_commonest_model(context: TrainingContext, recipe: Recipe) -> Trial:
    """Fix the model that most scenes get, so that every image of a plate is treated alike."""
    trial = context.trial(recipe := with_learned(recipe, leeway=1.0))
    models = [(p.plan.model_name, p.plan.model.polarity) for p in trial.problems]
    model, polarity = _commonest(models)
    recipe = context.choosing(recipe, model=model, polarity=polarity)
    return replace(trial, recipe=recipe) if len(set(models)) == 1 else context.trial(recipe)


def _commonest(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]
