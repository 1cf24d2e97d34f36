"""How the real napari window behaves during a run. It needs a screen, or Xvfb."""

import time

import napari
import numpy as np
from events import pump, rest
from measuring import header, row, timed
from qtpy.QtCore import QThreadPool, QTimer
from skimage import data

from napari_csc import samples
from napari_csc.layers import segment_layer


def run(bench):
    """The longest stall while solving, the longest while the layers are added and first drawn, and
    the seconds from the click until the worker has the result.
    """
    session, last, began, ended = bench.session, bench.session.last, [], []

    def is_drawn():
        if session.last is not last and not jobs.runner.busy:
            ended.append(time.perf_counter())
        return ended and ended[-1] > ended[0] + 0.5

    def note():
        began.append(time.perf_counter())

    rest(0.5)
    jobs.runner.busy_changed.connect(note)
    QTimer.singleShot(0, bench.main.run.native.click)
    ticks = pump(is_drawn)
    jobs.runner.busy_changed.disconnect(note)
    # The size's circle is added before the worker starts.
    stalls, since = np.diff(ticks), ticks[:-1] - began[0]
    is_solving = (since > 0) & (since < session.last.seconds)
    return stalls[is_solving].max(), stalls[~is_solving].max(), session.last.seconds


def cancel(bench, after):
    """Seconds from Cancel until the worker has stopped."""
    bench.main.run.native.click()
    rest(after)
    bench.main.cancel.native.click()
    ticks = pump(lambda: not QThreadPool.globalInstance().activeThreadCount())
    pump(lambda: not bench.jobs.runner.busy)
    return ticks[-1] - ticks[0]


def milliseconds(*seconds):
    return [f"{each * 1e3:.0f} ms" for each in seconds]


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    _, bench = viewer.window.add_plugin_dock_widget("napari-csc", "Segment known shapes")
    viewer.add_image(data.coins())
    header("Run", "Solving", "Adding the layers", "Worker over headless", "Cancel")
    row("The first run, on 24 coins", *milliseconds(*run(bench)[:2]), "", "")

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
        stop = max(cancel(bench, headless * share) for share in (0.1, 0.4, 0.7))
        row(name, *milliseconds(*stalls), f"{worker / headless:.2f}", *milliseconds(stop))
    viewer.close()


if __name__ == "__main__":
    main()
