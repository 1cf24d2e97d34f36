"""From traced atoms on the grid to labels on the image's pixels."""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.models import Evidence
from napari_csc.modes.parts import Chosen
from napari_csc.sources.traced.candidates import Tracings

# Marks foreground that belongs to no chosen atom, in the image of each grid point's owner.
_UNCHOSEN = -1
# An atom of fewer grid points comes out too large, so its edge is taken from any finer zoom.
_TINY = 20


class Trace(NamedTuple):
    """How a candidate was traced: at which zoom, as which ``runs`` of that zoom's grid, and along
    which centre line if it is a path. It ``is_whole`` if it is known to overlap no other object.
    """

    zoom: int
    runs: IntArray
    spine: FloatArray | None
    is_whole: bool

    @classmethod
    def of(cls, found: Tracings, number: int, is_whole: bool) -> "Trace":
        runs = found.own.runs[found.own.first[number] : found.own.first[number + 1]]
        spine = found.spines[number]
        return cls(found.zoom[number], runs, spine if np.isfinite(spine[0, 0]) else None, is_whole)


def traced_labels(chosen: Chosen, evidence: Evidence, fullness: float) -> IntArray:
    """Each atom is drawn at its own zoom, out to where a pixel is as likely outside as inside.

    Where atoms of one zoom overlap, one that a user required is on top, and otherwise the smaller.
    """
    dictionary, traces = chosen.candidates.dictionary, chosen.details
    zooms = np.array([trace.zoom if trace else 0 for trace in traces])
    order = np.lexsort((-dictionary.areas(), chosen.vouched))
    labels = np.zeros(chosen.grid.image_shape, np.int32)
    for zoom in sorted(set(zooms), key=lambda zoom: -evidence.predictions[zoom].grid.factor[-1]):
        prediction, own = evidence.predictions[zoom], order[zooms[order] == zoom]
        grid, owners = (
            prediction.grid,
            np.where(prediction.inside > 0.5, _UNCHOSEN, 0).astype(np.int32),
        )
        inside = grid.restore(prediction.inside) > 0.5 * (1 - fullness)
        for number in own:
            # The atom of a path lacks its crossings.
            if zoom or (traces[number] and traces[number].spine is not None):
                for row, start, end in traces[number].runs.tolist():
                    owners[row, start:end] = number + 1
        if not zoom:
            _own(*dictionary.placed, own, owners.ravel())
            if chosen.vouched.any():
                inside |= grid.restore(dictionary.superpose(chosen.vouched) > 0.5) > 0.5
        pixels = np.arange(max(grid.image_shape))[:, None]
        places = np.ascontiguousarray(grid.coordinates(pixels * grid.pixel).T + 2)
        volumes = (
            x.reshape(-1, *x.shape[-2:]) for x in (np.pad(owners, 2, "edge"), inside, labels)
        )
        _vote(places, np.zeros(27, np.int32), np.zeros(27), *volumes)
    is_tiny = (zooms == 0) & ~chosen.vouched & (dictionary.areas() < _TINY)
    finest = min(evidence.predictions, key=lambda prediction: prediction.grid.factor[-1])
    if is_tiny.any() and finest is not evidence.predictions[0]:
        _trim(labels, is_tiny, finest.grid.restore(finest.inside) > 0.5 * (1 - fullness))
    return labels


def _trim(labels: IntArray, which: BoolArray, inside: BoolArray) -> None:
    """Cut some of the labels to what is ``inside``, unless that is hardly any of them."""
    areas, kept = (
        np.bincount(x, minlength=len(which) + 1) for x in (labels.ravel(), labels[inside])
    )
    labels[(np.r_[False, which] & (kept > areas / 4))[labels] & ~inside] = 0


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
    places: FloatArray,
    near: IntArray,
    weights: FloatArray,
    owners: IntArray,
    inside: BoolArray,
    labels: IntArray,
) -> None:
    """Each pixel goes to the owner with most weight at the grid points around it.

    ``places`` has a row for each axis, with the pixels' coordinates on the grid. ``near`` and
    ``weights`` are scratch space for the owners around one pixel.
    """
    is_volume = len(places) == 3
    for z in range(labels.shape[0]):
        plane = min(int(places[0, z] + 0.5), owners.shape[0] - 2) if is_volume else 0
        for y in range(labels.shape[1]):
            row = min(int(places[-2, y] + 0.5), owners.shape[1] - 2)
            for x in range(labels.shape[2]):
                if not inside[z, y, x]:
                    continue
                column, count = min(int(places[-1, x] + 0.5), owners.shape[2] - 2), 0
                for k in range(27 if is_volume else 9):
                    p, r, c = plane + k // 9 - is_volume, row + k // 3 % 3 - 1, column + k % 3 - 1
                    weight = max(1.5 - abs(p - places[0, z]), 0.0) if is_volume else 1.0
                    weight *= max(1.5 - abs(r - places[-2, y]), 0.0)
                    weight *= max(1.5 - abs(c - places[-1, x]), 0.0)
                    n = 0
                    while n < count and near[n] != owners[p, r, c]:
                        n += 1
                    if n == count:
                        near[n], weights[n], count = owners[p, r, c], 0.0, count + 1
                    weights[n] += weight
                winner, most = 0, 0.0
                for n in range(count):
                    if near[n] != 0 and weights[n] > most:
                        winner, most = near[n], weights[n]
                if winner > 0:
                    labels[z, y, x] = winner
