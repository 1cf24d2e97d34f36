"""The curves of an ImageJ ROI as ImageJ draws them, as rows of (x, y) in its own coordinates."""

import math

import numpy as np
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from scipy.interpolate import BPoly, CubicSpline

from napari_csc.base.arrays import FloatArray

# The commands of a composite's path, which are those of Java's PathIterator.
MOVE, LINE, QUADRATIC, CUBIC, CLOSE = range(5)
_POINTS_OF = {MOVE: 1, LINE: 1, QUADRATIC: 2, CUBIC: 3, CLOSE: 0}
# Straight steps for each Bézier segment or rounded corner.
_STEPS = 64


def loops_of(roi: ImagejRoi) -> list[FloatArray]:
    """The closed outlines of an area that is not an oval."""
    if roi.composite:
        return _path_loops(np.asarray(roi.multi_coordinates, float))
    if roi.roitype == ROI_TYPE.RECT:
        return [_rectangle(roi)]
    return [course_of(roi, is_closed=True)]


def course_of(roi: ImagejRoi, is_closed: bool = False) -> FloatArray:
    """A polygon's or a line's vertices; or the spline through them, if it was fitted with one."""
    points = np.asarray(roi.coordinates(), float)
    if not roi.options & ROI_OPTIONS.SPLINE_FIT or len(points) < 3:
        return points
    nodes = np.r_[points, points[:1]] if is_closed else points
    sides = np.linalg.norm(np.diff(nodes, axis=0), axis=1)
    # ImageJ's spline is centripetal: its parameter grows by the square root of each side.
    knots = np.r_[0, np.cumsum(np.maximum(np.sqrt(sides), 1e-3))]
    spline = CubicSpline(knots, nodes, bc_type="periodic" if is_closed else "natural")
    # It is drawn in steps of about two pixels. No image is wide enough to need over 2**17 of them.
    return spline(np.linspace(0, knots[-1], int(np.clip(sides.sum() / 2, 100, 2**17))))


def bounds_of(roi: ImagejRoi) -> FloatArray:
    """The two corners of a rectangle or an oval. ImageJ fills a sub-pixel one as whole pixels."""
    if not roi.subpixelrect:
        return np.array([(roi.left, roi.top), (roi.right, roi.bottom)], float)
    low = np.trunc([roi.xd, roi.yd])
    return np.array([low, low + np.ceil([roi.widthd, roi.heightd])])


def _rectangle(roi: ImagejRoi) -> FloatArray:
    """The arc size is a rounded corner's diameter. Along each axis it is at most the side."""
    low, high = bounds_of(roi)
    radii, corners = np.clip(roi.rounded_rect_arc_size, 0, high - low) / 2, []
    for quarter, side in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        angles = (quarter + np.linspace(0, 1, _STEPS + 1)) * math.pi / 2
        centre = (low + high) / 2 + side * ((high - low) / 2 - radii)
        corners.append(centre + radii * np.c_[np.cos(angles), np.sin(angles)])
    return np.concatenate(corners)


def _path_loops(path: FloatArray) -> list[FloatArray]:
    """Each command is followed by its points. A segment starts where the last one ended."""
    loops: list[list[FloatArray]] = []
    at = 0
    while at < len(path):
        command = int(path[at])
        if command not in _POINTS_OF or not (loops or command == MOVE):
            raise ValueError(f"a composite ROI's path has the command {command} out of place")
        count = _POINTS_OF[command]
        points, at = path[at + 1 : at + 1 + 2 * count].reshape(count, 2), at + 1 + 2 * count
        if command == MOVE:
            loops.append([points[0]])
        elif command == CLOSE:
            loops[-1].append(loops[-1][0])
        elif command == LINE:
            loops[-1].append(points[0])
        else:
            curve = BPoly(np.vstack([loops[-1][-1], points])[:, None], [0, 1])
            loops[-1].extend(curve(np.linspace(0, 1, _STEPS + 1)[1:]))
    return [np.array(loop) for loop in loops]
