"""What needs napari's canvas itself: lines over it, its wheel, its size and its OpenGL context."""

from typing import Any

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QPointF, QSize, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QOpenGLWidget, QWidget

from napari_csc.base.arrays import FloatArray
from napari_csc.widgets.timers import delayed

GUIDE_COLOUR = "#ffd60a"


def window_of(viewer: Any) -> Any:
    """Qt's window, or None for a viewer that draws nothing."""
    return getattr(getattr(viewer, "window", None), "_qt_window", None)


def camera_of(viewer: Any) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


def _canvas_of(viewer: Any) -> Any:
    return (window := window_of(viewer)) and window.findChild(QOpenGLWidget)


class _ContextGuard(QObject):
    """Keeps napari alive when layers are deleted. As the canvas's child, it outlives our widget.

    On each deletion napari runs its pending OpenGL commands in whichever context is current. If
    that is Qt's own, a later draw crashes, even with no plugin: see ``benchmarks/deleting.py``.
    """

    def make_current(self, event: Any) -> None:
        self.parent().makeCurrent()


def guard_deletions(viewer: Any) -> None:
    if (canvas := _canvas_of(viewer)) and not canvas.findChild(_ContextGuard):
        viewer.layers.events.removing.connect(_ContextGuard(canvas).make_current)


class Overlay(QWidget):
    """Passing ``lines`` over the 2D view, as rows of world positions. They need no layer.

    While it ``takes_wheel``, the wheel emits its turn and does not zoom. It also keeps an image in
    view when the canvas shrinks, as that does when our widget is docked.
    """

    wheeled, left = Signal(int), Signal()

    def __init__(self, viewer: Any) -> None:
        super().__init__(_canvas_of(viewer))
        self._viewer, self.lines, self.takes_wheel = viewer, list[FloatArray](), False
        self._refit = delayed(lambda: viewer.reset_view(), 50, self)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        if self.parent() is not None:
            self.parent().installEventFilter(self)

    def draw(self, *lines: FloatArray, takes_wheel: bool = False) -> None:
        self.lines, self.takes_wheel = [*lines], takes_wheel
        if (canvas := self.parent()) is not None:
            self.resize(canvas.size())
            self.setVisible(bool(lines))
            self.update()

    def eventFilter(self, watched: QObject, event: Any) -> bool:
        if event.type() == QEvent.Type.Wheel and self.takes_wheel and not event.modifiers():
            self.wheeled.emit(event.angleDelta().y())
            return True
        if event.type() == QEvent.Type.Leave:
            self.left.emit()
        elif event.type() == QEvent.Type.Resize:
            self.resize(event.size())
            if self._shows_all(event.oldSize()) and not self._shows_all(event.size()):
                self._refit.start()
        return False

    def _shows_all(self, size: QSize) -> bool:
        viewer, camera = self._viewer, camera_of(self._viewer)
        corners = viewer.layers.extent.world[:, list(viewer.dims.displayed[-2:])]
        reach = 2 * np.abs(corners - camera.center[-2:]) * camera.zoom
        return viewer.dims.ndisplay == 2 and bool(np.all(reach <= (size.height(), size.width())))

    def paintEvent(self, event: Any) -> None:
        dims, camera = self._viewer.dims, camera_of(self._viewer)
        axes = np.array(dims.displayed) - dims.ndim
        signs = [1 if way in ("down", "right") else -1 for way in map(str, camera.orientation2d)]
        middle, painter = np.array([self.height(), self.width()]) / 2, QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        grid = getattr(self._viewer, "canvas", self._viewer).grid
        # In napari's grid view, each layer is shifted to a place of its own.
        for line in [] if grid.enabled else self.lines:
            if len(axes) == 2 and -axes.min() <= line.shape[1]:
                points = middle + (line[:, axes] - camera.center[-2:]) * camera.zoom * signs
                polygon = QPolygonF([QPointF(x, y) for y, x in points.tolist()])
                for colour, width in (("#80000000", 4), (GUIDE_COLOUR, 2)):
                    painter.setPen(QPen(QColor(colour), width))
                    painter.drawPolyline(polygon)
