"""Train the network on most of the marks, and test it on the rest."""

import numpy as np
from scipy import ndimage

from napari_csc.base.control import Progress, Watch
from napari_csc.base.errors import Cancelled
from napari_csc.base.hyperparameters import Count, Hyperparameters, Share
from napari_csc.lesson.lesson import Check
from napari_csc.models.general import General
from napari_csc.models.inputs import STAINS
from napari_csc.models.network import Network
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.modes.mode import thickest_on_grid
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import make_families
from napari_csc.shapes import Form
from napari_csc.stages.advise import DOUBT
from napari_csc.teaching.context import TrainingContext
from napari_csc.teaching.descent import Descent
from napari_csc.teaching.trials import Trial, with_learned
from napari_csc.teaching.views import views


class TuningNumbers(Hyperparameters):
    # The steps after which the network is tested on the held-out marks.
    checked: Count[tuple[int, ...]] = (50, 130)
    # The number of steps in all. Those after the last test train on the held-out marks too.
    steps: Count[int] = 200
    # The learning rate rises over this many steps. It falls to 0 after the last test.
    warm_up: Count[int] = 10
    # The untrained result is ignored if it covers strokes this often, relative to other pixels.
    blind: Share[float] = 0.75
    # A single example cannot be tested, so it does not overturn a result with this many objects.
    several: Count[int] = 5
    # The least share of the trained change that is kept.
    least_kept: Share[float] = 0.5
    # With n examples, at least n / (n + this) of it is kept.
    prior: Count[int] = 15


class TrainingCancelled(Cancelled):
    """With the ``recipe`` of the best network so far, if one has passed its test."""

    recipe: Recipe | None = None


def with_trained_network(context: TrainingContext, shaped: Trial) -> Trial:
    """Propose a trained network, if it does better on the held-out marks than what there was."""
    if not _may_train(context, shaped):
        return shaped
    before, held = context.baseline, context.split[1]
    is_worse = not shaped.on(held).is_as_good_as(before.on(held)) and before.is_as_good_as(shaped)
    rival = before if is_worse else shaped
    if (recipe := _train(context, shaped, rival)) is None:
        return rival
    # What is left is short, and a cancel now would lose the network.
    context.watch = Watch(context.watch.relay)
    fixed = context.trial(recipe).repriced(context.watch)
    leeway = (shaped.recipe.lesson or context.lesson).leeway
    if leeway == 1:
        return fixed
    # The size is left to each image again, if the network does as well that way.
    free = context.trial(with_learned(fixed.recipe, leeway=leeway))
    return free if free.is_as_good_as(fixed) else fixed


def _may_train(context: TrainingContext, trial: Trial) -> bool:
    if context.asked.levels or context.asked.model not in ("auto", "general"):
        return False
    credible = (r.count >= TuningNumbers.several and DOUBT not in r.hint for r in trial.results)
    if len(trial.ious) > 2 or not all(credible):
        return True
    # Examples that touch, such as the two halves of a split, cannot test each other.
    drawn = (
        np.isin(s.labels, [n for n, e in enumerate(s.examples, 1) if not e.inferred])
        for s in context.scenes
    )
    return bool(sum(ndimage.label(mask)[1] for mask in drawn) > 1)


def _train(context: TrainingContext, shaped: Trial, rival: Trial) -> Recipe | None:
    """The ``shaped`` recipe with a trained network, or None if that never beats the ``rival``."""
    tuned, watch, before = TuningNumbers, context.watch, rival.on(context.split[1])
    tested = [n for n, scene in enumerate(before.scenes) if scene.is_marked] or [0]
    teaching, held = ([scenes[n] for n in tested] for scenes in context.split)
    check = Check(examples=rival.examples, held_out=0, before=before.score, after=0)
    best, kept = None, _share_kept(shaped)
    try:
        recipe, descent = _start(context, shaped)
        for step in watch.over(range(1, tuned.steps + 1)):
            fraction = 0.1 + 0.8 * step / tuned.steps
            watch.relay(Progress("Training the network", fraction=fraction, so_far=lambda: None))
            left = (tuned.steps + 1 - step) / (tuned.steps - tuned.checked[-1])
            descent.step(min(step / tuned.warm_up, left, 1), step <= tuned.checked[-1])
            if step in tuned.checked:
                latest = with_learned(recipe, tuning=descent.tuning(kept))
                trial = context.trial(latest, teaching).repriced(watch).on(held)
                if not before.examples or trial.score > max(check.before, check.after):
                    best = trial.recipe
                check = check.replace(held_out=before.examples, after=max(trial.score, check.after))
            if step == tuned.checked[-1] and best is None:
                return None
        return with_learned(recipe, tuning=descent.tuning(kept))
    except Cancelled:
        cancelled = TrainingCancelled()
        cancelled.recipe = best
        raise cancelled from None
    finally:
        context.check = check


