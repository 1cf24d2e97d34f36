"""Choose the model, and the objects' polarity, diameter and family, where a recipe leaves them."""

import math

from napari_csc.base.control import Watch
from napari_csc.base.statistics import rounded
from napari_csc.base.tuning import Factor, Share, Tuned
from napari_csc.lesson import Lesson
from napari_csc.models import Sample
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import leaves_family_open, make_families
from napari_csc.registry import MODELS
from napari_csc.shapes import Form, typical_diameter
from napari_csc.stages.settle import Findings
from napari_csc.stages.survey.glance import GlanceNumbers, Impression, glance
from napari_csc.stages.survey.looks import (
    has_two_levels,
    is_clear_slide,
    local_model,
    plain_model,
    two_level_model,
)
from napari_csc.stages.survey.noise import has_white_noise, is_drowned
from napari_csc.stages.survey.trials import best_guess, fallback_diameter


class SurveyNumbers(Tuned):
    # Where atoms are parts and not objects, their diameter is this much of the image's side.
    part_size: Share[float] = 0.25
    # The size that the network sees in a volume's planes is taken from this quality on.
    trusted: Share[float] = 0.7
    # On a clear slide, the general model is taken from this quality on.
    sure: Share[float] = 0.895
    # Objects that differ from the taught ones in size by this are another kind.
    other_kind: Factor[float] = 2.0


def survey(sample: Sample, recipe: Recipe, watch: Watch) -> Findings:
    model = plain_model(sample, recipe)
    diameter = recipe.diameter or _implied_diameter(sample, recipe, model)
    hollow = any(family.hollow for family in make_families(recipe, sample.pixel, 1.0))
    if model != "auto" and MODELS[model].load().traces:
        if diameter and recipe.lesson and recipe.lesson.leeway > 1:
            diameter = _own_diameter(sample, diameter, recipe.lesson, recipe.weights, watch)
        asks_more = diameter is None or leaves_family_open(recipe)
        seen = glance(sample, diameter, recipe.weights, watch) if asks_more else None
        return _as_seen(sample, recipe, model, diameter, seen)
    if model != "auto" or hollow:
        return _by_brightness(sample, recipe, model, diameter, watch)
    return _what_suits(sample, recipe, diameter, watch)


def _own_diameter(
    sample: Sample, taught: float, lesson: Lesson, version: int, watch: Watch
) -> float:
    """The size that this image shows, near the taught one."""
    thickness, leeway = taught / lesson.slimmest**GlanceNumbers.slimming, lesson.leeway
    seen = glance(sample, None, version, watch, thickness)
    if seen is None or abs(math.log(seen.diameter / taught)) > math.log(SurveyNumbers.other_kind):
        return taught
    return rounded(min(max(seen.diameter, taught / leeway), taught * leeway))


def _what_suits(sample: Sample, recipe: Recipe, diameter: float | None, watch: Watch) -> Findings:
    """The general model, but for the looks on which a rule of brightness does better."""
    tuned, seen = SurveyNumbers, glance(sample, diameter, recipe.weights, watch)
    if seen is None:
        # Those rules see deeper into noise than the network, but only into white noise.
        if has_white_noise(sample) or is_clear_slide(sample):
            return _by_brightness(sample, recipe, "auto", diameter, watch)
        return _as_seen(sample, recipe, "general", diameter, None)

    findings = _as_seen(sample, recipe, "general", diameter, seen)
    overruled = seen.solid and findings.polarity != seen.polarity
    if overruled or is_drowned(sample, seen):
        known = recipe.replace(polarity=findings.polarity)
        return _by_brightness(sample, known, "auto", diameter, watch)
    # Where nothing else is stained, density outlines ragged nuclei better than the network.
    stained = seen.polarity == "dark" and seen.family != "worm" and is_clear_slide(sample)
    if stained and seen.quality < tuned.sure:
        return _by_brightness(sample, recipe, "auto", diameter, watch)
    # The network sees a volume only plane by plane.
    if len(sample.shape) == 3 and (seen.solid or seen.quality < tuned.trusted):
        diameter = seen.diameter if seen.quality > tuned.trusted else diameter
        return _by_brightness(sample, recipe, "auto", diameter, watch)
    plain = seen.solid and _is_compact(sample, recipe, seen)
    flat = plain and has_two_levels(sample, seen.polarity, seen.diameter)
    return findings._replace(model="chan_vese") if flat else findings


def _as_seen(
    sample: Sample, recipe: Recipe, model: str, diameter: float | None, seen: Impression | None
) -> Findings:
    if seen is None:
        return Findings(model, recipe.polarity, diameter or fallback_diameter(sample))
    polarity = seen.polarity if recipe.polarity == "auto" else recipe.polarity
    return Findings(model, polarity, seen.diameter, seen.family)


def _by_brightness(
    sample: Sample, recipe: Recipe, model: str, diameter: float | None, watch: Watch
) -> Findings:
    """For the models in which objects are simply brighter or darker than their background."""
    polarity = str(recipe.polarity)
    if diameter is None or (polarity == "auto" and two_level_model(model) is None):
        polarity, diameter = best_guess(sample, recipe, model, diameter, watch)
    watch.check()
    if model == "auto":
        flat = has_two_levels(sample, polarity, diameter)
        model = "chan_vese" if flat else local_model(sample, polarity)
    watch.check()
    return Findings(model, polarity, diameter)


def _is_compact(sample: Sample, recipe: Recipe, seen: Impression) -> bool:
    """Whether poses alone fit the objects, so that a model with no maps can find them."""
    if leaves_family_open(recipe) and seen.family != "ellipse":
        return False
    families = make_families(recipe, sample.pixel, 1.0)
    return all(family.form in (Form.RIGID, Form.OVAL) for family in families)


def _implied_diameter(sample: Sample, recipe: Recipe, model: str) -> float | None:
    """The size of the drawn prototypes, if there are any; or that of a part of the image."""
    drawn = tuple(family for family in make_families(recipe, sample.pixel, 1.0) if family.drawn)
    if drawn:
        return rounded(typical_diameter(drawn), digits=6)
    if mode_named(recipe.mode).counts_objects or model == "auto" or MODELS[model].load().traces:
        return None
    return SurveyNumbers.part_size * float((sample.pixel * sample.shape)[-2:].min())
