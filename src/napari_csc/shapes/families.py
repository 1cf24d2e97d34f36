"""What a recipe's prototypes stand for: a family is every proportion that one name allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.registry import FAMILIES, Entry
from napari_csc.shapes.prototypes import Ball, Box, Mask, Prototype, Rod


class Form(Enum):
    """How far an object may depart from its family's poses, under a model that traces outlines."""

    # The object is exactly a pose.
    RIGID = auto()
    # Its outline may depart a little, but it is still about an ellipse.
    OVAL = auto()
    # The object may have any length, and bend.
    ROD = auto()
    # The object may coil, and cross others.
    WORM = auto()
    # The object may have any compact outline, as a cell in a sheet has.
    FREE = auto()


@dataclass(frozen=True)
class Family:
    """Prototypes under one name, each also stretched along x by each of ``aspects``.

    At scale 1 a prototype is magnified by ``size``.
    """

    name: str
    prototypes: tuple[Prototype, ...]
    aspects: tuple[float, ...] = (1.0,)
    form: Form = Form.RIGID
    size: float = 1.0

    @property
    def diameter(self) -> float:
        return self.size * self.prototypes[0].diameter

    @property
    def thickness(self) -> float:
        return self.size * float(np.median([shape.thickness for shape in self.prototypes]))

    @property
    def filled_thickness(self) -> float:
        return self.size * float(np.median([shape.filled_thickness for shape in self.prototypes]))

    @cached_property
    def aspect_range(self) -> tuple[float, float]:
        """The least and the greatest ratio of length to width among its members."""
        ratios = [a * p.sides[-1] / p.sides[0] for p in self.prototypes for a in self.aspects]
        return min(ratios), max(ratios)

    @property
    def drawn(self) -> bool:
        """Whether it is a user's mask, and not built in."""
        return isinstance(self.prototypes[0], Mask)

    @property
    def hollow(self) -> bool:
        return any(shape.hole for shape in self.prototypes)

    @property
    def elastic(self) -> bool:
        """Whether an object may take any proportions near those listed."""
        return len(self.aspects) * len(self.prototypes) > 1


class Members(NamedTuple):
    """What a built-in family is made of. Each prototype has an equivalent diameter of 1."""

    prototypes: tuple[Prototype, ...]
    aspects: tuple[float, ...] = (1.0,)
    form: Form = Form.RIGID


def disks(ndim: int) -> Members:
    return Members((Ball(ndim),), form=Form.OVAL)


def ellipses(ndim: int) -> Members:
    aspects = (1.0, 1.3, 1.7, 2.3, 3.2, 5.0) if ndim == 2 else (1.0, 0.7, 1.4, 1.9)
    return Members((Ball(ndim),), aspects, Form.OVAL)


def rectangles(ndim: int) -> Members:
    return Members((Box(ndim),), (1.0, 1.4, 2.0, 2.8) if ndim == 2 else (1.0, 1.6))


def rods(ndim: int) -> Members:
    lengths = (2.2, 3.0, 4.2, 6.0) if ndim == 2 else (2.5, 4.0)
    return Members(tuple(Rod(ndim, widths) for widths in lengths), form=Form.ROD)


def worms(ndim: int) -> Members:
    lengths = (7.0, 9.5, 13.0) if ndim == 2 else (6.0,)
    return Members(tuple(Rod(ndim, widths) for widths in lengths), form=Form.WORM)


def cells(ndim: int) -> Members:
    return ellipses(ndim)._replace(form=Form.FREE)


def rings(ndim: int) -> Members:
    prototypes = tuple(Ball(ndim, bore) for bore in (0.4, 0.55, 0.7))
    return Members(prototypes, (1.0, 1.3, 1.7) if ndim == 2 else (1.0,))


def built_in(name: str, kind: str, diameter: float, ndim: int) -> Family:
    """A family of the registry, whose members have the area or volume of a ball of ``diameter``."""
    return Family(name, *_members(FAMILIES[kind], ndim), diameter)


@cache
def _members(entry: Entry, ndim: int) -> Members:
    return entry.load()(ndim)


def typical_diameter(families: Sequence[Family]) -> float:
    return float(np.median([family.diameter for family in families]))


def from_mask(name: str, mask: BoolArray, spacing: FloatArray) -> Family:
    return Family(name, (_prototype(np.packbits(mask).tobytes(), mask.shape, tuple(spacing)),))


@lru_cache(maxsize=128)
def _prototype(bits: bytes, shape: tuple[int, ...], spacing: tuple[float, ...]) -> Mask:
    """Equal masks give one prototype, so that its poses are rasterised once."""
    mask = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape)).reshape(shape)
    return Mask(mask > 0, np.array(spacing))


def require_prototype_size(pixels: float) -> None:
    limits.SHAPE_PIXELS.require(pixels, "Make the prototypes, the diameter or the scales smaller.")
