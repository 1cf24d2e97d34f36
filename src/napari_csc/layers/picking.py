"""The object under a click, in the 2D or the 3D view."""

from typing import Any

import numpy as np

from napari_csc.layers.subject import Subject
from napari_csc.result import Result


def row_along(result: Result, subject: Subject, position: Any, direction: Any) -> int | None:
    """The row of the first object on the line of sight through a position in the world.

    In the 2D view there is no ``direction``, and it is the object at the position itself.
    """
    points, layout = subject.from_world([position]), subject.layout.of_labels()
    if direction is not None:
        step = subject.from_world([np.add(position, direction)]) - points
        step /= 2 * np.linalg.norm(step) or 1
        reach = np.linalg.norm(points) + np.linalg.norm(layout.shape)
        points = points + np.arange(-2 * reach, 2 * reach)[:, None] * step
    frames = np.zeros(len(points)) if layout.time_axis is None else points[:, layout.time_axis]
    pixels = np.rint(np.c_[frames, points[:, list(layout.space)]]).astype(int)
    pixels = pixels[np.all((pixels >= 0) & (pixels < result.visible.shape), axis=1)]
    rows = result.visible.owners_at(np.ravel_multi_index(tuple(pixels.T), result.visible.shape))
    return next((int(row) for row in rows if row >= 0), None)
