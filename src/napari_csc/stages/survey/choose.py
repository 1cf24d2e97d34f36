"""Choose the model, the polarity and the objects' diameter, where the recipe leaves them open."""

from napari_csc.base.control import Watch
from napari_csc.base.statistics import rounded
from napari_csc.base.tuning import Share, Tuned
from napari_csc.models import Sample
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.library import make_families
from napari_csc.shapes import typical_diameter
from napari_csc.stages.settle import Findings
from napari_csc.stages.survey.looks import has_two_levels, local_model, plain_model, two_level_model
from napari_csc.stages.survey.trials import best_guess


class SurveyNumbers(Tuned):
    # Where atoms are parts and not objects, their diameter is this much of the image's side.
    part_size: Share[float] = 0.25


def survey(sample: Sample, recipe: Recipe, watch: Watch) -> Findings:
    model, polarity = plain_model(sample, recipe), str(recipe.polarity)
    diameter = recipe.diameter or _implied_diameter(sample, recipe)
    if diameter is None or (polarity == "auto" and two_level_model(model) is None):
        polarity, diameter = best_guess(sample, recipe, model, diameter, watch)
    watch.check()
    if model == "auto":
        flat = has_two_levels(sample, polarity, diameter)
        model = "chan_vese" if flat else local_model(sample, polarity)
    watch.check()
    return Findings(model, polarity, diameter)


def _implied_diameter(sample: Sample, recipe: Recipe) -> float | None:
    """The size of the drawn prototypes, if there are any; or that of a part of the image."""
    drawn = tuple(family for family in make_families(recipe, sample.pixel, 1.0) if family.drawn)
    if drawn:
        return rounded(typical_diameter(drawn), digits=6)
    if mode_named(recipe.mode).counts_objects:
        return None
    return SurveyNumbers.part_size * float((sample.pixel * sample.shape)[-2:].min())
