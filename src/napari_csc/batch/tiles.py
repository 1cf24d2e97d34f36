"""Solve one frame in overlapping tiles, and keep each object once.

A tile sees far enough beyond its core that it finds what the whole image would. Near a seam both
tiles find an object, a hair apart; the one that has it deeper in its core keeps it.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from napari_csc.base.arrays import FloatArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.modes import Plan
from napari_csc.pipeline import answer, state_problem
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import load
from napari_csc.result import Result
from napari_csc.result.joining import moved
from napari_csc.result.objects import ObjectSet
from napari_csc.stages.frames import Frame, ImageWindow

# The greatest side of a tile's core, in grid steps and in pixels, for 2D and for 3D.
_CORE_STEPS, _CORE_PIXELS = {2: 1024, 3: 128}, {2: 4096, 3: 320}
# How far a model looks, in diameters. The network for volumes looks less far.
_MODEL_REACH, _VOLUME_REACH = 4.0, 2.0
# A tile also offers objects this many diameters outside its core.
_SLACK = 0.25
# Two objects are the same if they share this much of the smaller.
_SAME = 0.4


@dataclass(frozen=True)
class Tile:
    core: Window
    window: Window


class Found(NamedTuple):
    """A tile's result, in the frame's coordinates, and how deep in its core each object lies."""

    result: Result
    depth: FloatArray


def longest_reach(catalogue: Catalogue) -> float:
    """How far an object can reach from its centre."""
    shapes = [(family, shape) for family in catalogue.families for shape in family.prototypes]
    half = max(f.size * np.linalg.norm(p.reach) * max(f.aspects) ** 0.5 for f, p in shapes)
    return float(half * max(catalogue.scales))


def cut(plan: Plan, shape: Shape, side: int | None, growth: float = 0.0) -> list[Tile]:
    """``growth`` is how far an expanded label and its ring go beyond the object."""
    catalogue, ndim = plan.catalogue, len(shape)
    reach = catalogue.diameter * (
        _VOLUME_REACH if ndim == 3 and plan.model.traces else _MODEL_REACH
    )
    # Growth ends halfway to a neighbour, so objects up to twice as far away must be seen.
    reach = max(reach, 2 * growth + longest_reach(catalogue)) if growth else reach
    halo = np.ceil((reach + longest_reach(catalogue) / 2) / catalogue.pixel).astype(int)
    usual = np.minimum(_CORE_STEPS[ndim] * catalogue.factor, _CORE_PIXELS[ndim])
    sides = np.maximum(usual, 2 * halo) if side is None else np.full(ndim, side)
    spans = [
        list(itertools.pairwise(np.linspace(0, n, int(np.ceil(n / s)) + 1).astype(int).tolist()))
        for n, s in zip(shape, sides, strict=True)
    ]
    return [
        Tile(
            tuple(slice(*span) for span in core),
            tuple(
                slice(max(a - h, 0), min(b + h, n))
                for (a, b), h, n in zip(core, halo, shape, strict=True)
            ),
        )
        for core in itertools.product(*spans)
    ]


def solve_tile(
    plan: Plan, recipe: Recipe, pixels: Any, frame: Frame, tile: Tile, watch: Watch
) -> Found:
    """The ``frame`` comes without its image, so that a worker is sent only the tile's pixels."""
    layout = frame.layout
    window = ImageWindow.of(load(pixels), layout, frame.number, tile.window, recipe)
    result = answer(state_problem(plan, window, watch), recipe, watch, taken=frame.taken)
    catalogue, corner = plan.catalogue, window.origin
    centres = result.centres + corner * catalogue.pixel

    # The image's own border is no seam.
    low = np.array([part.start - 0.5 if part.start else -np.inf for part in tile.core])
    ends = zip(tile.core, layout.frame_shape, strict=True)
    high = np.array([part.stop - 0.5 if part.stop < n else np.inf for part, n in ends])
    depth = np.minimum(centres - low * catalogue.pixel, high * catalogue.pixel - centres).min(
        axis=1
    )
    keep = depth > np.where(result.atoms["sign"] > 0, -_SLACK * catalogue.diameter, 0)

    objects = result.objects.assign(**dict(zip("zyx"[-len(corner) :], centres.T, strict=True)))
    table, visible, hidden = objects.subset(keep)
    result = replace(result, atoms=table, visible=visible, hidden=hidden)
    return Found(moved(result, [0, *corner], (1, *layout.frame_shape)), depth[keep])


def without_doubles(tiles: list[Found], catalogue: Catalogue) -> ObjectSet:
    """The objects of all tiles. One that two tiles found is taken from where it lies deeper."""
    objects = ObjectSet.joined([found.result.objects for found in tiles])
    depth = np.concatenate([found.depth for found in tiles])
    tile = np.repeat(np.arange(len(tiles)), [len(found.depth) for found in tiles])
    low, high = (corners[:, 1:] * catalogue.pixel for corners in objects.visible.boxes)
    reach = np.linalg.norm(high - low, axis=1) + _SLACK * catalogue.diameter
    if not len(near := np.flatnonzero((depth < reach) & (objects.visible.areas > 0))):
        return objects

    masks = objects.visible.subset(near)
    owner, pixel = masks.pixels()
    members = sparse.csr_array(
        (np.ones(len(owner)), (owner, np.unique(pixel, return_inverse=True)[1]))
    )
    shared, areas, keep = (members @ members.T).tocoo(), masks.areas, np.ones(len(depth), bool)
    is_same = shared.data > _SAME * np.minimum(areas[shared.row], areas[shared.col])
    first, second = near[shared.row[is_same]], near[shared.col[is_same]]
    rank = np.argsort(np.argsort(-depth, kind="stable"))
    for deeper, other in sorted(zip(first, second, strict=True), key=lambda pair: rank[pair[0]]):
        if keep[deeper] and rank[deeper] < rank[other] and tile[deeper] != tile[other]:
            keep[other] = False
    return objects.subset(keep)
