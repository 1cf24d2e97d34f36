"""Take another tool's objects as they are, from a layer or a file."""

from functools import partial
from pathlib import Path

from napari.layers import Image, Labels, Shapes

from napari_csc.io.objects import read_objects
from napari_csc.layers.given import reader_of
from napari_csc.widgets.controls import LayerMenu, Panel, ask_to_open, button, row
from napari_csc.widgets.session import Session

FILES = "Labels and ROIs (*.tif *.tiff *.png *.npy *.zip *.roi *.csv);;All files (*)"
_ON_ITSELF = 'The intensities are only the labels\' numbers. Choose the real image under "Image".'


class GivenPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        # napari opens a 16-bit file of labels as an Image layer.
        self.layers = LayerMenu(
            session,
            (Labels, Shapes, Image),
            "Objects in",
            "A layer with objects from another tool, or from your own hand.",
            results=False,
            prompt="choose…",
        )
        self.take = button(
            "Take as they are", self._take, "Measure that layer's objects, and find none."
        )
        self.open = button(
            "Take from a file…", self._ask, "The same, from a label image or an ImageJ ROI set."
        )
        super().__init__(Panel(self.layers.widget), row(self.take, self.open), labels=False)

    def take_file(self, path: Path) -> None:
        with self._session.reporting():
            self._session.take(partial(read_objects, path, self._session.subject().layout))

    def _take(self) -> None:
        session = self._session
        with session.reporting():
            layer = self.layers.require("Choose one, or take the objects from a file.")
            read = reader_of(layer, session.subject())
            if layer is session.image:
                session.take(lambda watch: read(watch).doubted(_ON_ITSELF))
            else:
                session.take(read)
                # The layer would cover the result.
                layer.visible = False

    def _ask(self) -> None:
        for path in ask_to_open(self, "Take objects from a file", FILES)[:1]:
            self.take_file(path)
