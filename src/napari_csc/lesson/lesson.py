"""The lesson: plain numbers, which mean the same on any machine and at any pixel size."""

import hashlib
import pkgutil
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pydantic
from pydantic import Field

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.lesson.kinds import trait_count
from napari_csc.lesson.tables import NO_ROWS, Table


class Stored(pydantic.BaseModel):
    """A part of a lesson: immutable, and equal to another if its JSON is."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Stored) and self.model_dump_json() == other.model_dump_json()

    def replace(self, **fields: Any) -> Self:
        return type(self)(**dict(self) | fields)


class WeightDelta(Stored):
    """What training has added to the network's weights, and the ``channels`` that are its input.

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


class Check(Stored):
    """The score on the examples that were ``held_out``, ``before`` and ``after`` training."""

    examples: int = Field(ge=0)
    held_out: int = Field(ge=0)
    before: float = Field(ge=0, le=1)
    after: float = Field(ge=0, le=1)


class Overrides(NamedTuple):
    """What a subclass of `Lesson` may change in a run. The defaults change nothing."""

    # Makes the one channel that the model is given, from all of the image's.
    picture: Callable[..., FloatArray] | None = None
    # Changes the scorer's expected IoUs and chances.
    scores: Callable[..., FloatArray] | None = None
    # Subtracted from the score that a candidate needs.
    score_margin: float = 0.0
    # Factors on the price that every atom pays, and on that of an unusual size or shape.
    atom_price: float = 1.0
    shape_price: float = 1.0
    # Lowers the height at which a label ends, by this share of it. Positive makes labels larger.
    fullness: float = 0.0


class Lesson(Stored):
    """What was learned from some ``examples``, in images of ``ndim`` axes and ``channels``."""

    examples: int = Field(ge=0)
    ndim: int = Field(ge=2, le=3)
    channels: int = Field(ge=1)
    # The recipe's settings that teaching chose, and will choose again.
    chosen: tuple[str, ...] = ()

    # The examples' diameter over the recipe's.
    size: float = Field(1.0, gt=0)
    # The factor by which an image's estimated diameter may differ from the recipe's.
    leeway: float = Field(1.0, ge=1)
    # Each channel's weight, and the objects' contrast-to-noise ratio: see `Exposure`.
    gains: tuple[pydantic.PositiveFloat, ...] = (1.0,)
    clarity: float = Field(0.0, ge=0)
    # The trained changes to the network, which apply only to this version of the weights.
    tuning: WeightDelta | None = None
    weights: int = Field(1, ge=1)
    # The usual grid step over the one that the tuned network runs at.
    zoom: float = Field(1.0, ge=1, le=8)
    # A linear layer that corrects the scorer for the tuned network: see `scored`.
    repricing: Table = NO_ROWS
    # The held-out scores of each round of training, oldest first.
    checks: tuple[Check, ...] = ()
    # The traits of objects to keep and of objects to leave out: see `lesson.kinds`.
    wanted: Table = NO_ROWS
    refused: Table = NO_ROWS

    @pydantic.model_validator(mode="after")
    def _fits(self) -> Self:
        traits = trait_count(self.channels)
        if (
            len(self.gains) != self.channels
            or any(rows.size and rows.shape[1] != traits for rows in (self.wanted, self.refused))
            or (self.refused.size and not self.wanted.size)
            or (self.repricing.size and self.repricing.shape[1] != 2)
            or (self.tuning and (max(self.tuning.channels) >= self.channels or self.weights < 2))
        ):
            raise ValueError("its parts do not fit each other")
        return self

    @property
    def knows_appearance(self) -> bool:
        """Whether it has learned what the objects look like, besides their size and shape."""
        return self.tuning is not None

    @property
    def overrides(self) -> Overrides:
        return Overrides()

    def settled(self, taught: float, found: float) -> Self:
        """For a recipe whose diameter, which was ``taught``, is now fixed at the one ``found``."""
        return self.replace(size=self.size * (taught / found), leeway=1.0)


def _with_any_old_fields(stored: Any) -> Any:
    if isinstance(stored, dict) and stored.keys() - Lesson.model_fields.keys():
        return pkgutil.resolve_name("napari_csc.compat.lessons:OldLesson").model_validate(stored)
    return stored


# A lesson as a field of a recipe. It may have been stored by an earlier release.
StoredLesson = Annotated[
    pydantic.SerializeAsAny[Lesson], pydantic.BeforeValidator(_with_any_old_fields)
]
UNTAUGHT = Lesson(examples=0, ndim=2, channels=1)
