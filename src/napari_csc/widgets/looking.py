"""Turn the viewer to one object of the last result, or to a place in it."""

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.widgets.canvas import camera_of
from napari_csc.widgets.session import Session

# When the view zooms in on an object, its length fills this many screen pixels.
_CLOSE = 130


def look_at(session: Session, row: int, closely: bool = False) -> None:
    """Select the object in a row of the table, and put it in the middle of the view."""
    result = session.require_last().result
    if session.objects is not None:
        session.objects.selected_label = int(result.atoms["label"].iat[row])
    length = result.atoms["length"].iat[row] if closely else None
    look_there(session, result.centres[row], result.frame_numbers()[row], length)


def selected_row(session: Session) -> int | None:
    """The row of the selected label; if that is in several frames, in the nearest to the view."""
    run, layer = session.last, session.objects
    if run is None or layer is None:
        return None
    rows = np.flatnonzero(run.result.atoms["label"] == layer.selected_label).tolist()
    frame = run.review.subject.pixel_at(session.viewer.dims.point)[0]
    return min(rows, key=lambda row: abs(run.result.frame_numbers()[row] - frame), default=None)


def look_there(session: Session, position: FloatArray, frame: int, length: float | None) -> None:
    """Centre the view on a physical position. With a ``length``, zoom in on an object of it."""
    subject, viewer = session.require_last().review.subject, session.viewer
    point, camera = subject.coordinates(position[None], frame)[0], camera_of(viewer)
    world, matrix = np.array(viewer.dims.point), subject.geometry.matrix
    world[-len(point) :] = subject.to_world(point)
    viewer.dims.point = world
    camera.center = world[list(viewer.dims.displayed)]
    if length is not None:
        pixels = length / subject.layout.pixel[-1]
        camera.zoom = _CLOSE / (max(pixels, 1) * np.linalg.norm(matrix[:-1, -2]))
