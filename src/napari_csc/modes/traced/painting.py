"""From traced atoms on the grid to labels on the image's pixels."""

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.filters import Filters
from napari_csc.base.tuning import Cells, Depths, Factor, Share, Tuned
from napari_csc.models import Evidence
from napari_csc.models.sight import Sight
from napari_csc.modes.plan import Chosen

# In the image of owners: a cell of some object that was not chosen.
_UNCHOSEN = -1


class PaintNumbers(Tuned):
    # A label ends where the chance of being in an object falls to this.
    edge: Share[float] = 0.6
    # A solid object's edge is also drawn towards this much of its own height.
    height: Share[float] = 0.38
    # Its whole height counts as this much chance.
    pull: Factor[float] = 2.5
    # But not deeper than this, where its height is measured.
    core: Depths[float] = 0.45
    # Its background is measured in a window of this side around its outline.
    surround: Cells[float] = 7
    # On the cells whose chance of being in an object is under this.
    clear: Share[float] = 0.3
    # The blur that smooths the outline.
    blur: Cells[float] = 0.6
    # It is solid from this height over its contrast on, and not at all at half of that.
    solid: Factor[float] = 1.2


def traced_labels(chosen: Chosen, evidence: Evidence, fullness: float) -> IntArray:
    """Where atoms overlap, the smaller is on top. One that a user vouched for is on top of all."""
    dictionary, grid = chosen.candidates.dictionary, chosen.grid
    owners = np.where(evidence.delta < 0, _UNCHOSEN, 0).astype(np.int32)
    _own(*dictionary.placed, np.lexsort((-dictionary.areas(), chosen.vouched)), owners.ravel())
    assert evidence.sight is not None
    chance = grid.restore(_snapped(evidence.sight, np.maximum(owners, 0)))
    inside = chance > PaintNumbers.edge * (1 - fullness)
    if chosen.vouched.any():
        inside |= grid.restore(dictionary.superpose(chosen.vouched) > 0.5) > 0.5
    pixels = np.arange(max(grid.image_shape))[:, None]
    rows, columns = np.ascontiguousarray(grid.cells(pixels * grid.pixel).T + 2)
    labels = np.zeros(grid.image_shape, np.int32)
    _vote(np.pad(owners, 2, "edge"), rows, columns, inside, labels)
    return labels


def _snapped(sight: Sight, owners: IntArray) -> FloatArray:
    """The chance of being in an object, with each solid one's edge moved to the image's own."""
    tuned, (body, depth, *_), count = PaintNumbers, sight.maps, owners.max() + 1
    filters = Filters(np.ones(2))
    nearest = np.where(owners > 0, owners, filters.highest(owners, tuned.surround))

    def mean(image: FloatArray, where: BoolArray) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return np.bincount(nearest[where], image[where], count) / np.bincount(
                nearest[where], minlength=count
            )

    own, around = owners > 0, (nearest > 0) & (body < tuned.clear)
    background = mean(sight.grey, around)
    height = mean(sight.grey, own & (depth > tuned.core)) - background
    contrast = (mean(sight.steepness, own) + 1e-12) / (mean(sight.weight, own) + 1e-12)
    # An object with no core, or with no background beside it, is left as the network sees it.
    solid = np.nan_to_num(np.clip(2 * np.abs(height) / contrast / tuned.solid - 1, 0, 1))
    near = (solid > 0)[nearest]
    owner, chance = nearest[near], body.copy()
    share = np.clip((sight.grey[near] - background[owner]) / height[owner], 0, 1)
    pulled = tuned.pull * solid[owner] * (share - tuned.height)
    chance[near] += np.where(depth[near] > tuned.core, np.maximum(pulled, 0), pulled)
    return filters.blur(chance, tuned.blur)


@kernel
def _own(
    starts: IntArray, ends: IntArray, first: IntArray, order: IntArray, owners: IntArray
) -> None:
    for j in order:
        for r in range(first[j], first[j + 1]):
            for i in range(starts[r], ends[r]):
                owners[i] = j + 1


@kernel
def _vote(
    owners: IntArray, rows: FloatArray, columns: FloatArray, inside: BoolArray, labels: IntArray
) -> None:
    """Each pixel goes to the owner with most weight in the nine cells around, for smooth seams."""
    for y in range(labels.shape[0]):
        row = min(int(rows[y] + 0.5), owners.shape[0] - 2)
        for x in range(labels.shape[1]):
            if not inside[y, x]:
                continue
            column = min(int(columns[x] + 0.5), owners.shape[1] - 2)
            winner, most, tried = 0, 0.0, 0
            for k in range(9):
                owner = owners[row + k // 3 - 1, column + k % 3 - 1]
                if owner == 0 or owner in (winner, tried):
                    continue
                votes, tried = 0.0, owner
                for m in range(k, 9):
                    r, c = row + m // 3 - 1, column + m % 3 - 1
                    if owners[r, c] == owner:
                        votes += max(1.5 - abs(r - rows[y]), 0) * max(1.5 - abs(c - columns[x]), 0)
                if votes > most:
                    winner, most = owner, votes
            labels[y, x] = max(winner, 0)
