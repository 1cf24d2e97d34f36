"""From traced atoms on the grid to labels on the image's pixels."""

from typing import cast

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.models import Evidence
from napari_csc.modes.parts import Chosen
from napari_csc.modes.traced.atoms import TracedPose

# In the image of owners: a cell of some object that was not chosen.
_UNCHOSEN = -1


def traced_labels(chosen: Chosen, evidence: Evidence, fullness: float) -> IntArray:
    """Each atom is drawn at its own zoom, out to where a pixel is as likely outside as inside.

    Where atoms overlap, the smaller is on top. One that a user vouched for is on top of its zoom's.
    """
    dictionary, poses = chosen.candidates.dictionary, chosen.poses
    zooms = np.array([pose.zoom if isinstance(pose, TracedPose) else 0 for pose in poses])
    order = np.lexsort((-dictionary.areas(), chosen.vouched))
    labels = np.zeros(chosen.grid.image_shape, np.int32)
    for zoom in sorted(set(zooms), key=lambda zoom: -evidence.predictions[zoom].grid.factor[-1]):
        (grid, maps, *_), own = evidence.predictions[zoom], order[zooms[order] == zoom]
        owners = np.where(maps.body > 0.5, _UNCHOSEN, 0).astype(np.int32)
        inside = grid.restore(maps.body) > 0.5 * (1 - fullness)
        if zoom:
            for number in own:
                for row, start, end in cast(TracedPose, poses[number]).runs.tolist():
                    owners[row, start:end] = number + 1
        else:
            _own(*dictionary.placed, own, owners.ravel())
            if chosen.vouched.any():
                inside |= grid.restore(dictionary.superpose(chosen.vouched) > 0.5) > 0.5
        pixels = np.arange(max(grid.image_shape))[:, None]
        rows, columns = np.ascontiguousarray(grid.cells(pixels * grid.pixel).T + 2)
        _vote(np.pad(owners, 2, "edge"), rows, columns, inside, labels)
    return labels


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
            if winner > 0:
                labels[y, x] = winner
