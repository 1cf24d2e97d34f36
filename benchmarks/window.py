"""How the real napari window behaves during a run, and under the pointer.

It needs a screen, or Xvfb. Name ``running`` or ``pointing`` to measure only that part.
"""

import sys
import time

import napari
import numpy as np
from events import own_recovery_folder, pump, rest
from measuring import header, row, timed
from qtpy.QtCore import QEvent, QObject, QPointF, Qt, QThreadPool, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_csc import samples
from napari_csc.layers import segment_layer
from napari_csc.widgets.canvas import camera_of


def run(bench):
    """The longest stall while solving, the longest while the layers are added and first drawn, and
    the seconds from the click until the worker has the result.
    """
    session, last, began, ended = bench.session, bench.session.last, [], []

    def is_drawn():
        if session.last is not last and not bench.jobs.runner.busy:
            ended.append(time.perf_counter())
        return ended and ended[-1] > ended[0] + 0.5

    def note():
        began.append(time.perf_counter())

    rest(0.5)
    bench.jobs.runner.busy_changed.connect(note)
    QTimer.singleShot(0, bench.main.run.native.click)
    ticks = pump(is_drawn)
    bench.jobs.runner.busy_changed.disconnect(note)
    stalls, since = np.diff(ticks), ticks[:-1] - began[0]
    is_solving = (since > 0) & (since < session.last.seconds)
    return stalls[is_solving].max(), stalls[~is_solving].max(), session.last.seconds


def clocks():
    """The wall clock, and this process's CPU time, which other work on the machine spares."""
    return np.array([time.perf_counter(), time.process_time()])


def cancel(bench, after):
    """The `clocks`' seconds from Cancel until the worker has stopped."""
    bench.main.run.native.click()
    rest(after)
    began = clocks()
    bench.main.cancel.native.click()
    pump(lambda: not QThreadPool.globalInstance().activeThreadCount())
    taken = clocks() - began
    pump(lambda: not bench.jobs.runner.busy)
    return taken


class Paints(QObject):
    """The times at which a widget is painted."""

    def __init__(self, widget):
        super().__init__(widget)
        self.times = []
        widget.installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.times.append(clocks())
        return False


def point_and_click(bench, paints, place):
    """Seconds from the pointer's moving until its outline is painted; from the click until the
    labels, table and count are the new ones; and from the click until the canvas has drawn them.
    """
    overlay, camera = bench.mouse.overlay, camera_of(bench.session.viewer)
    canvas, none = overlay.parent(), Qt.MouseButton.NoButton
    y, x = (place - camera.center[-2:]) * camera.zoom
    at, plain = QPointF(canvas.rect().center()) + QPointF(x, y), Qt.KeyboardModifier.NoModifier
    rest(0.3)
    paints.times.clear()
    began = clocks()
    QApplication.sendEvent(canvas, QMouseEvent(QEvent.Type.MouseMove, at, at, none, none, plain))
    pump(lambda: paints.times)
    outlined = paints.times[0] - began
    rest(0.1)
    before, began = bench.session.corrections, clocks()
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, plain, at.toPoint())
    pump(lambda: bench.session.corrections is not before and not bench.jobs.runner.busy)
    corrected = clocks() - began
    canvas.repaint()
    return outlined, corrected, clocks() - began


def pointing(viewer, bench):
    viewer.layers.clear()
    rest(0.5)
    viewer.add_image(np.tile(data.coins(), (4, 3))[:1024, :1024])
    bench.session.update(diameter=None, model="auto", mode="objects", tau=None)
    run(bench)
    bench.correct.tools["require"].native.click()
    paints, places = Paints(bench.mouse.overlay), bench.session.last.result.centres[20::10]
    # The first of them loads the network.
    times = np.array([point_and_click(bench, paints, place) for place in places])[1:]
    header("Require, on 1,024² pixels", "Pointer to outline", "Click to result", "And drawn")
    for clock, name in enumerate(("", ", in CPU time")):
        row(f"The median of {len(times)}{name}", *milliseconds(*np.median(times[..., clock], 0)))
        row(f"The longest{name}", *milliseconds(*times[..., clock].max(axis=0)))


def milliseconds(*seconds):
    return [f"{each * 1e3:.0f} ms" for each in seconds]


def running(viewer, bench):
    viewer.add_image(data.coins())
    header("Run", "Solving", "Adding the layers", "Worker over headless", "Cancel", "In CPU time")
    row("The first run, on 24 coins", *milliseconds(*run(bench)[:2]), "", "", "")

    smiley, options, _ = samples.smiley_layer()[0]
    many = np.tile(data.coins(), (8, 8))
    scenes = {
        "1,536 coins": (many, {"diameter": 45}),
        "The same, local model": (many, {"diameter": 45, "model": "local"}),
        "The smiley, 6 shapes": (smiley, options["metadata"]["csc_settings"] | {"tau": 6}),
    }
    for name, (image, settings) in scenes.items():
        viewer.layers.clear()
        rest(0.5)
        layer = viewer.add_image(image)
        bench.session.update(**{"diameter": None, "model": "auto"} | settings)
        segment_layer(layer, **settings)
        runs = np.array(
            [[*run(bench), timed(segment_layer, layer, **settings)[1]] for _ in range(3)]
        )
        stalls, (worker, headless) = runs[:, :2].max(axis=0), np.median(runs[:, 2:], axis=0)
        stop = np.max([cancel(bench, worker * share) for share in np.arange(0.1, 1, 0.2)], axis=0)
        row(name, *milliseconds(*stalls), f"{worker / headless:.2f}", *milliseconds(*stop))


@own_recovery_folder()
def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    _, bench = viewer.window.add_plugin_dock_widget("napari-csc", "Segment known shapes")
    for part in sys.argv[1:] or ("running", "pointing"):
        globals()[part](viewer, bench)
    viewer.close()


if __name__ == "__main__":
    main()
