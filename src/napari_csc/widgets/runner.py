"""Run one job at a time in a napari thread worker. A new job drops the one before it."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from napari.qt.threading import FunctionWorker
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_csc.base.control import OnProgress, Progress
from napari_csc.base.errors import Cancelled

Work = Callable[[OnProgress, threading.Event], Any]


_LOCK, _THRESHOLDS = threading.Lock(), list[tuple[int, int, int]]()


@contextmanager
def _without_full_collections() -> Iterator[None]:
    """A full garbage collection of napari's objects holds the GIL for a third of a second."""
    with _LOCK:
        _THRESHOLDS.append(gc.get_threshold())
        gc.set_threshold(*_THRESHOLDS[0][:2], 2**30)
    try:
        yield
    finally:
        with _LOCK:
            gc.set_threshold(*_THRESHOLDS.pop())


@dataclass(eq=False)
class _Job:
    work: Work
    done: Callable[[Any], None]
    cancel: threading.Event = field(default_factory=threading.Event)
    progress: Progress | None = None

    def run(self) -> tuple["_Job", Any]:
        """An exception is returned, since a worker swallows some that are raised."""
        try:
            with _without_full_collections():
                return self, self.work(lambda step: setattr(self, "progress", step), self.cancel)
        except Exception as error:
            return self, error


class Runner:
    busy_changed = Signal(bool)
    progressed = Signal(Progress)
    failed = Signal(Exception)

    def __init__(self) -> None:
        self._wanted: _Job | None = None
        self._working = False
        # Polling shows the latest step only, however many the solver reports.
        self._timer = QTimer()
        self._timer.setInterval(200)
        self._timer.timeout.connect(self._show_progress)

    @property
    def busy(self) -> bool:
        return self._wanted is not None

    def start(self, work: Work, done: Callable[[Any], None]) -> None:
        """Call ``work(progress, cancel)`` in a worker, then ``done`` with its value, here."""
        self._want(_Job(work, done))
        self._start_wanted()

    def cancel(self) -> None:
        """The runner is free at once; the worker winds down by itself."""
        self._want(None)

    def _want(self, job: _Job | None) -> None:
        if self._wanted is not None:
            self._wanted.cancel.set()
        self._wanted = job
        (self._timer.start if job else self._timer.stop)()
        self.busy_changed.emit(self.busy)

    def _start_wanted(self) -> None:
        if self._wanted is not None and not self._working:
            self._working = True
            worker = FunctionWorker(self._wanted.run)
            worker.returned.connect(self._finish)
            worker.start()

    def _finish(self, outcome: tuple[_Job, Any]) -> None:
        (job, value), self._working = outcome, False
        if job is not self._wanted:
            self._start_wanted()
            return
        self._want(None)
        if not isinstance(value, Exception):
            job.done(value)
        elif not isinstance(value, Cancelled):
            self.failed.emit(value)

    def _show_progress(self) -> None:
        if self._wanted is not None and self._wanted.progress is not None:
            self.progressed.emit(self._wanted.progress)
