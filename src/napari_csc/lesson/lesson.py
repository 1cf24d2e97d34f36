"""The lesson: plain numbers, which mean the same on any machine and at any pixel size."""

from typing import Any, Self

import pydantic
from pydantic import Field

from napari_csc.lesson.filter_bank import FILTERS
from napari_csc.lesson.kinds import trait_count
from napari_csc.lesson.tables import NO_ROWS, Table

# A nudge has a row for each of the network's features, for three of its maps, and for a constant.
FEATURES, NUDGED = 32, 3


class _Stored(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Stored) and self.model_dump_json() == other.model_dump_json()

    def replace(self, **fields: Any) -> Self:
        return type(self)(**dict(self) | fields)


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
    lens: Lens | None = None
    # What is added to the logits of the network's body, depth and rim.
    nudge: Table = NO_ROWS
    # The version of the network that this was fitted to. To any other it means nothing.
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
            or (self.lens is not None and max(self.lens.channels) >= self.channels)
        ):
            raise ValueError("its parts do not fit each other")
        return self

    def settled(self, taught: float, found: float) -> Self:
        """For a recipe whose diameter, which was ``taught``, is now fixed at the one ``found``."""
        return self.replace(size=self.size * (taught / found), leeway=1.0)


UNTAUGHT = Lesson(examples=0, ndim=2, channels=1)
