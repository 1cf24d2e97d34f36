"""Sort the objects that were found into the kinds that are wanted and those that are not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.hyperparameters import Count, Factor, Hyperparameters, Share
from napari_csc.lesson.kinds import distances, nearest, resized, trait_count, traits_of, whole
from napari_csc.teaching.context import TrainingContext
from napari_csc.teaching.scenes import are_drawn
from napari_csc.teaching.trials import Trial


class KindNumbers(Hyperparameters):
    """Distances are between traits, in the units of `napari_csc.lesson.kinds`."""

    # Objects are of one kind if a chain of distances under this joins them.
    link: Factor[float] = 1.3
    # An object is refused if a counter-example is nearer than this share of the nearest example.
    nearer: Share[float] = 0.65
    # A kind with no example is refused if random examples would miss it with a chance under this.
    by_chance: Share[float] = 0.15
    # The fewest objects that make a kind, and the fewest held-out examples that can test one.
    fewest: Count[int] = 3
    # The most objects that are sorted into kinds.
    sorted: Count[int] = 1500
    # The most wanted objects, and the most refused ones, whose traits a lesson stores.
    kept: Count[int] = 200


class _Traits(NamedTuple):
    """Rows of traits: of the examples, of struck objects, and of the other whole objects."""

    examples: FloatArray
    struck: FloatArray
    rest: FloatArray


def with_kinds_left_out(
    context: TrainingContext, trial: Trial, untrained: Trial | None = None
) -> Trial:
    """Refuse the kinds of object that the marks rule out, unless the held-out marks disagree.

    A network that was trained on a few corrections drops the very object that was forbidden, but
    not always similar ones. So counter-examples are also taken from the ``untrained`` trial.
    """
    if trial.recipe.lesson is None:
        return trial
    (teaching, held), earlier = context.split, _refused_before(context)
    if untrained and trial.recipe.network.tuning and not are_drawn(context.scenes).all():
        earlier = np.r_[earlier, _refused_untrained(context, trial, untrained)]
    if trial.on(held).examples >= KindNumbers.fewest:
        tried = _sorted(context, trial.on(teaching), earlier).on(held)
        if tried.score < trial.on(held).score or tried.recipe is trial.recipe:
            return trial
    return _sorted(context, trial, earlier)


def _sorted(context: TrainingContext, trial: Trial, earlier: FloatArray) -> Trial:
    wanted, refused = _kinds(trial, earlier, np.random.default_rng(context.given.seed))
    if not len(refused) or not len(wanted):
        return trial
    other = trial.with_lesson(context.watch, wanted=wanted, refused=refused)
    return other if other.is_as_good_as(trial) else trial


def _refused_untrained(context: TrainingContext, trained: Trial, untrained: Trial) -> FloatArray:
    """The untrained counter-examples' traits, and those of the trained objects of their kind."""
    kept = with_kinds_left_out(context, untrained).results
    scenes = [
        replace(scene, strokes=every.mask & ~some.mask)
        for scene, every, some in zip(context.scenes, untrained.results, kept, strict=True)
    ]
    return np.r_[_traits(untrained).struck, _traits(trained.on(scenes)).struck]


def _refused_before(context: TrainingContext) -> FloatArray:
    """The kinds that an earlier lesson refused, with their sizes relative to the new diameter."""
    given, diameter = context.given, context.asked.diameter or context.outlines.diameter
    if given.lesson is None or not given.lesson.refused.size or given.diameter is None:
        return np.empty((0, trait_count(context.lesson.channels)))
    return resized(given.lesson.refused, given.diameter * given.lesson.size / diameter)


def _kinds(
    trial: Trial, earlier: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """The traits of objects that are wanted, and of those that are refused, now or ``earlier``."""
    tuned, (examples, struck, rest) = KindNumbers, _traits(trial)
    rest = random.permutation(rest)[: tuned.sorted]
    struck = np.r_[struck, earlier]

    def is_nearer_to(counter_examples: FloatArray) -> BoolArray:
        return nearest(rest, counter_examples) < tuned.nearer * nearest(rest, examples)

    # A stroke that strays onto a good object must not rule out the objects that are like it.
    struck = struck[nearest(struck, np.r_[examples, rest[~is_nearer_to(struck)]]) > tuned.link]
    refused = is_nearer_to(struck)
    if refused.any():
        # A few examples do not show their kind's range, so there must be a gap to the refused.
        gaps = nearest(rest[refused], np.r_[examples, rest[~refused]])
        if np.median(gaps) < tuned.link:
            struck, refused = struck[:0], refused & False
    # Only a user's own choice of examples says which kinds are not wanted.
    is_own = not any(example.inferred for scene in trial.scenes for example in scene.examples)
    if is_own:
        refused[~refused] = _without_example(examples, rest[~refused])
    return np.r_[examples, rest[~refused]][: tuned.kept], np.r_[struck, rest[refused]][: tuned.kept]


def _traits(trial: Trial) -> _Traits:
    parts = []
    for scene, result, grade, problem in zip(
        trial.scenes, trial.results, trial.grades, trial.problems, strict=True
    ):
        plan = problem.plan
        scale = plan.exposure, scene.pixel, plan.catalogue.diameter * plan.lesson.size
        found = traits_of(result.labels, scene.filled, *scale)
        own = [found[grade.labels[grade.matched] - 1]]
        if not grade.matched.all():
            solid = np.array([not example.flat for example in scene.examples])
            # The last examples have no row if others cover them wholly.
            traits = traits_of(scene.labels, scene.filled, *scale)
            own.append(traits[(solid & ~grade.matched)[: len(traits)]])
        other = ~np.isin(np.arange(len(found)) + 1, grade.labels) & ~grade.struck
        parts.append((np.concatenate(own), found[grade.struck], found[other & whole(found)]))
    examples, struck, rest = map(np.concatenate, zip(*parts, strict=True))
    # A cut example has no shape, so it would be near every object of its appearance.
    return _Traits(examples[whole(examples)] if whole(examples).any() else examples, struck, rest)


def _without_example(examples: FloatArray, rest: FloatArray) -> BoolArray:
    """Which objects are of a kind that has no example, though it is too common to be missed."""
    tuned, every = KindNumbers, np.r_[examples, rest]
    kind = csgraph.connected_components(distances(every, every) < tuned.link, directed=False)[1]
    sizes, has_example = np.bincount(kind), np.isin(kind, kind[: len(examples)])
    is_unlikely = (1 - sizes / len(every)) ** len(examples) < tuned.by_chance
    is_common = is_unlikely & (sizes >= tuned.fewest)
    return (is_common[kind] & ~has_example)[len(examples) :]
