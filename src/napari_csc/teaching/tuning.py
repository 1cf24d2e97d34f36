"""Tune the network on most of the marks, and judge it on the rest."""

from contextlib import suppress

import numpy as np

from napari_csc.base.control import Progress, Watch
from napari_csc.base.errors import Cancelled
from napari_csc.base.hyperparameters import Count, Hyperparameters, Share
from napari_csc.lesson.lesson import Check
from napari_csc.models.general import General
from napari_csc.models.inputs import STAINS
from napari_csc.models.network import NEWEST, Network
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import make_families
from napari_csc.shapes import Form
from napari_csc.teaching.descent import Descent
from napari_csc.teaching.pupil import Pupil
from napari_csc.teaching.trials import Trial, repriced, with_learned
from napari_csc.teaching.views import views


class TuningNumbers(Hyperparameters):
    # The held-out marks are checked after this many steps.
    checked: Count[tuple[int, ...]] = (50, 130)
    # Training then goes on with all marks, until this many.
    steps: Count[int] = 200
    # The rate rises over the first this many, and falls to 0 after the last check.
    warm_up: Count[int] = 10
    # What is found is no guide if it covers the strokes this much as often as it does all else.
    blind: Share[float] = 0.75


def tuned(pupil: Pupil, shaped: Trial, rival: Trial, watch: Watch) -> tuple[Recipe | None, Check]:
    """The ``shaped`` recipe with a tuned network, if that beats a ``rival`` on the held-out marks.

    Once it is cancelled, that is the best of those that were checked.
    """
    numbers, (teaching, held) = TuningNumbers, pupil.split
    tests = [n for n, scene in enumerate(held) if scene.is_marked] or [0]
    best, before = None, rival.on(held)
    check = Check(examples=rival.examples, held_out=0, before=before.score, after=0)
    with suppress(Cancelled):
        recipe, descent = _start(pupil, shaped)
        for step in watch.over(range(1, numbers.steps + 1)):
            fraction = 0.1 + 0.8 * step / numbers.steps
            watch.relay(Progress("Training the network", fraction=fraction, so_far=lambda: None))
            left = (numbers.steps + 1 - step) / (numbers.steps - numbers.checked[-1])
            descent.step(min(step / numbers.warm_up, left, 1), step <= numbers.checked[-1])
            if step in numbers.checked:
                latest = with_learned(recipe, tuning=descent.tuning())
                trial = repriced(latest, [teaching[n] for n in tests], pupil.watch)
                score = trial.on([held[n] for n in tests]).score
                if not before.examples or score > max(check.before, check.after):
                    best = trial.recipe
                check = check.replace(held_out=before.examples, after=max(score, check.after))
            if step == numbers.checked[-1] and best is None:
                return None, check
        return with_learned(recipe, tuning=descent.tuning()), check
    return best, check


def _start(pupil: Pupil, shaped: Trial) -> tuple[Recipe, Descent]:
    """The recipe that a tuned network runs in, and the descent towards that network."""
    pixel, outlines = pupil.scenes[0].pixel, pupil.outlines
    recipe = pupil.choosing(shaped.recipe, model="general", polarity="auto").replace(weights=NEWEST)
    recipe = pupil.choosing(recipe, prototypes="cell") if outlines.family == "ring" else recipe
    family = min(make_families(recipe, pixel, recipe.diameter or 0), key=lambda f: f.thickness)
    cell = General.grid_step(family.diameter, family.filled_thickness, pixel[-1])
    # Cells with processes are far thinner than their family is, and need finer cells.
    thickness = min(family.filled_thickness, family.diameter * outlines.stoutness)
    finer = General.grid_step(family.diameter, thickness, pixel[-1])
    recipe = with_learned(
        recipe, weights=NEWEST, leeway=1.0, fullness=0.0, zoom=min(cell / finer, 8)
    )

    (channels, known), network = _channels(pupil, shaped), pupil.given.network
    if network.tuning is not None and list(network.tuning.channels) == channels:
        known = len(channels)
    else:
        network = Network(NEWEST)
    scenes = list(zip(pupil.shown, (r.labels for r in shaped.results), pupil.held_out, strict=True))
    shown = views(
        scenes, channels, finer, network, family.form is Form.WORM, _is_guide(shaped), pupil.watch
    )
    return recipe, Descent(shown, network, channels, known, pupil.given.seed)


def _is_guide(trial: Trial) -> bool:
    """Whether what is found says anything of unmarked places. A few strokes cannot deny that."""
    if sum(grade.struck.sum() for grade in trial.grades) <= trial.examples:
        return True
    pairs = zip(trial.scenes, trial.results, strict=True)
    struck = np.concatenate([result.mask[scene.strokes] for scene, result in pairs])
    return struck.mean() < TuningNumbers.blind * np.mean([r.mask.mean() for r in trial.results])


def _channels(pupil: Pupil, shaped: Trial) -> tuple[list[int], int]:
    """Those that the network is to be shown, and how many of them it already knows."""
    asked, plan = pupil.asked, shaped.problems[0].plan
    if len(plan.channels) == 3 and not plan.model.averages_channels:
        return plan.channels, 3
    known = plan.channels[:1] + [asked.nuclear_channel or 0] * (asked.nuclear_channel is not None)
    others = [channel for channel in pupil.varying if channel not in known]
    # A user who names the channel may not want a reporter to have a say in what is found.
    if asked.channel is not None or not others:
        return known, len(known)
    return (known + others + known[:1] * 2)[:STAINS], len(known)
