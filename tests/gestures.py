"""What a user does on the canvas, as napari hands it to our mouse callback."""

from types import SimpleNamespace

import napari
import numpy as np
import pytest

paints_lazily = pytest.mark.skipif(
    tuple(map(int, napari.__version__.split(".")[:2])) < (0, 9),
    reason="napari cannot paint on a Dask array before 0.9",
)


def drag(viewer, start, end):
    event = SimpleNamespace(button=1, view_direction=None, dims_displayed=[0, 1])

    def move_to(position, kind):
        event.position, event.pos, event.type = position, 10 * np.array(position[-2:]), kind

    move_to(start, "mouse_press")
    (callback,) = (c for c in viewer.mouse_drag_callbacks if "csc" in c.__module__)
    steps = callback(viewer, event)
    next(steps, None)
    for kind in ("mouse_move", "mouse_release"):
        move_to(end, kind)
        next(steps, None)


def click(viewer, position):
    drag(viewer, position, position)


def output(bench, role="objects"):
    return bench.session.outputs.layer(bench.session.image, role)
