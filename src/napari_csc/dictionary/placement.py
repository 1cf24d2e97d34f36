"""Centres on a regular lattice, and the thinning of atoms that pile up in one place."""

import numpy as np

from napari_csc.base.arrays import BoolArray, IntArray, Shape
from napari_csc.base.compiled import kernel
from napari_csc.dictionary.dictionary import Dictionary


def grid_centres(shape: Shape, stride: IntArray) -> IntArray:
    """The points of a lattice that is centred in the image."""
    axes = [
        np.arange((n - 1) % s // 2, n, s, dtype=np.int32)
        for n, s in zip(shape, stride, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(shape))


def thinned(dictionary: Dictionary, atoms: IntArray, layers: int) -> IntArray:
    """Keep each atom in turn, unless ``layers`` of the atoms kept so far cover its middle."""
    keep, cover = np.zeros(len(atoms), bool), np.zeros(dictionary.pixels, np.int32)
    for part in dictionary.subset(atoms).batches():
        _thin(*dictionary.subset(atoms[part]).placed, layers, cover, keep[part])
    return atoms[keep]


@kernel
def _thin(
    starts: IntArray, ends: IntArray, first: IntArray, most: int, cover: IntArray, keep: BoolArray
) -> None:
    for j in range(len(keep)):
        middle = (first[j] + first[j + 1]) // 2
        if first[j] < first[j + 1] and cover[(starts[middle] + ends[middle] - 1) // 2] < most:
            keep[j] = True
            for r in range(first[j], first[j + 1]):
                for i in range(starts[r], ends[r]):
                    cover[i] += 1
