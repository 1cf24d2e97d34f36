"""The outlines of a mask, as other programs count: (x, y), from its first pixel's corner.

They are those of scikit-image's `find_contours`, which takes ten times as long on a small mask.
"""

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel

_INSIDE, _PASSED = 1, 2


def contours(mask: BoolArray) -> list[FloatArray]:
    """Each is closed. An outer one has a positive area by the shoelace formula, and a hole not."""
    framed = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2), np.uint8)
    framed[1:-1, 1:-1] = mask
    points, ends = np.empty((3 * framed.size, 2)), np.zeros(framed.size, np.int64)
    return [points[ends[n] : ends[n + 1]].copy() for n in range(_trace(framed, points, ends))]


@kernel
def _trace(framed: IntArray, points: FloatArray, ends: IntArray) -> int:
    """Walk along the pixels' sides with the mask on the right, and note the middle of each."""
    loops = count = 0
    for top in range(1, framed.shape[0] - 1):
        for left in range(1, framed.shape[1] - 1):
            if framed[top, left] != _INSIDE or framed[top - 1, left]:
                continue
            # The side faces (down, right), and is walked along (right, -down).
            y, x, down, right = top, left, -1, 0
            while True:
                points[count, 0], points[count, 1] = x - 0.5 + right / 2, y - 0.5 + down / 2
                count += 1
                if down == -1:
                    if framed[y, x] == _PASSED:
                        break
                    framed[y, x] = _PASSED
                if not framed[y + right, x - down]:
                    down, right = right, -down
                elif framed[y + right + down, x - down + right]:
                    y, x, down, right = y + right + down, x - down + right, -right, down
                else:
                    y, x = y + right, x - down
            loops += 1
            ends[loops] = count
    return loops
