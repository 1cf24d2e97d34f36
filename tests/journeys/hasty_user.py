"""A user of the real widget on a viewer that draws nothing, which is several times as quick."""

import gestures
import numpy as np
from napari.components import ViewerModel
from napari.qt import get_qapp
from npe2 import PluginManager
from user import User

from napari_csc.widgets import Workbench


class HastyUser(User):
    def _arrive(self, viewer, size):
        self.application, self.viewer, self.bench = get_qapp(), ViewerModel(), None
        PluginManager.instance().discover()

    def open_widget(self):
        self.bench = Workbench(self.viewer)
        self.bench.native.resize(350, 700)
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

    def paint(self, label, *points, size=10, wait=True):
        layer = self.objects
        layer.brush_size = size
        with layer.block_history():
            for point in self._in_plane(points):
                pixel = np.rint(layer.world_to_data(point))
                if np.all((pixel >= 0) & (pixel < layer.data.shape)):
                    layer.paint(pixel, label)

    def undo(self):
        self.press("Undo")

    def redo(self):
        self.press("Redo")

    def zoom_in(self):
        image = self.bench.session.image
        sides = np.array(image.data.shape)
        image.corner_pixels = np.array([sides // 7, sides - sides // 7])

    def leave(self):
        self.close_widget()
