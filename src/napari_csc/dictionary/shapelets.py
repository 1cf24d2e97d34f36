"""The disjoint shape decomposition: pixels merged when the same atoms cover them.

A scan through the image passes from one shapelet to the next by entering or leaving an atom.
Keeping the step by which each shapelet was first reached makes them a tree, on which B·α and Bᵀ·y
cost one addition per shapelet, however many atoms cover it.
"""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import Array, FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.dictionary.dictionary import Dictionary


class Shapelets(NamedTuple):
    """Shapelet s is ``parent[s]`` with one atom more (``step`` 2j) or less (2j + 1).

    Shapelet 0 is what no atom covers. Where several outlines meet at one pixel, the shapelets
    between the steps have no pixels.
    """

    of_pixel: IntArray
    parent: IntArray
    step: IntArray
    atoms: int

    @classmethod
    def of(cls, dictionary: Dictionary) -> "Shapelets":
        starts, ends, first = dictionary.placed
        events = 2 * len(starts)
        of_pixel = np.full(dictionary.pixels + 1, -1, np.int32)
        parent, step = np.zeros((2, events + 1), np.uint32)
        slots = 1 << (min(events, dictionary.pixels) + 1).bit_length() + 1
        count = _decompose(
            starts, ends, first, of_pixel, parent, step,
            np.empty((events, 2), np.int32), np.zeros(slots, np.int32),
            np.zeros(events + 1, np.uint64),
        )  # fmt: skip
        return cls(of_pixel[:-1], parent[:count], step[:count], len(dictionary))

    @property
    def size(self) -> int:
        return len(self.parent)

    def total(self, image: Array | None = None) -> FloatArray:
        """The sum of an image over each shapelet; with no image, its number of pixels."""
        values = None if image is None else np.ravel(image)
        return np.bincount(self.of_pixel, values, self.size).astype(float, copy=False)

    def superpose(self, alpha: FloatArray) -> FloatArray:
        """The paper's β = B·α."""
        levels = np.empty(self.size)
        descend(self.parent, self.step, np.stack([alpha, -alpha], axis=1).ravel(), levels)
        return levels

    def correlate(self, values: FloatArray) -> FloatArray:
        """Bᵀ·values: the sum over each atom's shapelets."""
        steps = np.zeros(2 * self.atoms)
        ascend(self.parent, self.step, values.astype(np.float64), steps)
        return steps[::2] - steps[1::2]


@kernel
def descend(parent: IntArray, step: IntArray, change: FloatArray, levels: FloatArray) -> None:
    """Each shapelet's level is its parent's, plus the ``change`` of the step between them."""
    levels[0] = 0.0
    for s in range(1, len(parent)):
        levels[s] = levels[parent[s]] + change[step[s]]


@kernel
def ascend(parent: IntArray, step: IntArray, values: FloatArray, sums: FloatArray) -> None:
    """The transpose of `descend`; it overwrites ``values``."""
    for back in range(1, len(parent)):
        s = np.uint32(len(parent) - back)
        value = values[s]
        values[parent[s]] += value
        sums[step[s]] += value


@kernel
def _decompose(
    starts: IntArray,
    ends: IntArray,
    first: IntArray,
    of_pixel: IntArray,
    parent: IntArray,
    step: IntArray,
    events: IntArray,
    slots: IntArray,
    signatures: IntArray,
) -> int:
    """Fill in ``of_pixel``, ``parent`` and ``step``, and return the number of shapelets.

    An event is a row (step, next event at that pixel). ``slots`` is a hash table of shapelets.
    """
    # Until the scan reaches it, of_pixel heads a linked list of the steps taken at that pixel.
    count = 0
    for j in range(len(first) - 1):
        for r in range(first[j], first[j + 1]):
            events[count, 0], events[count, 1] = 2 * j, of_pixel[starts[r]]
            of_pixel[starts[r]] = count
            events[count + 1, 0], events[count + 1, 1] = 2 * j + 1, of_pixel[ends[r]]
            of_pixel[ends[r]] = count + 1
            count += 2

    # A set of atoms is known by the XOR of their 64-bit hashes (SplitMix64).
    signature, current, count = np.uint64(0), 0, 1
    last_slot = np.uint64(len(slots) - 1)
    for i in range(len(of_pixel) - 1):
        if of_pixel[i] >= 0:
            event = of_pixel[i]
            while event >= 0:
                key = np.uint64((events[event, 0] >> 1) + 1) * np.uint64(0x9E3779B97F4A7C15)
                key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                signature ^= key ^ (key >> np.uint64(31))
                event = events[event, 1]
            slot = signature & last_slot
            while slots[slot] != 0 and signatures[slots[slot]] != signature:
                slot = (slot + np.uint64(1)) & last_slot
            if signature == 0:
                current = 0
            elif slots[slot] != 0:
                current = slots[slot]
            else:
                event = of_pixel[i]
                while event >= 0:
                    parent[count], step[count] = current, events[event, 0]
                    current, count, event = count, count + 1, events[event, 1]
                slots[slot], signatures[current] = current, signature
        of_pixel[i] = current
    return count
