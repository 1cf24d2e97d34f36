"""Turn the viewer to one object of the last result."""

import numpy as np

from napari_csc.widgets.mouse import camera_of
from napari_csc.widgets.session import Session

# Seen closely, an object is this many pixels of the screen long.
_CLOSE = 130


def look_at(session: Session, row: int, closely: bool = False) -> None:
    """Select the object in a row of the table, and put it in the middle of the view."""
    run, viewer, camera = session.require_last(), session.viewer, camera_of(session.viewer)
    result, subject = run.result, run.review.subject
    if session.objects is not None:
        session.objects.selected_label = int(result.atoms["label"].iat[row])
    point = subject.coordinates(result.shapes.centre[[row]], result.frame_numbers()[row])[0]
    world, matrix = np.array(viewer.dims.point), subject.geometry.matrix
    world[-len(point) :] = subject.to_world(point)
    viewer.dims.point = world
    camera.center = world[list(viewer.dims.displayed)]
    if closely:
        pixels = result.atoms["length"].iat[row] / subject.layout.pixel[-1]
        camera.zoom = _CLOSE / (max(pixels, 1) * np.linalg.norm(matrix[:-1, -2]))
