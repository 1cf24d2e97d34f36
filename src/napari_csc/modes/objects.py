"""One atom for each object, for counting and measuring."""

from typing import ClassVar

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.models import Model
from napari_csc.models.versions import Weights
from napari_csc.modes.mode import Mode, Resolution, all_drawn, for_objects
from napari_csc.modes.object_numbers import PlacingNumbers, SizeNumbers
from napari_csc.modes.parts import Ladder
from napari_csc.modes.source import Source
from napari_csc.registry import SOURCES
from napari_csc.shapes import Family


class Objects(Mode):
    counts_objects: ClassVar = True
    tolerance: ClassVar = 5e-3
    settings: ClassVar = ("overlap", "outlines", "expand")
    placement: ClassVar = "peaks"

    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        if all_drawn(families):
            return SizeNumbers.drawn
        if has_rings(families):
            return SizeNumbers.rings
        return Ladder(SizeNumbers.smallest.clean, SizeNumbers.largest, SizeNumbers.step)

    def angles(self, families: tuple[Family, ...]) -> tuple[float, ...]:
        return ()

    def resolution(self, catalogue: Catalogue, model: type[Model], weights: Weights) -> Resolution:
        return for_objects(catalogue, model, weights)

    def fills_holes(self, families: tuple[Family, ...]) -> bool:
        return has_rings(families)

    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        typical = catalogue.typical_size / catalogue.pixel.prod()
        return (
            model.cost_weights.atom.at(noise) + model.cost_weights.sparse_atom * model.sparseness
        ) * typical

    def bounded(self, delta: FloatArray, noise: float) -> FloatArray:
        most = 1 + PlacingNumbers.clip * noise
        return np.clip(delta, -most, most)

    def sources(
        self, catalogue: Catalogue, model: type[Model], placement: str
    ) -> tuple[Source, ...]:
        kinds = (entry.load() for entry in SOURCES.values())
        return tuple(kind() for kind in kinds if kind.suits(catalogue, model, placement))


def has_rings(families: tuple[Family, ...]) -> bool:
    return any(not family.drawn and family.hollow for family in families)
