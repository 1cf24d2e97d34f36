"""Run one job at a time in a napari thread worker. A new job drops the one before it."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from napari.qt.threading import FunctionWorker
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_csc.base.control import Progress
from napari_csc.base.errors import Cancelled

Work = Callable[[Callable[[Any], None], threading.Event], Any]
Shower = Callable[[Any], Iterator[None] | None]
# The milliseconds between two steps of showing, in which the window is drawn.
_TURN = 15


@dataclass(eq=False)
class _Job:
    """The worker leaves its newest ``progress``, ``size`` and ``part`` here, to be polled."""

    work: Work
    done: Shower
    meanwhile: Shower | None
    usual: float | None
    cancel: threading.Event = field(default_factory=threading.Event)
    began: float = field(default_factory=time.monotonic)
    progress: Progress | None = None
    size: float | None = None
    part: Any = None

    def run(self) -> tuple["_Job", Any]:
        """An exception is returned, since a worker swallows some that are raised."""
        try:
            return self, self.work(self._hear, self.cancel)
        except Exception as error:
            return self, error

    def _hear(self, news: Any) -> None:
        if isinstance(news, Progress):
            self.progress, self.size = news, self.size or news.diameter
        else:
            self.part = news


class Runner:
    busy_changed = Signal(bool)
    progressed = Signal(Progress)
    failed = Signal(Exception)

    def __init__(self) -> None:
        self._wanted: _Job | None = None
        self._working, self._showing = False, iter(list[None]())
        # Polling shows the latest step only, however many the solver reports.
        self._timer, self._turns = QTimer(), QTimer()
        self._timer.setInterval(100)
        self._timer.timeout.connect(self._poll)
        self._turns.setInterval(_TURN)
        self._turns.timeout.connect(self._take_turn)

    @property
    def busy(self) -> bool:
        return self._wanted is not None

    @property
    def job(self) -> object:
        """Something that stands for the present job, until another is started."""
        return self._wanted

    @property
    def usually_left(self) -> float | None:
        """The seconds that are left of the job's usual time, if it has one."""
        job = self._wanted
        return job.began + job.usual - time.monotonic() if job and job.usual else None

    def start(
        self, work: Work, done: Shower, meanwhile: Shower | None = None, usual: float | None = None
    ) -> None:
        """Call ``work(tell, cancel)`` in a worker, then ``done`` with its value, here.

        What it tells is a `Progress`, or a part of its value for ``meanwhile``. Either function may
        be a generator, whose steps are taken in turn with the window's own.
        """
        self._finish_showing()
        self._want(_Job(work, done, meanwhile, usual))
        self._start_wanted()

    def cancel(self) -> None:
        """The runner is free at once; the worker winds down by itself."""
        self._turns.stop()
        self._showing = iter(())
        self._want(None)

    def stop(self) -> None:
        """`cancel`; but a job that has finished some parts is waited for, to give them."""
        job = self._wanted
        if job and job.meanwhile and job.progress and job.progress.so_far and self._working:
            job.cancel.set()
        else:
            self._finish_showing()
            self.cancel()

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
        elif isinstance(value, Exception):
            self._want(None)
            if not isinstance(value, Cancelled):
                self.failed.emit(value)
        else:
            job.part = None
            self._poll()
            self._timer.stop()
            self._show(self._ending(job, value))

    def _ending(self, job: _Job, value: Any) -> Iterator[None]:
        try:
            steps = job.done(value)
            yield from steps or ()
        finally:
            if job is self._wanted:
                self._want(None)

    def _poll(self) -> None:
        if (job := self._wanted) is None:
            return
        if job.progress is not None:
            size, job.size = job.size, None
            self.progressed.emit(replace(job.progress, diameter=size))
        if job.part is not None and job.meanwhile is not None and not self._turns.isActive():
            part, job.part = job.part, None
            self._show(job.meanwhile(part) or iter(()))

    def _show(self, steps: Iterator[None]) -> None:
        self._showing = itertools.chain(self._showing, steps)
        self._turns.start()

    def _take_turn(self) -> None:
        # A step may start another job, which must not find these steps still to be taken.
        steps, self._showing = self._showing, iter(())
        self._turns.stop()
        if next(steps, StopIteration) is not StopIteration:
            self._show(steps)

    def _finish_showing(self) -> None:
        while self._turns.isActive():
            self._take_turn()
