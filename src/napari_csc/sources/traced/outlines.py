"""The outlines of chosen atoms that no pose of their family fits: bent ones, and free ones."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.graph import MCP_Geometric

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.base.hyperparameters import Factor, GridSteps, Hyperparameters
from napari_csc.dictionary import Dictionary
from napari_csc.labels import Atoms
from napari_csc.labels.atoms import OUTLINE_POINTS
from napari_csc.modes.parts import Chosen
from napari_csc.shapes import Form
from napari_csc.sources.traced.atoms import TracedPose


class OutlineNumbers(Hyperparameters):
    # A rod is bent if its moments make it this many times wider than its thickest part.
    bent: Factor[float] = 1.3
    # The blur of a centre line.
    blur: GridSteps[float] = 3
    # Where two worms meet, each is at most this many times its usual width.
    widest: Factor[float] = 1.25


def outlined(chosen: Chosen, watch: Watch) -> Atoms:
    atoms, dictionary = chosen.atoms, chosen.candidates.dictionary
    outlines = np.zeros((len(atoms), OUTLINE_POINTS, 2), np.float32)
    for n, pose in watch.over(enumerate(chosen.poses)):
        form = atoms.families[pose.family].form
        if form is Form.OVAL or not isinstance(pose, TracedPose):
            continue
        mask, corner = _mask(dictionary, n)
        if form is Form.FREE:
            outline = _around(mask, chosen.grid.coordinates(atoms.centre[n]) - corner)
        elif pose.spine is not None:
            outline = _along(mask, pose.spine[:, :2] - corner)
        else:
            depth = ndimage.distance_transform_edt(mask)
            width = np.linalg.norm(pose.matrix[:, 0]) * pose.prototype.sides[0]
            if form is Form.ROD and width < OutlineNumbers.bent * 2 * depth.max():
                continue
            outline = bent_outline(mask)
        outlines[n] = chosen.grid.positions(outline + corner) - atoms.centre[n]
    return replace(atoms, outline=outlines) if outlines.any() else atoms


def bent_outline(mask: BoolArray) -> FloatArray:
    """A polygon along both sides of a slender mask, which has an empty margin."""
    return _along(mask, _centre_line(ndimage.distance_transform_edt(mask)))


def _mask(dictionary: Dictionary, atom: int) -> tuple[BoolArray, IntArray]:
    """An atom's cells with an empty margin, and the cell at which that starts."""
    table, pose = dictionary.table, dictionary.pose[atom]
    reach = table.reach[pose, 1:] + 1
    mask = np.zeros(2 * reach + 1, bool)
    for _, y, start, end in (
        table.runs[table.first[pose] : table.first[pose + 1]] + reach[[0, 0, 1, 1]]
    ).tolist():
        mask[y, start:end] = True
    return mask, dictionary.centres[atom] - reach


def _reach(mask: BoolArray, points: FloatArray, directions: FloatArray) -> FloatArray:
    """How far the mask goes on from each point in its direction."""
    distances = np.arange(0, np.hypot(*mask.shape), 0.5)
    rays = points[:, None] + distances[:, None] * directions[:, None]
    inside = ndimage.map_coordinates(mask.astype(np.float32), rays.T, order=1).T >= 0.5
    return np.maximum(distances[inside.argmin(axis=1)] - 0.25, 0.25)


def _around(mask: BoolArray, centre: FloatArray) -> FloatArray:
    """A polygon through the ends of rays from the centre."""
    angles = np.linspace(0, 2 * np.pi, OUTLINE_POINTS, endpoint=False)
    directions = np.c_[np.sin(angles), np.cos(angles)]
    return centre + _reach(mask, centre[None], directions)[:, None] * directions


def _centre_line(depth: FloatArray) -> FloatArray:
    """The way along the middle of a mask, between the two deep cells that lie farthest apart."""
    deep = depth >= min(0.5 * depth.max(), 2.5)
    ways = MCP_Geometric(np.where(depth > 0, 1 / np.maximum(depth, 0.5) ** 2, -1))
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
    ways.find_costs([ends[1]])
    line = np.array(ways.traceback(ends[2]), float)
    # Its ends run into the corners of the caps.
    trim = min(int(0.5 * depth.max()), (len(line) - 2) // 2)
    line = line[trim : len(line) - trim] if len(line) > 1 else np.r_[line, line + 0.1]
    return ndimage.gaussian_filter1d(line, OutlineNumbers.blur, axis=0, mode="nearest")


def _along(mask: BoolArray, line: FloatArray) -> FloatArray:
    """A polygon up one side of a centre line and down the other, from tip to tip of the mask."""
    back = max(len(line) // 10, 1)
    outward = _unit(line[[0, -1]] - line[[back, -1 - back]])
    tips = line[[0, -1]] + _reach(mask, line[[0, -1]], outward)[:, None] * outward
    line = np.r_[tips[:1], line, tips[1:]]
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))]
    # The points are closer towards the tips, where the width changes.
    stations = travelled[-1] * (1 - np.cos(np.linspace(0, np.pi, OUTLINE_POINTS // 2))) / 2
    line = np.array([np.interp(stations, travelled, axis) for axis in line.T]).T
    across = _unit(np.gradient(line, axis=0))[:, ::-1] * (1, -1)
    radius = (_reach(mask, line, across) + _reach(mask, line, -across)) / 2
    radius = np.minimum(radius, OutlineNumbers.widest * np.percentile(radius, 75))[:, None]
    return np.r_[line + radius * across, (line - radius * across)[::-1]]


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)
