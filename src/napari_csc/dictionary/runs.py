"""Kernels on shapes stored as runs of pixels along the last axis.

Everything here is three-dimensional; a picture is a volume one plane deep. A pose's run is a row
(dz, dy, first dx, last dx + 1), relative to the centre. An atom's run is a pair (start, end) of
indices into the flattened image.
"""

import numpy as np

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.compiled import kernel


def encode(masks: BoolArray) -> tuple[IntArray, IntArray]:
    """For a stack of masks, each run's mask, and the run relative to the pixel ``shape // 2``."""
    volumes = masks[:, None] if masks.ndim == 3 else masks
    padded = np.zeros((*volumes.shape[:3], volumes.shape[3] + 2), bool)
    padded[..., 1:-1] = volumes
    owner, z, y, x = np.nonzero(padded[..., 1:] != padded[..., :-1])
    cz, cy, cx = (n // 2 for n in volumes.shape[1:])
    runs = np.stack([z[::2] - cz, y[::2] - cy, x[::2] - cx, x[1::2] - cx], axis=1)
    return owner[::2], runs.astype(np.int32)


@kernel
def place(
    dims: IntArray,
    runs: IntArray,
    first_run: IntArray,
    pose: IntArray,
    centres: IntArray,
    starts: IntArray,
    ends: IntArray,
    first: IntArray,
) -> int:
    """Write the atoms' runs, clipped to the image; those of atom j begin at ``first[j]``."""
    depth, height, width = dims[0], dims[1], dims[2]
    count = 0
    for j in range(len(pose)):
        first[j] = count
        cz = centres[j, 0] if centres.shape[1] == 3 else 0
        cy, cx = centres[j, -2], centres[j, -1]
        for r in range(first_run[pose[j]], first_run[pose[j] + 1]):
            z, y = cz + runs[r, 0], cy + runs[r, 1]
            left, right = max(cx + runs[r, 2], 0), min(cx + runs[r, 3], width)
            if 0 <= z < depth and 0 <= y < height and left < right:
                row = (z * height + y) * width
                starts[count], ends[count] = row + left, row + right
                count += 1
    first[len(pose)] = count
    return count


@kernel
def sum_atoms(
    dims: IntArray,
    runs: IntArray,
    first_run: IntArray,
    pose: IntArray,
    centres: IntArray,
    reach: IntArray,
    prefix: FloatArray,
    sums: FloatArray,
) -> None:
    """The sum under each atom of the image whose prefix sums are given."""
    depth, height, width = dims[0], dims[1], dims[2]
    for j in range(len(pose)):
        cz = centres[j, 0] if centres.shape[1] == 3 else 0
        cy, cx = centres[j, -2], centres[j, -1]
        own, total = runs[first_run[pose[j]] : first_run[pose[j] + 1]], 0.0
        dz, dy, dx = reach[pose[j], 0], reach[pose[j], 1], reach[pose[j], 2]
        if dz <= cz < depth - dz and dy <= cy < height - dy and dx <= cx < width - dx:
            # Most atoms are not clipped, and without the clipping they take half the time.
            centre = (cz * height + cy) * width + cx
            for r in range(len(own)):
                row = centre + (own[r, 0] * height + own[r, 1]) * width
                total += prefix[np.uint64(row + own[r, 3])] - prefix[np.uint64(row + own[r, 2])]
        else:
            for r in range(len(own)):
                z, y = cz + own[r, 0], cy + own[r, 1]
                if 0 <= z < depth and 0 <= y < height:
                    row = (z * height + y) * width
                    left = np.uint64(row + min(max(cx + own[r, 2], 0), width))
                    right = np.uint64(row + min(max(cx + own[r, 3], 0), width))
                    total += prefix[right] - prefix[left]
        sums[j] = total


@kernel
def list_regions(
    region: IntArray,
    starts: IntArray,
    ends: IntArray,
    first: IntArray,
    last_seen: IntArray,
    found: IntArray,
    first_found: IntArray,
) -> int:
    """List the distinct values of ``region`` under each atom, as far as ``found`` has room."""
    count = 0
    for j in range(len(first) - 1):
        first_found[j] = count
        for r in range(first[j], first[j + 1]):
            for i in range(starts[r], ends[r]):
                if last_seen[region[i]] != j:
                    last_seen[region[i]] = j
                    if count < len(found):
                        found[count] = region[i]
                    count += 1
    first_found[len(first) - 1] = count
    return count
