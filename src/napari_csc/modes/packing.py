"""Fill a container with pieces."""

from typing import ClassVar

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Hyperparameters, OwnAreas, Share
from napari_csc.dictionary import Dictionary
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.models import Evidence, Model
from napari_csc.modes.centres import grid_strides, on_grids
from napari_csc.modes.mode import ONE_SCALE, Mode, Plan, pose_areas
from napari_csc.modes.parts import Candidates, Ladder
from napari_csc.modes.source import Source
from napari_csc.shapes import Family


class PackingNumbers(Hyperparameters):
    # λ is this much of the smallest piece.
    price: OwnAreas[float] = 0.05
    # This much of a piece may stick out of the container.
    sticking_out: Share[float] = 0.02


class Packing(Mode):
    settings: ClassVar = ("overlap", "once")

    def ladder(self, families: tuple[Family, ...]) -> Ladder:
        return ONE_SCALE

    def price(self, catalogue: Catalogue, model: Model, noise: float) -> float:
        return PackingNumbers.price * min(pose_areas(catalogue))

    def sources(
        self, catalogue: Catalogue, model: type[Model], placement: str
    ) -> tuple[Source, ...]:
        return (Pieces(),)


class Pieces(Source):
    """Every place where a piece fits in the container, with each prototype's atoms together."""

    def offer(self, plan: Plan, evidence: Evidence, watch: Watch) -> Candidates:
        poses, container = plan.catalogue.poses, evidence.delta < 0
        everywhere = np.ones((len(poses.poses), container.ndim), int)
        strides = grid_strides(plan) if plan.placement.strides else everywhere
        atoms = Dictionary.from_table(
            container.shape, poses.table, on_grids(container.shape, strides)
        )
        watch.check()
        needed = (1 - PackingNumbers.sticking_out) * poses.table.areas[atoms.pose]
        fits = np.flatnonzero(atoms.correlate(container) >= needed)
        by_family = np.argsort(poses.family[atoms.pose[fits]], kind="stable")
        return Candidates.of(atoms.subset(fits[by_family]), poses.poses)