def _share_kept(shaped: Trial) -> float:
    """The share of the trained change to keep: more with many examples, or many errors to mend.

    A network that fits a few examples has forgotten much else, so it is blended with the one that
    it began as (Wortsman and others, 2022).
    """
    count = len(shaped.ious)
    errors = max(shaped.examples - shaped.found, sum(grade.false for grade in shaped.grades))
    wrong = min(errors / max(shaped.examples, 1), 1)
    return max(count / (count + TuningNumbers.prior), wrong, TuningNumbers.least_kept)


def _start(context: TrainingContext, shaped: Trial) -> tuple[Recipe, Descent]:
    """The recipe that a trained network will run in, and the optimiser that trains it."""
    pixel, outlines = context.scenes[0].pixel, context.outlines
    # The network learns where the examples end, so a fitted `expand` would go too far.
    recipe = context.choosing(shaped.recipe, model="general", polarity="auto", expand=0.0)
    if outlines.family == "ring":
        recipe = context.choosing(recipe, prototypes="cell")
    family = min(make_families(recipe, pixel, recipe.diameter or 0), key=lambda f: f.thickness)
    version = max(recipe.weights, NEWEST)
    thickest = thickest_on_grid(family, VERSIONS[version])
    usual = General.grid_step(family.diameter, family.filled_thickness, pixel[-1], thickest)
    # Cells with processes are far thinner than their family is, and need a finer grid.
    thickness = min(family.filled_thickness, family.diameter * outlines.stoutness)
    finer = General.grid_step(family.diameter, thickness, pixel[-1], thickest)
    learned = {"weights": version, "leeway": 1.0, "zoom": min(usual / finer, 8)}
    recipe = with_learned(recipe.replace(weights=version), **learned)

    (channels, known), network = _channels(context, shaped), context.given.network
    if network.version == version and network.tuning and list(network.tuning.channels) == channels:
        known = len(channels)
    else:
        network = Network(version)
    found = [result.labels for result in shaped.results]
    scenes = list(zip(context.shown, found, context.held_out, strict=True))
    are_worms = family.form is Form.WORM
    shown = views(scenes, channels, finer, network, are_worms, _is_trusted(shaped), context.watch)
    return recipe, Descent(shown, network, channels, known, context.given.seed)


def _is_trusted(trial: Trial) -> bool:
    """Whether to trust the result where nothing is marked. A few struck objects do not count."""
    if sum(grade.struck.sum() for grade in trial.grades) <= trial.examples:
        return True
    pairs = zip(trial.scenes, trial.results, strict=True)
    struck = np.concatenate([result.mask[scene.strokes] for scene, result in pairs])
    return struck.mean() < TuningNumbers.blind * np.mean([r.mask.mean() for r in trial.results])


def _channels(context: TrainingContext, shaped: Trial) -> tuple[list[int], int]:
    """The network's input channels, and how many of the first it was already trained to use."""
    asked, plan = context.asked, shaped.problems[0].plan
    if len(plan.channels) == 3 and not plan.model.averages_channels:
        return plan.channels, 3
    known = plan.channels[:1] + ([] if asked.nuclear_channel is None else [asked.nuclear_channel])
    others = [channel for channel in context.varying if channel not in known]
    # A user who names the channel may not want a reporter to have a say in what is found.
    if asked.channel is not None or not others:
        return known, len(known)
    # Two or three channels would be taken for nuclei or colour, so the first is repeated.
    return (known + others + known[:1] * 2)[:STAINS], len(known)
