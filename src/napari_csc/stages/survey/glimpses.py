"""The objects that the network sees at one zoom, in the most telling parts of the sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.tuning import Cells, Count, Power, Share, Tuned
from napari_csc.models import Sample
from napari_csc.models.network import see
from napari_csc.models.sight import Sight, on_cells
from napari_csc.modes.traced.judge import judged, looks_of, measured
from napari_csc.modes.traced.pieces import Pieces
from napari_csc.modes.traced.regions import regions


class GlimpseNumbers(Tuned):
    # At most this many windows are looked at. A sample no larger than they are is seen whole.
    windows: Count[int] = 3
    # Windows are chosen on an image reduced to cells of this size.
    reduced: Cells[float] = 3
    # By the sum of this power of how much it slopes both ways, as it does not at a straight edge.
    busy: Power[float] = 0.6
    # The background has no object in a window of this side.
    clearance: Cells[float] = 5
    # And is averaged under this blur.
    surround: Cells[float] = 7
    # A region counts if its expected IoU is above this.
    least_quality: Share[float] = 0.45


class Glimpse(NamedTuple):
    """``objects`` has a row for each, in the image's units; ``seen`` is the share looked at."""

    cell: float
    objects: pd.DataFrame
    seen: float


def glimpses(
    sample: Sample, cells: Sequence[float], version: int, side: int, watch: Watch
) -> list[Glimpse]:
    """``sample`` is a plane, and each of ``cells`` a length that the network sees as one pixel.

    ``side`` is that of a window, in cells.
    """
    normalised, is_lit, area = sample.normalised, sample.is_lit, sample.grey.size

    def objects_in(view: tuple[float, Window]) -> dict[str, FloatArray]:
        watch.check()
        cell, window = view
        part, corner = normalised[window], [span.start for span in window] * sample.pixel
        grid = Grid.whole(part.shape[:-1], sample.pixel, cell / sample.pixel)
        shown = on_cells(part, grid, is_lit)
        found = _objects(Sight.of(shown, see(shown, version)), version)
        y, x = (grid.positions(np.c_[found["y"], found["x"]]) + corner).T
        sizes = {name: found[name] * cell for name in ("diameter", "thickness")}
        return found | sizes | {"y": y, "x": x}

    windows = side_by_side(lambda cell: _windows(sample, cell, side), cells)
    views = [(cell, window) for cell, own in zip(cells, windows, strict=True) for window in own]
    found, result = iter(side_by_side(objects_in, views)), []
    for cell, own in zip(cells, windows, strict=True):
        parts = [next(found) for _ in own]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        seen = sum(sample.grey[window].size for window in own) / area
        result.append(Glimpse(cell, pd.DataFrame(columns, dtype=float), seen))
    return result


def _objects(sight: Sight, version: int) -> dict[str, FloatArray]:
    pieces = regions(sight.maps)
    traits = measured(pieces, sight.maps)
    quality, chance = judged(traits.features, "regions", version)
    order = np.argsort(-quality, kind="stable")[: (quality > GlimpseNumbers.least_quality).sum()]
    best = order[_apart(pieces.subset(order), sight.maps.body.shape)]
    pieces, traits = pieces.subset(best), traits.subset(best)
    contrast, brightness = looks_of(pieces, sight)
    height, depth = (
        sight.grey - _background(sight.grey, sight.maps.body),
        sight.maps.depth**2 + 1e-6,
    )
    return {
        "y": traits.centre[:, 0],
        "x": traits.centre[:, 1],
        "diameter": np.sqrt(4 / np.pi * traits.area),
        "thickness": traits.thickness,
        "seen_aspect": np.exp(pieces.sums(np.log(sight.maps.aspect)) / traits.area),
        "ovality": traits.ovality,
        "contact": traits.contact,
        "cut": traits.cut,
        "quality": quality[best],
        "chance": chance[best],
        "contrast": contrast,
        "brightness": brightness,
        "solidity": pieces.sums(height * depth) / pieces.sums(depth) / contrast,
    }


def _background(grey: FloatArray, body: FloatArray) -> FloatArray:
    """The mean of the cells nearby that are clear of objects; or of all, where there are none."""
    filters, tuned = Filters(np.ones(2)), GlimpseNumbers
    clear = (1 - filters.highest(body, tuned.clearance)) ** 2 + 1e-3
    return filters.blur(grey * clear, tuned.surround) / filters.blur(clear, tuned.surround)


def _apart(pieces: Pieces, shape: tuple[int, ...]) -> BoolArray:
    """Those of the pieces, in order, that share no cell with one before."""
    taken, keep = np.zeros(shape, bool), np.zeros(pieces.size, bool)
    for number in range(pieces.size):
        runs = pieces.runs[pieces.first[number] : pieces.first[number + 1]]
        # Regions are unions of basins, so two that share a cell share a whole run.
        if not taken[runs[:, 0], runs[:, 1]].any():
            keep[number] = taken[runs[:, 0], runs[:, 1]] = True
    return keep


def _windows(sample: Sample, cell: float, side: int) -> list[Window]:
    tuned, shape = GlimpseNumbers, np.array(sample.shape)
    sides = np.minimum(np.ceil(side * cell / sample.pixel), shape).astype(int)
    if shape.prod() <= (tuned.windows + 1) * sides.prod():
        return [tuple(slice(0, n) for n in sample.shape)]
    factor = np.maximum(tuned.reduced * cell / sample.pixel, 1)
    grid, filters = Grid.whole(sample.shape, sample.pixel, factor), Filters(np.ones(2))
    down, right = filters.gradient(filters.blur(grid.resample(sample.grey), 0.7))
    yy, xx, yx = (filters.blur(p, 2.5) for p in (down * down, right * right, down * right))
    both_ways = np.sqrt(np.maximum((yy + xx) / 2 - np.hypot((yy - xx) / 2, yx), 0))
    reach = np.maximum(sides / factor, 1).astype(int)
    busy, windows = both_ways**tuned.busy, []
    for _ in range(tuned.windows):
        total = ndimage.uniform_filter(busy, reach, mode="constant")
        centre = np.array(np.unravel_index(total.argmax(), total.shape))
        corner = np.clip(((centre + 0.5) * factor - sides / 2).astype(int), 0, shape - sides)
        windows.append(tuple(map(slice, corner, corner + sides)))
        low = (corner / factor).astype(int)
        busy[tuple(map(slice, low, low + reach + 1))] = -busy.max()
    return windows
