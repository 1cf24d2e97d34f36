"""What a user does on the canvas, as napari hands it to our mouse callback."""

from types import SimpleNamespace

import napari
import numpy as np
import pytest

paints_lazily = pytest.mark.skipif(
    tuple(map(int, napari.__version__.split(".")[:2])) < (0, 9),
    reason="napari cannot paint on a Dask array before 0.9",
)


def drag(viewer, start, end, direction=None):
    event = SimpleNamespace(button=1, view_direction=direction)

    def move_to(position, kind):
        event.position, event.pos, event.type = position, 10 * np.array(position[-2:]), kind

    move_to(start, "mouse_press")
    (callback,) = (c for c in viewer.mouse_drag_callbacks if "csc" in c.__module__)
    steps = callback(viewer, event)
    next(steps, None)
    for kind in ("mouse_move", "mouse_release"):
        move_to(end, kind)
        next(steps, None)


def click(viewer, position, direction=None):
    """In the 3D view, a click has the ``direction`` of the line of sight."""
    drag(viewer, position, position, direction)


def hover(viewer, position):
    (callback,) = (c for c in viewer.mouse_move_callbacks if "csc" in c.__module__)
    callback(viewer, SimpleNamespace(position=position, is_dragging=False))


def output(bench, role="objects"):
    return bench.session.outputs.layer(bench.session.image, role)
