"""Run Qt's event loop for a while."""

import time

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
