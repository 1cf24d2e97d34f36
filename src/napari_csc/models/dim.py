"""A second look at dim objects, which the network doubts beside far brighter ones."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Window
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Count, Factor, Share, Tuned
from napari_csc.models.network import Maps, grey_of, predict_maps


class DimNumbers(Tuned):
    # A cell is free if no object is likelier than this in a box around it.
    taken: Share[float] = 0.8
    # The side of that box.
    margin: Cells[float] = 9
    # Among the free cells, the image under the first of these blurs is set against the second.
    blurs: Cells[tuple[float, ...]] = (2.5, 9)
    # An object is suspected where that stands out by this many times its usual size.
    suspected: Factor[float] = 1.5
    # Over this many cells.
    least_area: Count[int] = 70
    # A second look is slow, and halos raise many suspicions. So the patch must fill this much of
    # the ellipse with its moments.
    oval: Share[float] = 0.88
    # And be no longer than this over its width.
    slimmest: Factor[float] = 2.2
    # And this much of the band around it must be under the next share of its height.
    apart: Share[float] = 0.7
    # That share.
    trough: Share[float] = 0.6
    # That band lies between boxes of these sides around its cells.
    band: Cells[tuple[float, ...]] = (5, 13)
    # The second look counts if it gives those a mean chance above this.
    sure: Share[float] = 0.97
    # The second look takes in this much around it.
    around: Cells[int] = 24
    # There must be something there with this many times its height.
    outshone: Factor[float] = 6
    # All is clipped at this many times its height.
    ceiling: Factor[float] = 2
    # The new maps take the old ones' place in a box of this side around each of its cells.
    replaced: Cells[float] = 15


def with_dim(maps: Maps, cells: FloatArray, version: int, watch: Watch) -> Maps:
    """The maps, mended in place where an object is clear once its neighbours are dimmed."""
    tuned, filters, grey = DimNumbers, Filters(np.ones(2)), grey_of(cells)
    free = ~filters.highest(maps.body > tuned.taken, tuned.margin)
    suspects = _suspects(grey, free)

    def second_look(patch: tuple[int, Window]) -> tuple[Window, BoolArray, Maps] | None:
        watch.check()
        number, near = patch
        own, light = suspects[near] == number, grey[near]
        ground = float(np.median(light[free[near]]))
        height = float(np.median(light[own]) - ground)
        if height <= 0 or light.max() - ground <= tuned.outshone * height:
            return None
        inner, outer = (filters.highest(own, side) for side in tuned.band)
        band = light[outer & ~inner]
        if (band < ground + tuned.trough * height).sum() < tuned.apart * len(band):
            return None
        dimmed = np.minimum(light, ground + tuned.ceiling * height)
        return near, own, predict_maps(dimmed[..., None], version)

    for near, own, again in filter(None, side_by_side(second_look, _ovals(suspects))):
        if again.body[own].mean() > tuned.sure:
            reach = filters.highest(own, tuned.replaced)
            others = filters.highest(maps.body[near] > tuned.taken, 3)
            share = filters.blur((reach & ~others).astype(np.float32), 1)
            for old, new in zip(maps, again, strict=True):
                old[near] += share * (new - old[near])
    return maps


def _ovals(patches: IntArray) -> list[tuple[int, Window]]:
    """The label of each patch that is large and oval enough, and the window around it."""
    tuned, cells = DimNumbers, np.flatnonzero(patches)
    label, places = patches.ravel()[cells], np.array(np.divmod(cells, patches.shape[1]))
    area = np.bincount(label, minlength=1)
    y, x = (p - (np.bincount(label, p, 1) / np.maximum(area, 1))[label] for p in places)
    moments = np.array([np.bincount(label, p, 1) for p in (y * y, y * x, y * x, x * x)])
    spreads = np.linalg.eigvalsh((moments / np.maximum(area - 1, 1)).T.reshape(-1, 2, 2))
    short, long = 4 * np.sqrt(spreads.clip(0)).T
    is_oval = (area > tuned.oval * np.pi / 4 * short * long) & (long < tuned.slimmest * short)
    kept = is_oval & (area >= tuned.least_area)
    low, high = np.full((2, len(area)), patches.size), np.zeros((2, len(area)), int)
    for axis, place in enumerate(places):
        np.minimum.at(low[axis], label, place)
        np.maximum.at(high[axis], label, place)
    low, high = np.maximum(low - tuned.around, 0), high + 1 + tuned.around
    return [(int(n), tuple(map(slice, low[:, n], high[:, n]))) for n in np.flatnonzero(kept)]


def _suspects(grey: FloatArray, free: BoolArray) -> IntArray:
    """Labels of the patches of free cells that are brighter than those around them."""
    tuned, filters = DimNumbers, Filters(np.ones(2))
    blurs = [(image, sigma) for image in (grey * free, free) for sigma in tuned.blurs]
    fine, coarse, fine_share, coarse_share = side_by_side(lambda job: filters.blur(*job), blurs)
    rise = np.where(free, fine / (fine_share + 1e-6) - coarse / (coarse_share + 1e-6), 0)
    size, share = side_by_side(lambda x: filters.blur(x, 2 * tuned.blurs[1]), [np.abs(rise), free])
    usual = size / (share + 1e-6)
    return ndimage.label(rise > tuned.suspected * usual)[0]
