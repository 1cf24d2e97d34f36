"""One image window's linear program: its Δ, its dictionary, and each atom's price."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.grid import Grid
from napari_csc.dictionary import Dictionary
from napari_csc.labels import Atoms
from napari_csc.models import Evidence
from napari_csc.modes import Candidates, Plan
from napari_csc.solvers import Program, Selection
from napari_csc.stages.frames import ImageWindow
from napari_csc.stages.weigh import grid_of


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about an image window that stays the same when τ, λ or a correction changes."""

    plan: Plan
    window: ImageWindow
    evidence: Evidence
    candidates: Candidates

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.plan, self.window)

    @property
    def dictionary(self) -> Dictionary:
        return self.candidates.dictionary

    def program(self) -> Program:
        return program_of(self.plan, self.evidence, self.candidates)

    def atoms(self, numbers: IntArray, signs: IntArray, weights: FloatArray) -> Atoms:
        """Some of the dictionary's atoms as geometry, in the image's units."""
        catalogue, chosen = self.plan.catalogue, self.dictionary.subset(numbers)
        poses = [self.candidates.poses[k] for k in chosen.pose]
        centres = self.grid.positions(chosen.centres)
        for centre, pose in zip(centres, poses, strict=True):
            centre += pose.shift * catalogue.grid_step
        atoms = Atoms.of(catalogue.families, poses, centres, signs, weights)
        return replace(atoms, matrix=atoms.matrix * catalogue.grid_step)


class Choice(NamedTuple):
    """Whole atoms of a problem, with their α, and which of them a user required."""

    problem: Problem
    selection: Selection
    weights: FloatArray
    vouched: BoolArray


def program_of(plan: Plan, evidence: Evidence, candidates: Candidates) -> Program:
    budget, positive = plan.budget, not plan.mode.signed
    # Sums over grid points are multiplied by this, so that energies count the image's pixels.
    pixels_per_point = float(plan.catalogue.factor.prod())
    return Program(
        evidence.delta.ravel() * pixels_per_point,
        candidates.dictionary,
        budget.lam + candidates.surcharge * pixels_per_point,
        1.0 if budget.once else budget.tau,
        positive,
        budget.overlap * pixels_per_point * positive,
        candidates.family if budget.once else None,
    )
