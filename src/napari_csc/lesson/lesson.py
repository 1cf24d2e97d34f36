"""The lesson: plain numbers, which mean the same on any machine and at any pixel size."""

import hashlib
from typing import Any, Self

import numpy as np
import pydantic
from pydantic import Field

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.lesson.filter_bank import FILTERS
from napari_csc.lesson.kinds import trait_count
from napari_csc.lesson.tables import NO_ROWS, Table

# A nudge has a row for each of the network's features, for three of its maps, and for a constant.
FEATURES, NUDGED = 32, 3
# A repricing has a row for each of the scorer's inputs, and for the two outputs that it corrects.
REPRICING_ROWS = 65


class _Stored(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Stored) and self.model_dump_json() == other.model_dump_json()

    def replace(self, **fields: Any) -> Self:
        return type(self)(**dict(self) | fields)


class WeightDelta(_Stored):
    """What training has added to the network's weights, and the ``channels`` that it is shown.

    A saved result has only the ``sha256`` of those ``changes``, which lie in a file of their own.
    """

    channels: tuple[pydantic.NonNegativeInt, ...] = Field(min_length=1, max_length=4)
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    changes: Table | None = None

    @classmethod
    def of(cls, channels: tuple[int, ...], changes: FloatArray) -> Self:
        changes = changes.astype("<f2").reshape(1, -1)
        return cls(channels=channels, sha256=_sha256(changes), changes=changes)

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        if self.changes is not None and (
            _sha256(self.changes) != self.sha256 or np.isnan(self.changes).any()
        ):
            raise ValueError("its numbers do not match their checksum")
        return self

    @property
    def file_name(self) -> str:
        return f"taught_{self.sha256[:12]}.network"

    def missing(self) -> InputError:
        return InputError(
            f"The taught network is in {self.file_name}, which is missing or damaged. Copy it from "
            "the folder that the result was saved in, or use the recipe that teaching gave."
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WeightDelta) and self.sha256 == other.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)


def _sha256(table: FloatArray) -> str:
    return hashlib.sha256(table.tobytes()).hexdigest()


class Check(_Stored):
    """The score on the examples that were ``held_out``, ``before`` and ``after`` training."""

    examples: int = Field(ge=0)
    held_out: int = Field(ge=0)
    before: float = Field(ge=0, le=1)
    after: float = Field(ge=0, le=1)


class Lens(_Stored):
    """A small network that makes one picture of some ``channels``, in which objects are bright.

    Each layer's last row is its bias.
    """

    channels: tuple[pydantic.NonNegativeInt, ...] = Field(min_length=1)
    first: Table
    second: Table

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        inputs, hidden = self.first.shape
        if inputs != FILTERS * len(self.channels) + 1 or self.second.shape != (hidden + 1, 1):
            raise ValueError("its layers do not fit each other")
        return self


class Lesson(_Stored):
    """What was learned from some ``examples``, in images of ``ndim`` axes and ``channels``."""

    examples: int = Field(ge=0)
    ndim: int = Field(ge=2, le=3)
    channels: int = Field(ge=1)
    # The recipe's settings that teaching chose, and will choose again.
    chosen: tuple[str, ...] = ()

    # The examples' diameter over the recipe's, and the factor by which an image's own may differ.
    size: float = Field(1.0, gt=0)
    leeway: float = Field(1.0, ge=1)
    # Stored lessons may say which sizes and proportions are usual. The scorer needs neither.
    spread: float | None = Field(None, gt=1)
    slimmest: float = Field(1.0, ge=1)

    # Each channel's weight, and the objects' contrast over the noise: see `Exposure`.
    gains: tuple[pydantic.PositiveFloat, ...] = (1.0,)
    clarity: float = Field(0.0, ge=0)
    tuning: WeightDelta | None = None
    # How many times finer than usual its cells are.
    zoom: float = Field(1.0, ge=1, le=8)
    # A layer that corrects the scorer for that network.
    repricing: Table = NO_ROWS
    # One for each time that the network was trained, the last one last.
    checks: tuple[Check, ...] = ()
    # Stored lessons may have a lens instead, or what is added to the logits of body, depth and rim.
    lens: Lens | None = None
    nudge: Table = NO_ROWS
    # The version of the network that was tuned or nudged. To any other those mean nothing.
    weights: int = Field(1, ge=1)

    # From −1 to 1, how much less an object must gain. The share of the price of being unusual that
    # is waived. And how much further down an object's flank its label ends, as a share.
    eagerness: float = Field(0.0, ge=-2, le=2)
    leniency: float = Field(0.0, ge=0, le=1)
    fullness: float = Field(0.0, gt=-1, lt=1)

    # The traits of objects that are wanted, and of those whose kind is not.
    wanted: Table = NO_ROWS
    refused: Table = NO_ROWS

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        traits = trait_count(self.channels)
        if (
            len(self.gains) != self.channels
            or (self.nudge.size and self.nudge.shape != (FEATURES + NUDGED + 1, NUDGED))
            or any(rows.size and rows.shape[1] != traits for rows in (self.wanted, self.refused))
            or (self.refused.size and not self.wanted.size)
            or any(max(part.channels) >= self.channels for part in (self.lens, self.tuning) if part)
            or (self.nudge.size and self.weights > 1)
            or (self.repricing.size and self.repricing.shape != (REPRICING_ROWS, 2))
            or (self.tuning and (self.weights == 1 or self.lens))
        ):
            raise ValueError("its parts do not fit each other")
        return self

    def settled(self, taught: float, found: float) -> Self:
        """For a recipe whose diameter, which was ``taught``, is now fixed at the one ``found``."""
        return self.replace(size=self.size * (taught / found), leeway=1.0)


UNTAUGHT = Lesson(examples=0, ndim=2, channels=1)
