"""Keep napari alive when layers are deleted.

On each deletion it runs its pending OpenGL commands at once, in whichever context is current. If Qt
has just painted the window, that is Qt's own, and a later draw of the canvas crashes. This happens
with no plugin at all: see ``benchmarks/deleting.py``.
"""

from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QOpenGLWidget


class _Guard(QObject):
    """Makes the canvas's context current. As a child of the canvas, it outlives our widget."""

    def make_current(self, event: Any) -> None:
        self.parent().makeCurrent()


def guard_deletions(viewer: Any) -> None:
    window = getattr(getattr(viewer, "window", None), "_qt_window", None)
    canvas = window and window.findChild(QOpenGLWidget)
    if canvas and not canvas.findChild(_Guard):
        viewer.layers.events.removing.connect(_Guard(canvas).make_current)
