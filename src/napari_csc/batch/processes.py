"""Worker processes, each in a pool of its own, so that a crash names the task that caused it."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from typing import Any

import loky

from napari_csc.base.control import Progress, Watch

# In a worker, the pipe that takes its progress to the parent.
_to_parent: Any = None
# From Linux's <sys/prctl.h>.
_PR_SET_PDEATHSIG = 1


class Processes:
    """Workers that start as tasks need them. Unlike Python's own, loky's processes do not run the
    caller's script again, which might open a napari window in each.
    """

    def __init__(self, most: int) -> None:
        # Two start at once, so that the second is ready when the first has listed the files.
        self._workers = [_Worker() for _ in range(min(most, 2))]

    def start(self, task: Callable[[Watch], Any]) -> Future[Any]:
        for worker in self._workers:
            if worker.future is None or worker.future.done():
                with suppress(BrokenProcessPool):
                    return worker.start(task)
        self._workers.append(_Worker())
        return self._workers[-1].start(task)

    def new_progress(self) -> list[Progress]:
        steps = []
        for worker in self._workers:
            while worker.reports.poll():
                steps.append(worker.reports.recv())
        return steps

    def stop(self) -> None:
        for worker in self._workers:
            worker.pool.shutdown(kill_workers=True)


class _Worker:
    def __init__(self) -> None:
        self.reports, sender = loky.backend.get_context().Pipe()
        self.pool = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(sender,))
        self.future: Future[Any] | None = None
        self.pool.submit(int)

    def start(self, task: Callable[[Watch], Any]) -> Future[Any]:
        future: Future[Any] = self.pool.submit(_run, task)
        self.future = future
        return future


def _serve(sender: Any) -> None:
    """Set up a worker: it ignores Ctrl-C, which the parent handles, and ends with its parent."""
    global _to_parent
    _to_parent = sender
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        # Nothing is forked. With this method, a library's lock (such as Blosc's) is an unnamed
        # semaphore, so Python does not warn of a leak when the worker is killed.
        multiprocessing.set_start_method("fork", force=True)
    _end_with_parent(sender)


def _end_with_parent(pipe: Any) -> None:
    """The system closes the parent's end of the pipe as it dies, even if nobody collects its exit
    status. loky's resource tracker then ends by itself, after the last worker.
    """

    def follow() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
    if sys.platform == "linux":
        # Have the kernel kill us too, since a library that holds the GIL blocks that thread.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _run(task: Callable[[Watch], Any]) -> Any:
    return task(Watch(lambda step: _to_parent.send(replace(step, so_far=None))))
