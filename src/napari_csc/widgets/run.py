"""A run of the widget: what it was asked, and what its layers show."""

from dataclasses import dataclass, field, replace
from typing import Any

from napari.layers import Layer

from napari_csc.base.arrays import LayerData
from napari_csc.base.control import Watch
from napari_csc.layers.results import hidden_layer, result_layers
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source
from napari_csc.recipe import Recipe
from napari_csc.recipe.settings import Stage, settings_of
from napari_csc.result import Result
from napari_csc.result.corrections import Corrections
from napari_csc.result.measuring import measured_with
from napari_csc.result.provenance import Provenance


@dataclass(eq=False)
class Run:
    """``arguments`` are for `Source.at`, and ``status`` is the text for the status line.

    ``is_new`` is False if the result was opened from a file, or saved during a batch's review.
    """

    image: Layer
    source: Source
    recipe: Recipe
    arguments: dict[str, Any]
    review: Review
    provenance: Provenance
    seconds: float = 0.0
    status: str = ""
    is_new: bool = True
    result: Result = field(init=False)

    def take(self, corrections: Corrections) -> None:
        """Make the ``result`` of these corrections, under the recipe's filters."""
        self.review.take(corrections, self.source.at(self.recipe, **self.arguments).recipe)
        self.provenance = self.provenance.model_copy(update={"asked": self.recipe})
        self.result = replace(self.review.shown, provenance=self.provenance)

    def measured(self, asked: Recipe, watch: Watch) -> "Run":
        """A copy whose objects are measured under a recipe's settings. This is for a worker."""
        old, corrections = self.review, self.review.corrections
        unit = asked.unit or self.recipe.unit
        recipe = self.recipe.replace(**settings_of(asked, Stage.MEASURE, Stage.FINISH), unit=unit)
        settings = settings_of(self.source.at(recipe, **self.arguments).recipe, Stage.MEASURE)
        # A person's links are applied afterwards, so that Undo can still take them back.
        found = replace(old.found, corrections=replace(corrections, links=()))
        found = measured_with(found, old.subject.data, settings, watch)
        subject = replace(old.subject, recipe=old.subject.recipe.replace(**settings))
        # Without this column, the corrected objects are measured anew, and not copied from here.
        table = old.result.atoms.drop(columns="edited", errors="ignore")
        review = Review(found, subject, replace(old.result, atoms=table))
        run = replace(self, recipe=recipe, review=review, is_new=True)
        run.take(corrections)
        run.status = "\n".join(filter(None, [run.result.hint, "Measured again."]))
        return run

    def layers(self) -> list[LayerData]:
        objects, region, *rest = result_layers(self.result, self.review.subject, as_lines=True)
        rest.append(hidden_layer(self.result, self.review.subject))
        return [objects, region, *rest] if self.result.mode.signed else [objects, *rest]
