"""A second look at dim objects, which the network doubts beside far brighter ones."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Count, Factor, Share, Tuned
from napari_csc.models.network import Maps, see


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
    tuned, filters, grey = DimNumbers, Filters(np.ones(2)), cells.mean(axis=-1)
    free = ~filters.highest(maps.body > tuned.taken, tuned.margin)
    suspects = _suspects(grey, free)
    boxes, areas = ndimage.find_objects(suspects), np.bincount(suspects.ravel())
    for number in watch.over(1 + np.flatnonzero(areas[1:] >= tuned.least_area)):
        near = tuple(
            slice(max(span.start - tuned.around, 0), span.stop + tuned.around)
            for span in boxes[number - 1]
        )
        own, light = suspects[near] == number, grey[near]
        ground = float(np.median(light[free[near]]))
        height = float(np.median(light[own]) - ground)
        if height <= 0 or light.max() - ground <= tuned.outshone * height:
            continue
        again = see(np.minimum(light, ground + tuned.ceiling * height)[..., None], version)
        if again.body[own].mean() > tuned.sure:
            reach = filters.highest(own, tuned.replaced)
            others = filters.highest(maps.body[near] > tuned.taken, 3)
            share = filters.blur((reach & ~others).astype(np.float32), 1)
            for old, new in zip(maps, again, strict=True):
                old[near] += share * (new - old[near])
    return maps


def _suspects(grey: FloatArray, free: BoolArray) -> IntArray:
    """Labels of the patches of free cells that are brighter than those around them."""
    tuned, filters = DimNumbers, Filters(np.ones(2))
    fine, coarse = (
        filters.blur(grey * free, sigma) / (filters.blur(free, sigma) + 1e-6)
        for sigma in tuned.blurs
    )
    rise = np.where(free, fine - coarse, 0)
    usual = filters.blur(np.abs(rise), 2 * tuned.blurs[1]) / (
        filters.blur(free, 2 * tuned.blurs[1]) + 1e-6
    )
    return ndimage.label(rise > tuned.suspected * usual)[0]
