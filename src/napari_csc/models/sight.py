"""What the network sees in an image: at two zooms, and beside the image's own contrast."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.grid import Grid
from napari_csc.base.statistics import weighted_median
from napari_csc.base.tuning import Cells, Count, Depths, Factor, Power, Share, Tuned
from napari_csc.models.bridges import bridged
from napari_csc.models.dim import with_dim
from napari_csc.models.network import Maps, see

_CELLS_AT_ONCE, _FEWEST_ROWS = 2**16, 8


class SightNumbers(Tuned):
    # The blur before the image's slopes are taken.
    slope_blur: Cells[float] = 0.7
    # An outline's vote on the usual look grows by this power of how sure the network is of it.
    sure_vote: Power[float] = 3
    # And by this power of its contrast, so that a faint mottle does not outvote the objects.
    contrast_vote: Power[float] = 1.5
    # The usual length over width has this share of the votes below it, as a dish's rim has many.
    stouter: Share[float] = 0.25

    # Objects too large for the network are looked for on cells this many times larger.
    coarser: Factor[float] = 3.0
    # An object is too large if a box with this side fits within its rim.
    large: Cells[float] = 25
    # One that the network takes to be thinner than this is a usual one.
    usual: Cells[float] = 24
    # Its mean chance of being an object must be this.
    sure_body: Share[float] = 0.85
    # A core is deeper than this.
    core: Depths[float] = 0.65
    # With more cores of usual objects in it than this, it is only their container.
    most_inside: Count[int] = 1


class Look(NamedTuple):
    """The objects' usual ``contrast``, their brightness from −1 to 1, and length over width."""

    contrast: float = 0.0
    brightness: float = 0.0
    aspect: float = 1.0

    @classmethod
    def of(cls, sight: "Sight") -> "Look":
        tuned, maps, inside = SightNumbers, sight.maps, sight.maps.body > 0.5
        votes = maps.rim[inside] ** tuned.sure_vote * sight.weight[inside]
        sure = np.flatnonzero(votes > 1e-3 * votes.max(initial=0))
        if not len(sure):
            return cls()
        votes, cells = votes[sure], np.unravel_index(np.flatnonzero(inside)[sure], inside.shape)
        contrasts = sight.steepness[cells] / sight.weight[cells]
        contrast = weighted_median(contrasts, votes * contrasts**tuned.contrast_vote)
        agreement = sight.rise[cells] / np.maximum(sight.steepness[cells], 1e-12)
        brightness = float(np.average(agreement, weights=votes))
        return cls(contrast, brightness, weighted_median(maps.aspect[cells], votes, tuned.stouter))

    @property
    def polarity(self) -> str:
        return "bright" if self.brightness >= 0 else "dark"


