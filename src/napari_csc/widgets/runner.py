"""Run one job at a time in a napari thread worker. A new job drops the one before it."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from napari.qt.threading import FunctionWorker
from psygnal import Signal
from qtpy.QtCore import QThreadPool, QTimer

from napari_csc.base.control import Progress
from napari_csc.base.errors import Cancelled

Work = Callable[[Callable[[Any], None], threading.Event], Any]
Display = Callable[[Any], Iterator[None] | None]
# The milliseconds between two steps of displaying a result, in which the window is redrawn.
_STEP_PAUSE = 15
# Qt has a thread for each core. With few cores, a save or the pointer would wait for a run.
_THREADS = 8


@dataclass(eq=False)
class _Job:
    """The worker leaves its newest ``progress``, ``size`` and ``part`` here, to be polled."""

    work: Work
    done: Display
    meanwhile: Display | None
    usual: float | None
    cancel: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.monotonic)
    progress: Progress | None = None
    size: float | None = None
    part: Any = None

    def run(self) -> tuple["_Job", Any]:
        """Exceptions are returned and not raised, since napari's worker swallows some."""
        try:
            return self, self.work(self._receive, self.cancel)
        except Exception as error:
            return self, error

    def _receive(self, sent: Any) -> None:
        if isinstance(sent, Progress):
            self.progress, self.size = sent, self.size or sent.diameter
        else:
            self.part = sent


class Runner:
    busy_changed = Signal(bool)
    progressed = Signal(Progress)
    failed = Signal(Exception)

    def __init__(self) -> None:
        self._job: _Job | None = None
        pool = QThreadPool.globalInstance()
        pool.setMaxThreadCount(max(pool.maxThreadCount(), _THREADS))
        self._working, self._steps = False, iter(list[None]())
        # Polling shows the latest step only, however many the solver reports.
        self._timer, self._stepper = QTimer(), QTimer()
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._poll)
        self._stepper.setInterval(_STEP_PAUSE)
        self._stepper.timeout.connect(self._take_step)

    @property
    def busy(self) -> bool:
        return self._job is not None

    @property
    def job(self) -> object:
        """A token for the present job, to tell by identity whether another has started."""
        return self._job

    @property
    def usually_left(self) -> float | None:
        """The seconds left, if the job was given the time that it usually takes."""
        job = self._job
        return job.began + job.usual - time.monotonic() if job and job.usual else None

    def start(
        self,
        work: Work,
        done: Display,
        meanwhile: Display | None = None,
        usual: float | None = None,
    ) -> None:
        """Call ``work(send, cancel)`` in a worker, then ``done`` with its value in this thread.

        The work may send a `Progress`, or a partial value for ``meanwhile``. ``done`` and
        ``meanwhile`` may be generators: the window handles its events at each ``yield``.
        """
        self._finish_steps()
        self._set_job(_Job(work, done, meanwhile, usual))
        self._start_worker()

    def cancel(self) -> None:
        """The runner is free at once; the worker winds down by itself."""
        self._stepper.stop()
        self._steps = iter(())
        self._set_job(None)

    def stop(self) -> None:
        """Like `cancel`, but wait for a job that has finished some parts, and show those."""
        job = self._job
        if job and job.meanwhile and job.progress and job.progress.so_far and self._working:
            job.cancel.set()
        else:
            self._finish_steps()
            self.cancel()

    def _set_job(self, job: _Job | None) -> None:
        if self._job is not None:
            self._job.cancel.set()
        self._job = job
        (self._timer.start if job else self._timer.stop)()
        self.busy_changed.emit(self.busy)

    def _start_worker(self) -> None:
        if self._job is not None and not self._working:
            self._working = True
            worker = FunctionWorker(self._job.run)
            worker.returned.connect(self._finish)
            worker.start()

    def _finish(self, outcome: tuple[_Job, Any]) -> None:
        (job, value), self._working = outcome, False
        if job is not self._job:
            self._start_worker()
        elif isinstance(value, Exception):
            self._set_job(None)
            if not isinstance(value, Cancelled):
                self.failed.emit(value)
        else:
            job.part = None
            self._poll()
            self._timer.stop()
            self._show(self._ending(job, value))
            self._take_step()

    def _ending(self, job: _Job, value: Any) -> Iterator[None]:
        try:
            steps = job.done(value)
            yield from steps or ()
        finally:
            if job is self._job:
                self._set_job(None)

    def _poll(self) -> None:
        if (job := self._job) is None:
            return
        if job.progress is not None:
            size, job.size = job.size, None
            self.progressed.emit(replace(job.progress, diameter=size))
        if job.part is not None and job.meanwhile is not None and not self._stepper.isActive():
            part, job.part = job.part, None
            self._show(job.meanwhile(part) or iter(()))

    def _show(self, steps: Iterator[None]) -> None:
        self._steps = itertools.chain(self._steps, steps)
        self._stepper.start()

    def _take_step(self) -> None:
        # Detach the steps first: one may start another job, which would run them again.
        steps, self._steps = self._steps, iter(())
        self._stepper.stop()
        if next(steps, StopIteration) is not StopIteration:
            self._show(steps)

    def _finish_steps(self) -> None:
        while self._stepper.isActive():
            self._take_step()
