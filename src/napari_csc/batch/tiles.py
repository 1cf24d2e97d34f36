"""Solve one frame in overlapping tiles, and keep each object once.

A tile sees far enough beyond its core that it finds what the whole image would. Near a seam both
tiles find an object, a hair apart; the one that has it deeper in its core keeps it.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape, Window
from napari_csc.base.control import Watch
from napari_csc.batch.label_runs import LabelRuns
from napari_csc.dictionary.catalogue import Catalogue
from napari_csc.labels import Atoms
from napari_csc.modes import Plan
from napari_csc.pipeline import answer, state_problem
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import load
from napari_csc.result import Result
from napari_csc.stages.frames import Frame, ImageWindow

# A tile's core, in cells of the grid and at most in pixels.
_CORE_CELLS, _CORE_PIXELS = {2: 1024, 3: 128}, {2: 4096, 3: 320}
# How far a model looks, in diameters. The network for volumes looks less far.
_MODEL_REACH, _VOLUME_REACH = 4.0, 2.0
# A tile also offers objects this many diameters outside its core.
_SLACK = 0.25


@dataclass(frozen=True)
class Tile:
    core: Window
    window: Window


@dataclass(frozen=True, eq=False)
class Found:
    """A tile's objects, in the frame's coordinates. Row i is label i + 1 of ``runs``."""

    result: Result
    runs: LabelRuns
    depth: FloatArray


def longest_reach(catalogue: Catalogue) -> float:
    """How far an object can reach from its centre."""
    shapes = [(family, shape) for family in catalogue.families for shape in family.prototypes]
    half = max(f.size * np.linalg.norm(p.reach) * max(f.aspects) ** 0.5 for f, p in shapes)
    return float(half * max(catalogue.scales))


def cut(plan: Plan, shape: Shape, side: int | None, ring: float = 0.0) -> list[Tile]:
    catalogue, ndim = plan.catalogue, len(shape)
    reach = catalogue.diameter * (
        _VOLUME_REACH if ndim == 3 and plan.model.traces else _MODEL_REACH
    )
    # A ring ends halfway to a neighbour, so objects up to twice its width away must be seen.
    reach = max(reach, 2 * ring + longest_reach(catalogue)) if ring else reach
    halo = np.ceil((reach + longest_reach(catalogue) / 2) / catalogue.pixel).astype(int)
    usual = np.minimum(_CORE_CELLS[ndim] * catalogue.factor, _CORE_PIXELS[ndim])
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
    field = ImageWindow.of(load(pixels), layout, frame.number, tile.window, recipe)
    result = answer(state_problem(plan, field, watch), recipe, watch, taken=frame.taken)
    catalogue, corner = plan.catalogue, field.origin
    shapes = result.shapes.moved(corner * catalogue.pixel)

    # The image's own border is no seam.
    low = np.array([part.start - 0.5 if part.start else -np.inf for part in tile.core])
    ends = zip(tile.core, layout.frame_shape, strict=True)
    high = np.array([part.stop - 0.5 if part.stop < n else np.inf for part, n in ends])
    depth = np.minimum(
        shapes.centre - low * catalogue.pixel, high * catalogue.pixel - shapes.centre
    ).min(axis=1)
    keep = depth > np.where(shapes.sign > 0, -_SLACK * catalogue.diameter, 0)

    table = result.atoms.assign(**dict(zip("zyx"[-len(corner) :], shapes.centre.T, strict=True)))
    light = replace(result.bare(), atoms=table, shapes=shapes)
    return only(Found(light, LabelRuns.of(result.labels, corner), depth), keep)


def only(found: Found, keep: BoolArray) -> Found:
    result = found.result
    numbers = np.cumsum(keep) * keep * (result.shapes.sign > 0)
    table = result.atoms.assign(label=numbers)[keep].reset_index(drop=True)
    result = replace(result, atoms=table, shapes=result.shapes.subset(keep))
    return Found(result, found.runs.renumbered(np.r_[0, numbers]), found.depth[keep])


def without_doubles(tiles: list[Found], catalogue: Catalogue, shape: Shape) -> list[Found]:
    shapes = Atoms.joined([found.result.shapes for found in tiles])
    low, high = shapes.boxes(shape, catalogue.pixel, margin=0)
    reach = np.linalg.norm((high - low) * catalogue.pixel, axis=1) / 2 + _SLACK * catalogue.diameter
    depth, counts = np.concatenate([found.depth for found in tiles]), [len(t.depth) for t in tiles]
    near = (depth < reach) & (shapes.sign > 0)
    tile, row = np.repeat(np.arange(len(tiles)), counts), np.concatenate([*map(np.arange, counts)])
    tile, row, depth, centres = tile[near], row[near], depth[near], shapes.centre[near]
    neighbours = [set(some) for some in KDTree(centres).query_ball_point(centres, reach[near])]
    for i, some in enumerate(neighbours):
        for j in some - {i}:
            neighbours[j].add(i)

    def pixels(i: int) -> IntArray:
        return tiles[tile[i]].runs.pixels(row[i] + 1, shape)

    def same(i: int, j: int) -> bool:
        first, second = pixels(i), pixels(j)
        return len(np.intersect1d(first, second, assume_unique=True)) > 0.4 * min(
            len(first), len(second)
        )

    kept = np.zeros(len(row), bool)
    for i in np.argsort(-depth, kind="stable"):
        kept[i] = not any(same(i, j) for j in neighbours[i] if kept[j] and tile[j] != tile[i])
    return [
        only(found, ~np.isin(np.arange(len(found.depth)), row[(tile == number) & ~kept]))
        for number, found in enumerate(tiles)
    ]