class Sight(NamedTuple):
    """The maps, the image in grey, and how that slopes where the depth does.

    Over an object, the sum of ``rise`` over that of ``weight`` is how much brighter its middle is
    than its outline. The sum of ``steepness`` gives that contrast whatever its direction.
    """

    maps: Maps
    grey: FloatArray
    rise: FloatArray
    steepness: FloatArray
    weight: FloatArray
    usual: Look = Look()

    @classmethod
    def of(cls, cells: FloatArray, maps: Maps) -> "Sight":
        filters = Filters(np.ones(maps.body.ndim))
        grey = filters.blur(cells.mean(axis=-1), SightNumbers.slope_blur)
        products = np.empty((3, *grey.shape), np.float32)

        def multiply(band: slice) -> None:
            """In bands that stay in the cache, each with the rows that its slopes need."""
            seen = slice(max(band.start - 1, 0), band.stop + 1)
            slope = filters.gradient(grey[seen])
            inward = filters.gradient(maps.depth[seen] + maps.body[seen] / 2)
            own = slice(band.start - seen.start, band.stop - seen.start)
            pairs = (slope, inward), (slope, slope), (inward, inward)
            rise, squares, weight = (np.einsum("i...,i...", *pair)[own] for pair in pairs)
            products[:, band] = rise, np.sqrt(squares * weight), weight

        rows = max(_CELLS_AT_ONCE // grey[0].size, _FEWEST_ROWS)
        side_by_side(multiply, [slice(top, top + rows) for top in range(0, len(grey), rows)])
        return cls(maps, grey, products[0], products[1], products[2])


def on_cells(normalised: FloatArray, grid: Grid, in_colour: bool) -> FloatArray:
    """An image on a grid, with its channels or with only their mean."""
    channels = np.moveaxis(normalised, -1, 0) if in_colour else normalised.mean(axis=-1)[None]
    return np.stack([_level(grid.resample(channel)) for channel in channels], axis=-1)


def _level(cells: FloatArray) -> FloatArray:
    """Without its overall slope in y and x, which a mirror at the border would make a ridge."""
    for axis in (-2, -1):
        place = np.linspace(-1, 1, cells.shape[axis], dtype=np.float32)
        profile = np.moveaxis(cells, axis, 0).reshape(len(place), -1).mean(axis=1)
        slope = (profile - profile.mean()) @ place / (place @ place)
        cells = cells - (slope * place).reshape(-1, *[1] * (-1 - axis))
    return cells


def sight_of(
    cells: FloatArray, first: IntArray, version: int, nudge: FloatArray, slender: bool, watch: Watch
) -> Sight:
    """``first`` says which cell of the whole image these start at.

    Objects that are ``slender`` share one thickness, so no large ones are looked for.
    """
    if cells.ndim == 4:
        return Sight.of(cells, _volume(cells, first, version, watch))
    maps = with_dim(see(cells, version, first, watch, nudge), cells, version, watch)
    maps = bridged(maps) if slender else _with_large(maps, cells, first, version, watch)
    return Sight.of(cells, maps)


def _with_large(maps: Maps, cells: FloatArray, first: IntArray, version: int, watch: Watch) -> Maps:
    """The maps, with those of a coarser view in their place on objects too large for them."""
    tuned = SightNumbers
    grid = Grid(maps.body.shape, np.ones(2), np.full(2, tuned.coarser), first)
    coarse = see(on_cells(cells, grid, in_colour=True), version, grid.first_cell, watch)
    coarse = coarse._replace(thickness=coarse.thickness * tuned.coarser)
    filters, inside = Filters(np.ones(2)), (coarse.body > 0.5) & (coarse.rim < 0.5)
    roomy = filters.lowest(inside, tuned.large / tuned.coarser)
    if not roomy.any():
        return maps
    bodies, count = ndimage.label(inside)

    cores, found = ndimage.label((maps.depth > tuned.core) & (maps.thickness < tuned.usual))
    middles = np.reshape(ndimage.center_of_mass(cores > 0, cores, range(1, found + 1)), (-1, 2))
    middles = np.clip(np.rint(grid.cells(middles)), 0, np.array(grid.shape) - 1).astype(int)
    numbers = np.arange(count + 1)
    large = (
        (np.bincount(bodies[tuple(middles.T)], minlength=count + 1) <= tuned.most_inside)
        & (ndimage.mean(coarse.body, bodies, numbers) > tuned.sure_body)
        & (ndimage.maximum(coarse.depth, bodies, numbers) > tuned.core)
        & np.isin(numbers, bodies[roomy])
    )
    if not large.any():
        return maps
    share = grid.restore(filters.blur(filters.highest(large[bodies], 5).astype(np.float32), 0.7))
    # Small neighbours are still seen best from close by.
    share *= 1 - maps.body * (maps.thickness < tuned.usual) * (1 - grid.restore(coarse.body))
    return Maps(
        *(fine + share * (grid.restore(far) - fine) for fine, far in zip(maps, coarse, strict=True))
    )


def _volume(cells: FloatArray, first: IntArray, version: int, watch: Watch) -> Maps:
    maps = np.empty((len(Maps._fields), *cells.shape[:-1]), np.float32)

    def look(z: int) -> None:
        maps[:, z] = see(cells[z], version, first[1:], watch)

    side_by_side(look, range(len(cells)))
    return Maps(*maps)
