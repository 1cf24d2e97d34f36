"""How well the image's edges support each atom's outline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray, grouped
from napari_csc.base.compiled import kernel
from napari_csc.base.control import Watch
from napari_csc.base.cores import side_by_side
from napari_csc.dictionary.dictionary import Dictionary
from napari_csc.shapes import Pose


class Outlines(NamedTuple):
    """Pose k has the rows ``first[k]:first[k + 1]``: grid offsets, and inward normals."""

    offsets: IntArray
    inward: FloatArray
    first: IntArray

    @classmethod
    def of(cls, poses: Sequence[Pose], spacing: FloatArray) -> "Outlines":
        first = np.cumsum([0, *(len(p.prototype.outline.points) for p in poses)], dtype=np.int64)
        offsets = np.empty((first[-1], len(spacing)), np.int64)
        inward = np.empty(offsets.shape, np.float32)
        for prototype, numbers in grouped(pose.prototype for pose in poses).items():
            (points, normals), zero = prototype.outline, np.zeros(len(spacing))
            matrices = np.array([poses[n].matrix for n in numbers])
            shifts = np.array([poses[n].shift + zero for n in numbers])
            rows = first[numbers, None] + np.arange(len(points))
            offsets[rows] = np.rint((points @ matrices.mT + shifts[:, None]) / spacing)
            turned = -normals @ np.linalg.inv(matrices)
            inward[rows] = turned / np.linalg.norm(turned, axis=2, keepdims=True)
        return cls(offsets, inward, first)

    def support(self, dictionary: Dictionary, uphill: FloatArray, watch: Watch) -> FloatArray:
        """For each atom, 1 if ``uphill`` points straight in all along its outline, 0 if at random.

        ``uphill`` has its components on the first axis, and a length of at most 1.
        """
        axes = zip(dictionary.centres.T, dictionary.shape, strict=True)
        beyond = [
            max(-centre.min(initial=0), centre.max(initial=0) + 1 - size) for centre, size in axes
        ]
        pad = dictionary.table.reach.max(axis=0)[-len(beyond) :] + 2 + beyond
        # The last component marks the image, so that what is beyond its border does not count.
        gradient = np.zeros((*(dictionary.shape + 2 * pad), len(pad) + 1), np.float32)
        inner = gradient[tuple(map(slice, pad, pad + dictionary.shape))]
        for axis, component in enumerate([*uphill, 1]):
            inner[..., axis] = component
        strides = np.array(gradient.strides[:-1], np.int64) // gradient.strides[-2]
        support, offsets = np.empty(len(dictionary)), self.offsets @ strides

        def measure(part: slice) -> None:
            watch.check()
            centres = (dictionary.centres[part] + pad) @ strides
            _support(
                gradient.reshape(-1, len(pad) + 1), centres, dictionary.pose[part], offsets,
                self.inward, self.first, support[part],
            )  # fmt: skip

        side_by_side(measure, dictionary.batches())
        return support


@kernel
def _support(
    gradient: FloatArray,
    centres: IntArray,
    pose: IntArray,
    offsets: IntArray,
    inward: FloatArray,
    first: IntArray,
    support: FloatArray,
) -> None:
    ndim = inward.shape[1]
    for j in range(len(pose)):
        total = seen = 0.0
        for k in range(np.uint64(first[pose[j]]), np.uint64(first[pose[j] + 1])):
            i = np.uint64(centres[j] + offsets[k])
            cosine = gradient[i, 0] * inward[k, 0] + gradient[i, 1] * inward[k, 1]
            if ndim == 3:
                cosine += gradient[i, 2] * inward[k, 2]
            # The fifth power tells a true outline from one that only runs near edges, as that of
            # one shape laid over two objects does.
            total += min(cosine, cosine * (0.3 + 0.7 * cosine**4))
            seen += gradient[i, ndim]
        support[j] = total / max(seen, 1.0)
