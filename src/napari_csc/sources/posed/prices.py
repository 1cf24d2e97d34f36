"""What a posed atom must pay.

Δ says where there are objects. The prices here say how to divide them: an atom pays for an
outline that follows no edge, and for being unlike a typical object.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_csc.base.arrays import FloatArray, by_place
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Poses
from napari_csc.models import Evidence
from napari_csc.modes.mode import Plan
from napari_csc.modes.object_numbers import ExactNumbers, PriceNumbers
from napari_csc.modes.parts import Candidates


@dataclass(frozen=True, eq=False)
class Pricing:
    plan: Plan
    evidence: Evidence

    @cached_property
    def uphill(self) -> FloatArray:
        """The direction of the slope, with a length of nearly 1 on an edge and nearly 0 off it."""
        filters = Filters(self.plan.catalogue.steps)
        blur = self.plan.model.cost_weights.edge_blur.blur(self.plan.noise)
        slope = filters.gradient(filters.blur(self.evidence.height, blur))
        # A plane at a time, as a large volume pays for each copy in page faults.
        planes = slope.reshape(len(slope), -1, *slope.shape[-2:]).swapaxes(0, 1)
        levels = self.evidence.level.reshape(-1, *slope.shape[-2:])
        for plane, level in zip(planes, levels, strict=True):
            gentle = PriceNumbers.gentle * level
            plane /= np.sqrt(np.einsum("i...,i...", plane, plane) + np.square(gentle))
        return slope

    def profitable(
        self, poses: Poses, atoms: Dictionary, watch: Watch
    ) -> tuple[Candidates, FloatArray]:
        """The atoms that gain more than their surcharge, and by how much."""
        left = by_place(atoms.centres)
        watch.check()
        gain = -atoms.subset(left).correlate(self.evidence.delta)
        left, gain = left[gain > 0], gain[gain > 0]
        support = poses.outlines.support(atoms.subset(left), self.uphill, watch)
        borne_out = np.flatnonzero(support > self._least_support(poses)[atoms.pose[left]])
        left, gain, support = left[borne_out], gain[borne_out], support[borne_out]
        watch.check()
        # The cheap prices come first, since they rule out most atoms before the costly ones are
        # needed.
        area = atoms.subset(left).areas()
        surcharge = self._price_of_pose(poses, atoms.subset(left), area, support)
        left, gain, area, surcharge = (x[gain > surcharge] for x in (left, gain, area, surcharge))
        watch.check()
        surcharge += self._price_of_inside(poses, atoms.subset(left), area)
        profit = gain - surcharge
        pays = np.flatnonzero(profit > 0)
        pays = pays[np.argsort(left[pays])]
        candidates = Candidates.of(atoms.subset(left[pays]), poses.poses)
        return candidates._replace(surcharge=surcharge[pays]), profit[pays]

    def _least_support(self, poses: Poses) -> FloatArray:
        growth = PriceNumbers.least_support_growth if poses.holes is None else 0
        enlargement = np.maximum(poses.scale / self.plan.catalogue.typical_scale, 1)
        return PriceNumbers.least_support * enlargement**growth

    def _price_of_pose(
        self, poses: Poses, atoms: Dictionary, area: FloatArray, support: FloatArray
    ) -> FloatArray:
        tuned, catalogue, noise = PriceNumbers, self.plan.catalogue, self.plan.noise
        cost_weights = self.plan.model.cost_weights
        typical = catalogue.typical_size / (catalogue.pixel * catalogue.factor).prod()
        shortfall = np.maximum(tuned.full_support.at(noise) - support, 0)
        outline = (area / typical) ** tuned.edge_growth
        edge_price = cost_weights.weak_edge.faded(noise) * (
            1 + cost_weights.sparse_edge * self.plan.model.sparseness
        )
        weak_edges = edge_price * typical * outline * shortfall

        # A hole tells one ring from the next, so the sizes of rings need no prior.
        size = np.log(poses.scale / catalogue.typical_scale)[atoms.pose] * (poses.holes is None)
        odd_size = (
            tuned.odd_size.at(noise) * size**2 + cost_weights.large * np.maximum(size, 0)
        ) * area
        if self.plan.model.exact:
            patch = ExactNumbers.patch * typical * np.minimum(size, 0) ** 2
            odd_size = np.minimum(odd_size, ExactNumbers.odd_size * area) + patch
            odd_size *= np.minimum(shortfall / ExactNumbers.doubtful, 1)
            weak_edges *= shortfall / ExactNumbers.hidden

        elongated = tuned.elongated * np.log(poses.aspect)[atoms.pose] ** 2
        cut = tuned.cut * (1 - area / poses.table.areas[atoms.pose])
        return weak_edges + self.plan.lesson.overrides.shape_price * (
            odd_size + (elongated + cut) * area
        )

    def _price_of_inside(self, poses: Poses, atoms: Dictionary, area: FloatArray) -> FloatArray:
        tuned = PriceNumbers
        if poses.holes is not None:
            holes = replace(atoms, table=poses.holes)
            return tuned.filled_hole * holes.correlate(np.maximum(-self.evidence.delta, 0))
        if self.plan.model.exact:
            return np.zeros(len(area))
        filters = Filters(self.plan.catalogue.steps)
        height = filters.blur(self.evidence.height, tuned.uneven_blur.blur(self.plan.noise))
        total, squares = atoms.correlate(height), atoms.correlate(np.square(height))
        variance_share = np.clip(1 - total**2 / np.maximum(squares * area, 1e-9), 0, 1)
        return tuned.uneven * area * variance_share
