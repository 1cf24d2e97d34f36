"""Follow the tutorial with the mouse in the real napari window, and take its pictures.

``make screenshots`` keeps one theme of each. With a folder as its argument, both go there.
"""

import contextlib
import sys
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QOpenGLWidget, QPushButton
from skimage import data, draw, io

FOLDER = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "images").absolute()
LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    """Finds each control by what is written on it."""

    def __init__(self):
        self.viewer = napari.Viewer()
        self.viewer.window.resize(1366, 768)
        dock, self.bench = self.viewer.window.add_plugin_dock_widget(
            "napari-csc", "Segment known shapes"
        )
        dock.setFixedWidth(350)
        self.canvas = dock.window().findChild(QOpenGLWidget)
        self.wait()

    def wait(self, seconds=0.4):
        """Let the window draw, and any worker finish."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            QApplication.processEvents()
            time.sleep(0.005)
            if self.bench.session.runner.busy or self.bench.dictionary.counter.busy:
                end = time.monotonic() + seconds

    def open(self, sample=None, **image):
        self.viewer.layers.clear()
        self.wait()
        if sample:
            self.viewer.open_sample("napari-csc", sample)
        else:
            self.viewer.add_image(**image)
        self.viewer.reset_view()
        self.wait()

    def unfold(self, *names):
        for name, fold in self.bench.folds.items():
            fold.set_open(name in names)
        self.wait()

    def press(self, text):
        buttons = self.bench.native.findChildren(QPushButton)
        (button,) = (each for each in buttons if each.text() == text and each.isVisible())
        QTest.mouseClick(button, LEFT)
        self.wait()

    def drag(self, *points, on=None):
        """Through some points of the image; or of a widget that it is ``on``."""
        camera, middle = self.viewer.scene.camera, self.canvas.rect().center()
        if on is None:
            offsets = (np.array(points) - camera.center[-2:]) * camera.zoom
            points = [QPoint(round(x), round(y)) + middle for y, x in offsets]
        target = on or self.canvas
        QTest.mousePress(target, LEFT, PLAIN, points[0])
        for point in map(QPointF, points[1:]):
            move = QEvent.Type.MouseMove, point, point, Qt.MouseButton.NoButton, LEFT, PLAIN
            QApplication.sendEvent(target, QMouseEvent(*move))
            self.wait(0.03)
        QTest.mouseRelease(target, LEFT, PLAIN, points[-1])
        self.wait()

    def trace(self, centre, radius):
        turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        self.drag(*(centre + radius * np.c_[np.sin(turn), np.cos(turn)]))

    def sees(self, count):
        if self.bench.main.tally.value != count:
            sys.exit(f"The tutorial says {count}, and the window {self.bench.main.tally.value}.")

    def shoot(self, name, theme="dark", of=None):
        for each in ("light", "dark") if sys.argv[1:] else (theme,):
            self.viewer.theme = each
            self.wait()
            path = FOLDER / f"{name}{f'-{each}' * bool(sys.argv[1:])}.png"
            (of or self.canvas.window()).grab().save(str(path))


def first_run(user):
    user.open("coins")
    user.press("Run")
    user.sees("24 objects")
    user.shoot("first-run")
    user.press("Measure")
    user.drag((124, 186), (124, 205), (124, 226))
    user.press("Run")
    user.sees("24 objects")


def review(user):
    user.unfold("review")
    user.press("Next doubtful ▶")
    user.viewer.reset_view()
    chart = user.bench.review.sizes
    user.drag(*(QPoint(round(chart.x_of(size)), 20) for size in (0, 20, 41)), on=chart)
    user.shoot("review", "light")
    user.drag(*(QPoint(round(chart.x_of(size)), 20) for size in (41, 20, -3)), on=chart)

    user.unfold("results", "correct")
    user.press("Forbid")
    user.drag((54, 44))
    user.sees("23 objects")
    user.press("Split")
    user.drag((150, 347), (186, 347), (220, 347))
    user.sees("24 objects")
    user.press("Merge")
    user.drag((126, 102), (126, 130), (126, 153))
    user.sees("23 objects")
    user.shoot("correct")
    for count in (24, 23, 24):
        QTest.keyClick(user.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        user.wait()
        user.sees(f"{count} objects")
    user.bench.main.diameter.value = ""


def teach(user):
    """Among the coins, some crumbs are to be left out."""
    image = data.coins()
    for centre in [(88, 70), (90, 240), (158, 125), (160, 305), (228, 75), (226, 200), (20, 250)]:
        image[draw.ellipse(*centre, 7, 12, rotation=centre[1])] = 215
    user.open(data=image, name="coins and crumbs")
    user.press("Outline examples")
    user.trace((124, 206), 20)
    user.trace((186, 347), 31)
    user.unfold("teach")
    user.press("Stroke background")
    user.viewer.layers.selection.active.add_paths([[(152, 100), (159, 125), (156, 150)]])
    user.press("Run")
    user.sees("24 objects")
    user.viewer.layers.move(1, len(user.viewer.layers))
    user.unfold("teach", "correct")
    user.shoot("teach")
    user.press("Forget")


def own_shape(user):
    user.open("coins")
    user.unfold("prototypes", "dictionary")
    user.press("Draw")
    user.trace((124, 206), 20)
    user.press("Add drawing")
    QTest.keyClicks(user.bench.dictionary.scales.native, "0.8 to 1.6")
    user.press("Show the places")
    user.shoot("draw-and-tile")
    user.press("Run")
    user.sees("24 objects")
    user.unfold("model")
    user.press("Show the evidence")
    user.shoot("evidence", "light")
    user.bench.session.update(prototypes="auto", scales=None)


def compose(user):
    user.open("smiley")
    user.press("Run")
    user.sees("1 added, 3 removed")
    user.unfold("solve")
    user.shoot("smiley")
    user.unfold("explore")
    user.press("Diagnose")
    user.press("Coarse to fine")
    for role in ("atoms", "composition", "doubt"):
        user.bench.session.outputs.layer(user.bench.session.image, role).visible = False
    user.shoot("explore")

    user.open("bear")
    user.press("Run")
    user.viewer.layers["bear"].visible = user.viewer.layers["bear composition"].visible = False
    user.viewer.dims.ndisplay = 3
    user.shoot("bear")


def batch(user):
    dock, widget = user.viewer.window.add_plugin_dock_widget("napari-csc", "Segment many files")
    dock.setFloating(True)
    dock.resize(350, 480)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("plate").mkdir()
        for well in ("A1", "A2", "B1"):
            io.imsave(f"plate/{well}.png", data.coins())
        for name in ("B2.png", "notes.txt"):
            Path("plate", name).touch()
        widget.inputs.value, widget.out.line_edit.value = "plate", "results"
        widget.run.native.click()
        while widget.runner.busy:
            user.wait()
    user.shoot("batch", of=widget.native)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    user = User()
    for chapter in (first_run, review, teach, own_shape, compose, batch):
        chapter(user)
    user.viewer.close()
