"""A second look at dim objects, which the network doubts beside far brighter ones."""

import numpy as np
from scipy import ndimage

from napari_csc.base.arrays import FloatArray
from napari_csc.base.control import Watch
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Count, Factor, Share, Tuned
from napari_csc.models.network import Maps, see


class DimNumbers(Tuned):
    # The network suspects an object where its chance is above this, and that of a rim below.
    suspected: Share[float] = 0.4
    # A suspicion is followed up if it covers this many cells.
    least_area: Count[int] = 100
    # And if its mean chance is under this. The second look counts only if it ends above.
    sure: Share[float] = 0.93
    # The second look takes in this much around it.
    around: Cells[int] = 24
    # There must be something there with this many times its height.
    outshone: Factor[float] = 6
    # All is clipped at this many times its height.
    ceiling: Factor[float] = 2
    # The new maps take the old ones' place in a box of this side around each of its cells.
    replaced: Cells[float] = 9


def with_dim(maps: Maps, cells: FloatArray, version: int, watch: Watch) -> Maps:
    """The maps, mended in place where an object is clear once its neighbours are dimmed."""
    tuned, filters, grey = DimNumbers, Filters(np.ones(2)), cells.mean(axis=-1)
    suspects = ndimage.label((maps.body > tuned.suspected) & (maps.rim < tuned.suspected))[0]
    areas = np.bincount(suspects.ravel())
    doubted = np.bincount(suspects.ravel(), maps.body.ravel()) < tuned.sure * areas
    boxes = ndimage.find_objects(suspects)
    for number in watch.over(1 + np.flatnonzero((doubted & (areas >= tuned.least_area))[1:])):
        near = tuple(
            slice(max(span.start - tuned.around, 0), span.stop + tuned.around)
            for span in boxes[number - 1]
        )
        own, light = suspects[near] == number, grey[near]
        reach = filters.highest(own, tuned.replaced)
        beside = light[filters.highest(reach, tuned.replaced) & (maps.body[near] < 0.1)]
        if not beside.size:
            continue
        ground = float(np.median(beside))
        height = float(np.median(light[own]) - ground)
        farthest = (np.sign(height) * (light - ground)).max()
        if farthest <= tuned.outshone * abs(height):
            continue
        most = tuned.ceiling * abs(height)
        again = see(light.clip(ground - most, ground + most)[..., None], version)
        if again.body[own].mean() > tuned.sure:
            others = (suspects[near] > 0) & ~own
            share = filters.blur((reach & ~filters.highest(others, 5)).astype(np.float32), 1)
            for old, new in zip(maps, again, strict=True):
                old[near] += share * (new - old[near])
    return maps
