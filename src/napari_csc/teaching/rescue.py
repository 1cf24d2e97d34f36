"""Other ways of seeing the examples, for when the usual one loses them or draws them wrong.

A way that is fitted to the examples is judged on those that it was not shown.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray
from napari_csc.base.statistics import thinned
from napari_csc.base.tuning import Count, Share, Tuned
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import leaves_family_open
from napari_csc.teaching.lens import LensMaker
from napari_csc.teaching.pupil import Pupil
from napari_csc.teaching.scenes import Scene, showing
from napari_csc.teaching.trials import GradeNumbers, Trial, with_learned

# A trial, and the examples' IoUs by which to judge it.
Way = tuple[Trial, FloatArray]


class RescueNumbers(Tuned):
    # The examples that are given back are drawn wrong if their mean IoU is under this.
    loose: Share[float] = 0.72
    # An example that is just given back earns this much, and earns 1 at the IoU after it.
    credit: Share[tuple[float, ...]] = (0.6, 0.85)
    # Another way is taken if it earns this much more for each example.
    clearly: Share[float] = 0.17
    # No more are tried once one earns this.
    good: Share[float] = 0.85
    # One example does not overturn a result that has this many objects.
    several: Count[int] = 5
    # With this mean confidence.
    credible: Share[float] = 0.55


def rescued(pupil: Pupil, trial: Trial) -> Trial:
    tuned, matched = RescueNumbers, trial.ious[trial.ious >= GradeNumbers.match]
    if not trial.is_poor and matched.mean() >= tuned.loose:
        return trial
    if len(trial.ious) == 1 and _is_credible(trial):
        # Any way can be fitted to one example, and none is left to test it on.
        return trial
    best, least = trial, _earned(trial, trial.ious) + tuned.clearly
    for other, ious in _ways(pupil, with_learned(trial.recipe, leeway=1.0)):
        works = np.mean(ious >= GradeNumbers.match) >= GradeNumbers.enough
        if works and _earned(other, ious) > least and other.given_back >= trial.given_back:
            best, least = other, _earned(other, ious)
            if least > tuned.good:
                break
    return best


def _is_credible(trial: Trial) -> bool:
    confidence = np.concatenate([result.atoms["confidence"] for result in trial.results])
    return len(confidence) >= RescueNumbers.several and confidence.mean() > RescueNumbers.credible


def _earned(trial: Trial, ious: FloatArray) -> float:
    least, full = RescueNumbers.credit
    return trial.precision * np.interp(ious, (GradeNumbers.match, full), (least, 1), left=0).mean()


def _ways(pupil: Pupil, recipe: Recipe) -> Iterator[Way]:
    middle, edge = _rises(pupil.scenes)
    simple = [pupil.choosing(recipe, model="local", polarity=_polarity(middle))]
    # A round object whose edge stands out more than its middle may be a ring.
    if pupil.outlines.family in ("ellipse", "cell") and (edge - middle) * edge > 0:
        polarity = _polarity(edge - middle)
        simple.append(pupil.choosing(recipe, prototypes="ring", model="local", polarity=polarity))
    for way in simple:
        if way != recipe:
            yield (trial := pupil.trial(way)), trial.ious
    yield from _as_drawn(pupil, recipe)
    yield from _through_lens(pupil, recipe)


def _polarity(rise: float) -> str:
    return "bright" if rise >= 0 else "dark"


def _rises(scenes: list[Scene]) -> tuple[float, float]:
    """How much brighter than the usual pixel the examples' middles are, and their edges."""
    rises = []
    for scene in scenes:
        usual = np.median(thinned(scene.filled))
        for box, mask, *_ in scene.examples:
            depth = ndimage.distance_transform_edt(np.pad(mask, 1))[np.pad(mask, 1)]
            light = scene.filled[box][mask].mean(axis=-1) - usual
            zones = depth > depth.max() / 2, depth <= max(depth.max() / 3, 1)
            rises.append([light[zone].mean() for zone in zones])
    middle, edge = np.median(rises, axis=0)
    return middle, edge


def _as_drawn(pupil: Pupil, recipe: Recipe) -> Iterator[Way]:
    """With the most typical outline as a rigid prototype, for objects that are alike."""
    typical = pupil.outlines.typical
    if typical and pupil.outlines.is_irregular and leaves_family_open(pupil.asked):
        drawn = {
            "prototypes": {"example": typical.example.mask},
            "prototype_spacing": typical.pixel,
        }
        trial = pupil.trial(pupil.choosing(recipe, model="auto", polarity="auto", **drawn))
        every = [example for scene in pupil.scenes for example in scene.examples]
        others = np.array([e is not typical.example for e in every])[showing(pupil.scenes)]
        yield trial, trial.ious[others] if others.any() else trial.ious


def _through_lens(pupil: Pupil, recipe: Recipe) -> Iterator[Way]:
    asked, lesson = pupil.asked, pupil.lesson
    if asked.levels or asked.model not in ("auto", "general"):
        return
    channels = tuple(range(lesson.channels)) if asked.channel is None else (asked.channel,)
    maker = LensMaker(
        pupil.scenes, lesson, channels, recipe.diameter or 0, pupil.random, pupil.watch
    )
    recipe = pupil.choosing(recipe, model="general" if lesson.ndim == 2 else "local", channel=None)
    recipe = pupil.choosing(recipe, polarity="bright").replace(polarity="bright")
    shown = np.flatnonzero(showing(pupil.scenes))
    trial = pupil.trial(with_learned(recipe, lens=maker.fit(shown)))
    if len(shown) < 2 or not trial.given_back:
        yield trial, trial.ious
        return
    half = np.arange(len(shown)) % 2 == 0
    first, second = (
        pupil.trial(with_learned(recipe, lens=maker.fit(shown[own]))) for own in (half, ~half)
    )
    yield trial, np.where(half, second.ious, first.ious)
