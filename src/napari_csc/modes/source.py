"""The interface of a source of candidates. The defaults are the paper's: atoms are pure shapes."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.dictionary.catalogue import Catalogue, Poses
from napari_csc.labels import Atoms, Footprints, shape_labels
from napari_csc.models import Evidence, Model, Sample
from napari_csc.modes.parts import Candidates, Chosen, Ladder

if TYPE_CHECKING:
    from napari_csc.modes.mode import Plan


class Source(ABC):
    """It offers atoms with their prices, and turns those that the program chooses into pixels.

    The atoms of all of a plan's sources go into one dictionary, and compete there.
    """

    # Whether its atoms may have any outline. Such an atom can be cut where a user says.
    is_free_form: ClassVar = False
    # Whether the limit of `most_earned` holds for its atoms.
    is_capped: ClassVar = True
    # The share of an atom that may lie outside the region.
    region_slack: ClassVar = 0.0

    @classmethod
    def suits(cls, catalogue: Catalogue, model: type[Model], placement: str) -> bool:
        """Whether objects mode is to use it, for these shapes under this model."""
        return True

    def ladder(self, catalogue: Catalogue, model: Model, sample: Sample) -> Ladder | None:
        """The scales to try once the model is fitted, if they are not the mode's own."""
        return None

    def most_earned(self, catalogue: Catalogue) -> float:
        """The most evidence, in grid points, that one atom is rewarded for explaining.

        The least such limit among a plan's sources holds for all, so that their prices compare.
        """
        return np.inf

    @abstractmethod
    def offer(self, plan: "Plan", evidence: Evidence, watch: Watch) -> Candidates:
        """The atoms to choose from."""

    def beside(
        self, earlier: Candidates, plan: "Plan", evidence: Evidence, watch: Watch
    ) -> tuple[FloatArray, Candidates | None]:
        """For a source that is not the plan's first: the surcharges of the ``earlier`` sources'
        atoms, which it may raise, and any atoms of its own.
        """
        return earlier.surcharge, self.offer(plan, evidence, watch)

    def poses_for_clicks(self, catalogue: Catalogue) -> Poses:
        """What to try where a user requires an object that was not found."""
        return catalogue.poses

    def fitted(self, plan: "Plan", evidence: Evidence, chosen: Chosen, watch: Watch) -> Atoms:
        """The poses of its chosen atoms, fitted more finely than the dictionary has them."""
        return chosen.atoms

    def footprints(self, chosen: Chosen, filled: bool) -> Footprints:
        """Each chosen atom's pixels, whatever lies on them; if ``filled``, with any hole."""
        return chosen.atoms.footprints(chosen.grid.image_shape, chosen.grid.pixel, filled=filled)

    def may_be_hidden(self, chosen: Chosen) -> BoolArray:
        """Whether each chosen atom goes on behind any label that its footprint reaches."""
        return np.ones(len(chosen.atoms), bool)

    def paint(self, plan: "Plan", evidence: Evidence, chosen: Chosen, watch: Watch) -> IntArray:
        """The labels of its chosen atoms. Atom i is label i + 1."""
        footprints = self.footprints(chosen, plan.fill_holes)
        return shape_labels(footprints, chosen.atoms.sign, chosen.grid.image_shape)
