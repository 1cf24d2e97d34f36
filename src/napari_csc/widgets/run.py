"""A run of the widget: what it was asked, and what its layers show."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from napari.layers import Layer

from napari_csc.base.arrays import LayerData
from napari_csc.layers.results import result_layers
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source
from napari_csc.recipe import Recipe
from napari_csc.result import Result
from napari_csc.result.corrections import Corrections
from napari_csc.result.provenance import Provenance


def without_proof(said: str) -> str:
    return re.sub(r" Proven within \S+ of the best\.", "", said)


@dataclass(eq=False)
class Run:
    """``arguments`` are for `Source.at`, and ``said`` is the run's news.

    It ``is_new`` unless it was opened from a file, or a batch's review has saved it.
    """

    image: Layer
    source: Source
    recipe: Recipe
    arguments: dict[str, Any]
    review: Review
    provenance: Provenance
    seconds: float = 0.0
    said: str = ""
    is_new: bool = True
    result: Result = field(init=False)

    def take(self, corrections: Corrections) -> None:
        """Make the ``result`` of these corrections, under the recipe's filters."""
        self.review.take(corrections, self.source.at(self.recipe, **self.arguments).recipe)
        self.provenance = self.provenance.model_copy(update={"asked": self.recipe})
        self.result = replace(self.review.shown, provenance=self.provenance)
        if self.result.gap is None:
            # The objects are no longer those that the run proved something of.
            self.said = without_proof(self.said)

    def layers(self) -> list[LayerData]:
        objects, region, *rest = result_layers(self.result, self.review.subject, as_lines=True)
        return [objects, *[region] * self.result.mode.signed, *rest]
