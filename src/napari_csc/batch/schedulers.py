"""Run independent tasks: in threads, in processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import cloudpickle
from dask.system import CPU_COUNT

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError

Value = TypeVar("Value")
Task = Callable[[Watch], Value]
LOCAL = ("threads", "processes", "synchronous")
# How often a cancel is looked for, in seconds.
_POLL = 0.02


def run_tasks(
    tasks: Sequence[Task[Value]], scheduler: Any, workers: int | None, watch: Watch, stage: str
) -> list[Value]:
    """The tasks' values, in order. ``scheduler`` is one of `LOCAL`, an address or a client."""
    with crew_of(
        "threads" if scheduler in LOCAL and len(tasks) < 2 else scheduler, workers
    ) as crew:
        return crew.run(tasks, watch, stage)


class Crew:
    """``start`` gives a task's future. At most ``size`` are under way at once."""

    def __init__(self, start: Callable[[Task[Any]], Any], size: int) -> None:
        self._start, self._size = start, size

    def run(
        self,
        tasks: Sequence[Task[Value]],
        watch: Watch,
        stage: str,
        lost: Callable[[int], Value] | None = None,
    ) -> list[Value]:
        """``lost`` gives the value for the number of a task that killed its worker."""
        waiting, running, values = (
            list(enumerate(tasks))[::-1],
            dict[int, Any](),
            dict[int, Value](),
        )
        watch.begin(stage, 0.0)
        while waiting or running:
            if self._size == 0:
                number, task = waiting.pop()
                values[number] = task(watch.quiet())
                watch.begin(stage, len(values) / len(tasks))
                continue
            while waiting and len(running) < self._size:
                number, task = waiting.pop()
                running[number] = self._start(task)
            _wait(list(running.values()))
            watch.check()
            # Values are fetched at once, so a worker that dies later takes none with it.
            for number in [number for number, future in running.items() if future.done()]:
                try:
                    values[number] = running.pop(number).result()
                except Exception as error:
                    is_lost = (
                        isinstance(error, BrokenProcessPool) or "Killed" in type(error).__name__
                    )
                    if lost is None or not is_lost:
                        raise
                    values[number] = lost(number)
                watch.begin(stage, len(values) / len(tasks))
        return [values[number] for number in range(len(tasks))]


def _wait(running: list[Any]) -> None:
    if isinstance(running[0], futures.Future):
        futures.wait(running, _POLL, futures.FIRST_COMPLETED)
    else:
        time.sleep(_POLL)


@contextmanager
def crew_of(scheduler: Any, workers: int | None) -> Iterator[Crew]:
    """However the block ends, the tasks under way are stopped."""
    workers = workers or CPU_COUNT
    with ExitStack() as stack:
        if scheduler not in LOCAL:
            yield _on_cluster(scheduler, stack)
        elif scheduler == "processes":
            yield _in_processes(workers, stack)
        elif scheduler == "threads" and workers > 1:
            pool, stop = stack.enter_context(futures.ThreadPoolExecutor(workers)), threading.Event()
            stack.callback(stop.set)
            yield Crew(lambda task: pool.submit(task, Watch(None, stop)), workers)
        else:
            yield Crew(lambda task: None, 0)


class _Worker:
    """A process by itself, so that when it dies the task that killed it is known."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pool = futures.ProcessPoolExecutor(1, context, _as_worker)
        others = set(multiprocessing.active_children())
        self.future: futures.Future[Any] = self._pool.submit(int)
        self._processes = set(multiprocessing.active_children()) - others

    @property
    def is_alive(self) -> bool:
        return all(process.is_alive() for process in self._processes)

    def start(self, task: Task[Any]) -> futures.Future[Any]:
        self.future = self._pool.submit(_run_pickled, cloudpickle.dumps(task))
        return self.future

    def stop(self) -> None:
        for process in self._processes:
            process.kill()
        self._pool.shutdown()


def _in_processes(count: int, stack: ExitStack) -> Crew:
    workers: list[_Worker] = []

    def start(task: Task[Any]) -> Any:
        for worker in workers:
            if worker.future.done() and worker.is_alive:
                with suppress(BrokenProcessPool):
                    return worker.start(task)
        workers.append(_Worker())
        stack.callback(workers[-1].stop)
        return workers[-1].start(task)

    return Crew(start, count)


def _as_worker() -> None:
    """Ctrl-C is for the parent to answer, and the worker must not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()


def _run_pickled(task: bytes) -> Any:
    return cloudpickle.loads(task)(Watch())


def _on_cluster(scheduler: Any, stack: ExitStack) -> Crew:
    client = scheduler if hasattr(scheduler, "submit") else stack.enter_context(connect(scheduler))
    started: list[Any] = []
    stack.callback(client.cancel, started)

    def start(task: Task[Any]) -> Any:
        started.append(client.submit(task, Watch(), pure=False))
        return started[-1]

    return Crew(start, 2**62)


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs dask.distributed. Install napari-csc with its "distributed" extra.'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}". Check the address, or choose one of '
            f"{', '.join(LOCAL)}."
        ) from error
