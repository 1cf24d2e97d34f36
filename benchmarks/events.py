"""Run Qt's event loop for a while, and keep a benchmark's window apart from the user's own."""

import os
import tempfile
import time
from contextlib import contextmanager

import numpy as np
from qtpy.QtCore import QEventLoop, QTimer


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


@contextmanager
def own_recovery_folder():
    """So that the widget does not offer the user a benchmark's corrections to restore."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["NAPARI_CSC_RECOVERY"] = folder
        yield
