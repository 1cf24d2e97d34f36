"""The length and the width of a slender mask in a plane, measured along its bends."""

import numpy as np
from scipy import ndimage
from skimage.graph import MCP_Geometric

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.hyperparameters import GridSteps, Hyperparameters

# The number of places along a centre line at which the width is measured.
_STATIONS = 24


class CentreLineNumbers(Hyperparameters):
    # The blur that smooths a centre line.
    blur: GridSteps[float] = 3


def length_and_width(
    mask: BoolArray, spacing: FloatArray, line: FloatArray | None = None
) -> tuple[float, float]:
    """From tip to tip, along the mask's centre ``line`` if that is known."""
    mask = np.pad(mask, 1)
    line = _centre_line(ndimage.distance_transform_edt(mask)) if line is None else line + 1
    back = max(len(line) // 10, 1)
    outward = _unit(line[[0, -1]] - line[[back, -1 - back]])
    tips = line[[0, -1]] + _reach(mask, line[[0, -1]], outward)[:, None] * outward
    line = np.r_[tips[:1], line, tips[1:]]
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    # The stations are closer towards the tips, where the width changes.
    stations = travelled[-1] * (1 - np.cos(np.linspace(0, np.pi, _STATIONS))) / 2
    line = np.array([np.interp(stations, travelled, axis) for axis in line.T]).T
    across = _unit(np.gradient(line, axis=0))[:, ::-1] * (1, -1)
    widths = _reach(mask, line, across) + _reach(mask, line, -across)
    widths *= np.linalg.norm(across * spacing, axis=1)
    length = np.linalg.norm(np.diff(line, axis=0) * spacing, axis=1).sum()
    # The widest stations are where two worms meet, and the narrowest are at the tips.
    return float(length), float(np.percentile(widths, 85))


def _reach(mask: BoolArray, points: FloatArray, directions: FloatArray) -> FloatArray:
    """How far the mask goes on from each point in its direction."""
    distances = np.arange(0, np.hypot(*mask.shape), 0.5)
    rays = points[:, None] + distances[:, None] * directions[:, None]
    inside = ndimage.map_coordinates(mask.astype(np.float32), rays.T, order=1).T >= 0.5
    return np.maximum(distances[inside.argmin(axis=1)] - 0.25, 0.25)


def _centre_line(depth: FloatArray) -> FloatArray:
    """The path along the middle of a mask, between the two deep pixels that lie farthest apart."""
    deep = depth >= min(0.5 * depth.max(), 2.5)
    paths = MCP_Geometric(np.where(depth > 0, 1 / np.maximum(depth, 0.5) ** 2, -1))
    lengths, ends = (
        MCP_Geometric(np.where(depth > 0, 1.0, -1)),
        [np.unravel_index(depth.argmax(), depth.shape)],
    )
    for _ in range(2):
        distance = lengths.find_costs([ends[-1]])[0]
        ends.append(
            np.unravel_index(
                np.where(deep & np.isfinite(distance), distance, -1).argmax(), depth.shape
            )
        )
    paths.find_costs([ends[1]])
    line = np.array(paths.traceback(ends[2]), float)
    # Its ends run into the corners of the caps.
    trim = min(int(0.5 * depth.max()), (len(line) - 2) // 2)
    line = line[trim : len(line) - trim] if len(line) > 1 else np.r_[line, line + 0.1]
    return ndimage.gaussian_filter1d(line, CentreLineNumbers.blur, axis=0, mode="nearest")


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
