"""The outlines of masks in their planes, through the middles of the pixels' sides.

They are those of scikit-image's `find_contours`, which takes ten times as long on a small mask.
"""

from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.compiled import kernel
from napari_csc.base.masks import Masks

_INSIDE, _PASSED = 1, 2


class Contours(NamedTuple):
    """Loop j has the vertices ``points[first[j]:first[j + 1]]``, and ends where it began.

    They are (x, y) from the first pixel's corner, as other programs count. An outer loop has a
    positive area by the shoelace formula, and a hole a negative one. Each is of the mask ``owner``,
    in a ``plane`` that is counted on through all the axes before y.
    """

    points: FloatArray
    first: IntArray
    owner: IntArray
    plane: IntArray

    @classmethod
    def of(cls, masks: Masks) -> "Contours":
        plane, y = np.divmod(masks.runs[:, 0], masks.shape[-2])
        order = np.lexsort((plane, masks.owner))
        owner, plane = masks.owner[order], plane[order]
        runs = np.c_[y, masks.runs[:, 1:]][order].astype(np.int64)
        starts = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(plane, prepend=-1))
        # A run has two sides for each pixel and two ends, and each loop repeats one vertex.
        points = np.empty((2 * masks.areas.sum() + 3 * len(runs), 2))
        first, part = np.zeros(2 * len(runs) + 1, np.int64), np.zeros(2 * len(runs), np.int64)
        low, high = masks.boxes
        box = np.zeros((high - low)[:, -2:].max(axis=0, initial=0) + 2, np.uint8)
        corners = np.ascontiguousarray(low[owner[starts], -2:], np.int64) - 1
        count = _trace(runs, np.r_[starts, len(runs)], corners, box, points, first, part)
        of_loop = starts[part[:count]]
        return cls(points[: first[count]], first[: count + 1], owner[of_loop], plane[of_loop])

    def pixels_at(self, vertices: IntArray) -> tuple[IntArray, IntArray]:
        """The row and column of the mask's pixel on whose side each of these vertices lies.

        None of them may be the last of its loop, which repeats the first.
        """
        (x, y), (next_x, next_y) = self.points[vertices].T, self.points[vertices + 1].T
        # With y downwards, the mask is on the right of a loop as it is walked.
        is_below, is_right = (y % 1 == 0) & (next_x < x), (x % 1 == 0) & (next_y > y)
        return y.astype(int) - is_below, x.astype(int) - is_right

    def by_plane(self) -> dict[tuple[int, int], list[FloatArray]]:
        """The loops of each mask and plane."""
        loops = dict[tuple[int, int], list[FloatArray]]()
        keys = zip(self.owner.tolist(), self.plane.tolist(), strict=True)
        for key, start, end in zip(keys, self.first, self.first[1:], strict=False):
            loops.setdefault(key, []).append(self.points[start:end])
        return loops


@kernel
def _trace(
    runs: IntArray,
    parts: IntArray,
    corners: IntArray,
    box: IntArray,
    points: FloatArray,
    first: IntArray,
    part: IntArray,
) -> int:
    """Paint each part in an empty ``box``, and walk along its sides with the mask on the right."""
    loops = count = 0
    for j in range(len(parts) - 1):
        top, left = corners[j, 0], corners[j, 1]
        for r in range(parts[j], parts[j + 1]):
            box[runs[r, 0] - top, runs[r, 1] - left : runs[r, 2] - left] = _INSIDE
        for r in range(parts[j], parts[j + 1]):
            for start in range(runs[r, 1] - left, runs[r, 2] - left):
                y, x = runs[r, 0] - top, start
                if box[y, x] != _INSIDE or box[y - 1, x]:
                    continue
                # The side faces (down, right), and is walked along (right, -down).
                down, right = -1, 0
                while True:
                    points[count, 0] = left + x + 0.5 + right / 2
                    points[count, 1] = top + y + 0.5 + down / 2
                    count += 1
                    if down == -1:
                        if box[y, x] == _PASSED:
                            break
                        box[y, x] = _PASSED
                    if not box[y + right, x - down]:
                        down, right = right, -down
                    elif box[y + right + down, x - down + right]:
                        y, x, down, right = y + right + down, x - down + right, -right, down
                    else:
                        y, x = y + right, x - down
                part[loops] = j
                loops += 1
                first[loops] = count
        for r in range(parts[j], parts[j + 1]):
            box[runs[r, 0] - top, runs[r, 1] - left : runs[r, 2] - left] = 0
    return loops
