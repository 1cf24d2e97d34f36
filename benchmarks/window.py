"""How the real napari window behaves during a run. It needs a screen, or Xvfb."""

import os
import tempfile
import time

CACHE = tempfile.TemporaryDirectory()
# An empty cache, so that the first run compiles the kernels.
os.environ["NUMBA_CACHE_DIR"] = CACHE.name

import napari  # noqa: E402
import numpy as np  # noqa: E402
from measuring import header, row, timed  # noqa: E402
from qtpy.QtCore import QEventLoop, QThreadPool, QTimer  # noqa: E402
from skimage import data  # noqa: E402

from napari_csc import samples  # noqa: E402
from napari_csc.layers import segment_layer  # noqa: E402


def pump(until):
    """Run the event loop until a condition holds, and give the times at which it was free."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]

    def tick():
        ticks.append(time.perf_counter())
        if until():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(5)
    loop.exec()
    return np.array(ticks)


def rest(seconds):
    end = time.perf_counter() + seconds
    pump(lambda: time.perf_counter() > end)


def run(bench):
    """The longest stall while solving, that while the layers are added, and the worker's time."""
    runner, ended = bench.session.runner, []

    def note(busy):
        if not busy:
            ended.append(time.perf_counter())

    rest(1)
    runner.busy_changed.connect(note)
    QTimer.singleShot(0, bench.main.run.native.click)
    ticks = pump(lambda: ended)
    runner.busy_changed.disconnect(note)
    solving = np.r_[ticks[ticks < ended[0]], ended[0]]
    return np.diff(solving).max(), ticks[-1] - ended[0], ended[0] - ticks[0]


def cancel(bench, after):
    """Seconds from Cancel until the worker has stopped."""
    bench.main.run.native.click()
    rest(after)
    bench.main.cancel.native.click()
    ticks = pump(lambda: not QThreadPool.globalInstance().activeThreadCount())
    rest(0.5)
    return ticks[-1] - ticks[0]


def main():
    viewer = napari.Viewer()
    _, bench = viewer.window.add_plugin_dock_widget("napari-csc", "Segment known shapes")
    viewer.add_image(data.coins())
    bench.session.update(model="local")
    header(
        "Run", "Longest stall while solving", "Adding the layers", "Worker over headless", "Cancel"
    )
    solving, adding, _ = run(bench)
    row("Coins, compiling the kernels", f"{solving * 1e3:.0f} ms", f"{adding * 1e3:.0f} ms", "", "")

    smiley, options, _ = samples.smiley_layer()[0]
    scenes = {
        "1,536 coins": (np.tile(data.coins(), (8, 8)), {"diameter": 45, "model": "local"}),
        "The smiley, τ = 6": (
            smiley,
            options["metadata"]["csc_settings"] | {"tau": 6, "model": "auto"},
        ),
    }
    for name, (image, settings) in scenes.items():
        viewer.layers.clear()
        rest(0.5)
        layer = viewer.add_image(image)
        bench.session.update(**settings)
        segment_layer(layer, **settings)
        runs = np.array(
            [[*run(bench), timed(segment_layer, layer, **settings)[1]] for _ in range(3)]
        )
        (solving, adding), (worker, headless) = (
            runs[:, :2].max(axis=0),
            np.median(runs[:, 2:], axis=0),
        )
        stop = max(cancel(bench, headless * share) for share in (0.1, 0.3, 0.5, 0.7, 0.85))
        row(
            name,
            f"{solving * 1e3:.0f} ms",
            f"{adding * 1e3:.0f} ms",
            f"{worker / headless:.2f}",
            f"{stop * 1e3:.0f} ms",
        )
    viewer.close()


if __name__ == "__main__":
    main()
