"""Far from both its ends, a long straight rod looks to the network like the wall of a chip."""

import numpy as np
from scipy import ndimage

from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Depths, Share, Tuned
from napari_csc.models.network import Maps


class BridgeNumbers(Tuned):
    # A stretch of a rod is doubted if its best chance of being an object is in this range.
    doubted: Share[tuple[float, ...]] = (0.2, 0.93)
    # That is taken in a box of this side.
    across: Cells[float] = 9
    # The sure parts that it may join are deeper than this.
    end: Depths[float] = 0.5


def bridged(maps: Maps) -> Maps:
    """The maps, made sure of each doubted stretch that joins two sure ends."""
    tuned, filters = BridgeNumbers, Filters(np.ones(2))
    inside, belief = maps.body > tuned.doubted[0], filters.highest(maps.body, tuned.across)
    stretches, count = ndimage.label(inside & (belief < tuned.doubted[1]))
    ends = ndimage.label((maps.depth > tuned.end) & (stretches == 0))[0]
    beside = filters.highest(stretches, tuned.across)
    pairs = np.unique(np.c_[beside[ends > 0], ends[ends > 0]][beside[ends > 0] > 0], axis=0)
    bridges = np.bincount(pairs[:, 0], minlength=count + 1) > 1
    if not bridges.any():
        return maps
    gain = np.where(filters.highest(bridges[stretches], 3), 1 / belief.clip(tuned.doubted[0]), 1)
    body, depth, rim = (np.minimum(plane * gain, 1, dtype=np.float32) for plane in maps[:3])
    body = np.where(gain > 1, np.clip(2 * body - 0.5, 0, 1), body)
    return maps._replace(body=body, depth=depth, rim=rim)
