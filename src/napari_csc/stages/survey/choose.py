"""Choose the model, and the objects' polarity, diameter and family, where a recipe leaves them."""

import math
from dataclasses import replace

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, Hyperparameters, Pixels, Share
from napari_csc.base.statistics import rounded
from napari_csc.models import Sample
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import leaves_family_open, make_families
from napari_csc.registry import MODELS
from napari_csc.shapes import Family, typical_diameter
from napari_csc.stages.frames import Findings
from napari_csc.stages.survey.detections import Estimate
from napari_csc.stages.survey.levels import has_two_levels, plain_model, two_level_model
from napari_csc.stages.survey.noise import has_heavy_white_noise
from napari_csc.stages.survey.polarity import matched_brightness
from napari_csc.stages.survey.size import estimate


class SurveyNumbers(Hyperparameters):
    # Where atoms are parts and not objects, their diameter is this much of the image's side.
    part_size: Share[float] = 0.25
    # Where no object is found to measure, this is the diameter.
    fallback: Pixels[int] = 16
    # Objects are solid if their brightness (−1 to 1) is further from 0 than this, and else hollow.
    solid: Share[float] = 0.6
    # Below this expected IoU, the network's word that objects are hollow is not trusted.
    sure: Share[float] = 0.75
    # Objects under this diameter have no outline to speak of.
    spot: Pixels[float] = 5
    # Objects that differ from the taught ones in size by this are another kind.
    other_kind: Factor[float] = 2.0


def survey(sample: Sample, recipe: Recipe, watch: Watch) -> Findings:
    model, families = plain_model(sample, recipe), make_families(recipe, sample.pixel, 1.0)
    traces = model == "auto" or MODELS[model].load().traces
    diameter = recipe.diameter or _implied_diameter(sample, recipe, families, traces)
    if traces and diameter and recipe.lesson and recipe.lesson.leeway > 1:
        diameter = _near_taught(sample, diameter, recipe, watch)
    wants_polarity = recipe.polarity == "auto" and model != "general" and not two_level_model(model)
    wants_family, seen = traces and leaves_family_open(recipe), None
    if diameter is None or model == "auto" or wants_polarity or wants_family:
        seen = estimate(_as_evidence(sample, recipe, model), diameter, recipe.network, watch)
    has_objects = seen is not None or diameter is not None
    is_hollow = any(family.hollow for family in families)
    fallback = min(SurveyNumbers.fallback, *sample.shape[-2:]) * float(sample.pixel[-1])
    seen = seen or Estimate(diameter or fallback, "ellipse", 1.0, 0.0)
    # The network may take a ring or its hole for the object.
    if wants_polarity and (is_hollow or not seen.iou):
        seen = seen._replace(brightness=matched_brightness(sample, seen.diameter, is_hollow))
    polarity = seen.polarity if wants_polarity else recipe.polarity
    if model == "auto":
        model = _automatic(sample, seen, polarity, is_hollow, recipe)
    if model == "general":
        family = "cell" if sample.has_nuclei else seen.family
        return Findings(model, recipe.polarity, seen.diameter, family, has_objects, seen.other)
    return Findings(model, polarity, seen.diameter, "ellipse", has_objects, seen.other)


def _automatic(
    sample: Sample, seen: Estimate, polarity: str, is_hollow: bool, recipe: Recipe
) -> str:
    """Choose the general model, unless the objects are better found as poses.

    They are if solid and too small or too noisy to have an outline; if they are rings; or if the
    user asks for the opposite polarity to the one that the network finds.
    """
    is_solid = abs(seen.brightness) > SurveyNumbers.solid
    is_spot = seen.diameter < SurveyNumbers.spot * sample.pixel.min()
    may_be_solid = is_solid or seen.iou < SurveyNumbers.sure
    is_unknown = len(sample.shape) == 3 and not recipe.network.weights.sees_volumes
    is_lost = may_be_solid and (is_spot or is_unknown or has_heavy_white_noise(sample))
    is_overruled = is_solid and seen.iou > 0 and seen.polarity != polarity
    if not (is_lost or is_hollow or is_overruled):
        return "general"
    if has_two_levels(sample, polarity, seen.diameter):
        return "chan_vese"
    return "stain" if polarity == "dark" and sample.is_lit else "local"


def _as_evidence(sample: Sample, recipe: Recipe, model: str) -> Sample:
    """The sample as a two-level model sees it, since objects may stand out only by their hue."""
    if not (two_level := two_level_model(model)):
        return sample
    levels = two_level.between(sample, recipe.polarity, recipe.levels, recipe.seed)
    height = levels.height(sample.values)[..., None]
    return replace(sample, values=height, channels=sample.channels[:1], has_nuclei=False)


def _near_taught(sample: Sample, taught: float, recipe: Recipe, watch: Watch) -> float:
    """The size that this image shows, within the lesson's leeway."""
    assert recipe.lesson is not None
    seen, leeway = estimate(sample, None, recipe.network, watch), recipe.lesson.leeway
    if seen is None:
        return taught
    # The examples' size stands, unless the estimate differs from it by more than its own error.
    off, error = abs(math.log(seen.diameter / taught)), math.log(recipe.network.weights.size_error)
    if not error <= off <= error + math.log(SurveyNumbers.other_kind):
        return taught
    return rounded(min(max(seen.diameter, taught / leeway), taught * leeway))


def _implied_diameter(
    sample: Sample, recipe: Recipe, families: tuple[Family, ...], traces: bool
) -> float | None:
    """The size of the drawn prototypes, if there are any; or that of a part of the image."""
    drawn = tuple(family for family in families if family.drawn)
    if drawn:
        return rounded(typical_diameter(drawn), digits=6)
    if mode_named(recipe.mode).counts_objects or traces:
        return None
    return SurveyNumbers.part_size * float((sample.pixel * sample.shape)[-2:].min())
