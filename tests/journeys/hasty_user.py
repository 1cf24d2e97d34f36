"""A user of the real widget on a viewer that draws nothing, which is several times as quick."""

from types import SimpleNamespace

import gestures
import numpy as np
from napari.components import ViewerModel
from napari.qt import get_qapp, get_stylesheet
from npe2 import PluginManager
from qtpy.QtWidgets import QApplication, QWidget
from user import User

from napari_csc.widgets import Workbench


class _Viewer(ViewerModel):
    """Its window is empty, and is only there to be closed."""

    _window: SimpleNamespace = None

    @property
    def window(self):
        return self._window

    def close(self):
        self.layers.clear()
        self.window._qt_window.close()


class HastyUser(User):
    def _arrive(self, viewer, size):
        self.application, self.viewer, self.bench = get_qapp(), _Viewer(), None
        self.window = QWidget()
        self.viewer._window = SimpleNamespace(_qt_window=self.window)
        self.window.show()
        PluginManager.instance().discover()

    def open_widget(self):
        self.bench = Workbench(self.viewer)
        self.bench.native.setStyleSheet(get_stylesheet("dark"))
        self.bench.native.resize(380, 700)
        self.bench.show()
        self.wait()

    def close_widget(self):
        self.bench.native.close()

    def delete(self, *layers):
        self.viewer.layers.selection = layers or list(self.viewer.layers)
        self.viewer.layers.remove_selected()
        self.wait()

    def _in_plane(self, points):
        return [(*self.viewer.dims.point[:-2], *point) for point in points]

    def drag(self, *points, wait=True):
        gestures.drag(self.viewer, *self._in_plane([points[0], points[-1]]))
        self.wait()

    def point_at(self, point):
        gestures.hover(self.viewer, *self._in_plane([point]))
        self.wait()

    def turn_wheel(self, point, notches):
        self.bench.mouse.overlay.wheeled.emit(120 * notches)

    def trace(self, centre, radius):
        layer = self.viewer.layers.selection.active
        if layer.mode == "paint":
            layer.brush_size = 2 * radius
            layer.paint(self._in_plane([centre])[0], layer.selected_label)
        else:
            corners = centre + radius * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
            layer.add_ellipses([self._in_plane(corners)])
        self.wait()

    def paint(self, label, *points, size=10, wait=True):
        layer = self.objects
        layer.brush_size = size
        with layer.block_history():
            for point in self._in_plane(points):
                pixel = np.rint(layer.world_to_data(point))
                if np.all((pixel >= 0) & (pixel < layer.data.shape)):
                    layer.paint(pixel, label)
        self.wait()

    def undo(self):
        self.press("Undo")

    def redo(self):
        self.press("Redo")

    def zoom_in(self):
        image = self.bench.session.image
        sides = np.array(image.data.shape)
        image.corner_pixels = np.array([sides // 7, sides - sides // 7])

    def forget(self):
        for widget in QApplication.topLevelWidgets():
            widget.close()
        super().forget()
