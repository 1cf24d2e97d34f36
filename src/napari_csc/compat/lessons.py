"""Lessons with fields that teaching no longer writes. `StoredLesson` enters here."""

from typing import Self

import numpy as np
import pydantic
from pydantic import Field

from napari_csc.base.arrays import FloatArray
from napari_csc.compat.lens import Lens
from napari_csc.lesson.lesson import Lesson, Overrides
from napari_csc.lesson.tables import NO_ROWS, Table
from napari_csc.sources.traced.candidates import Tracings
from napari_csc.sources.traced.scorer import scored

# A nudge has a row for each feature of the network, for each output that it shifts, and a bias.
FEATURES, NUDGED = 32, 3


class OldLesson(Lesson):
    # The examples' usual sizes and proportions. These are only kept, to be saved again.
    spread: float | None = Field(None, gt=1)
    slimmest: float = Field(1.0, ge=1)
    lens: Lens | None = None
    # See `compat.weights`.
    nudge: Table = NO_ROWS
    # Each unit halves the price of an atom, and lowers the least score of a candidate by 0.1.
    eagerness: float = Field(0.0, ge=-2, le=2)
    # The share of the price of an unusual size or shape that is waived.
    leniency: float = Field(0.0, ge=0, le=1)
    # See `Overrides`. Teaching now fits the setting `expand` instead.
    fullness: float = Field(0.0, gt=-1, lt=1)

    @pydantic.model_validator(mode="after")
    def _old_parts_fit(self) -> Self:
        if (
            (self.nudge.size and self.nudge.shape != (FEATURES + NUDGED + 1, NUDGED))
            or (self.nudge.size and self.weights > 1)
            or (self.lens and (self.tuning or max(self.lens.channels) >= self.channels))
        ):
            raise ValueError("its parts do not fit each other")
        return self

    @property
    def knows_appearance(self) -> bool:
        return bool(self.tuning or self.lens or self.nudge.size)

    @property
    def overrides(self) -> Overrides:
        return Overrides(
            picture=self.lens.picture if self.lens else None,
            scores=self._scores if self.leniency else None,
            score_margin=0.1 * self.eagerness,
            atom_price=2**-self.eagerness,
            shape_price=1 - self.leniency,
            fullness=self.fullness,
        )

    def _scores(self, scores: FloatArray, found: Tracings, scorer: str) -> FloatArray:
        """Move each score up towards what it is without a comparison with the typical object."""
        alone = np.array(scored(found.measurements.features, None, scorer)[:2])
        return scores + self.leniency * np.maximum(alone - scores, 0) * (found.zoom == 0)
