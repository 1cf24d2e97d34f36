"""Run independent tasks: in threads, in processes, or on a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import loky

from napari_csc.base.control import Progress, Watch
from napari_csc.base.cores import on_one_core
from napari_csc.base.errors import InputError
from napari_csc.batch.processes import Processes
from napari_csc.runs.warm_up import warm_up

Value = TypeVar("Value")
Task = Callable[[Watch], Value]
LOCAL = ("threads", "processes", "synchronous")
# How often a cancel is looked for, in seconds.
_POLL = 0.02


def run_tasks(
    tasks: Sequence[Task[Value]], scheduler: Any, workers: int | None, watch: Watch, noun: str
) -> list[Value]:
    """The tasks' values, in order. ``scheduler`` is one of `LOCAL`, an address or a client."""
    if scheduler in LOCAL and len(tasks) < 2:
        scheduler = "threads"
    with executor_for(scheduler, workers) as executor:
        if scheduler == "processes":
            executor.compile_once(watch)
        return executor.run(tasks, watch, f"Solving {noun}s", noun=noun)


class Executor:
    """Runs tasks through ``start``, which returns a future, at most ``size`` at a time.

    With a ``size`` of 0 they run in this thread. ``new_progress`` returns what the tasks have
    reported since it was last called.
    """

    def __init__(
        self,
        start: Callable[[Task[Any]], Any],
        size: int,
        new_progress: Callable[[], list[Progress]] = list,
    ) -> None:
        self._start, self._size, self._new_progress = start, size, new_progress

    def compile_once(self, watch: Watch) -> None:
        """Compile the kernels in one worker, so that the others find them on disk."""
        self.run([warm_up], watch.quiet(), "Compiling", lambda _: None)

    def run(
        self,
        tasks: Sequence[Task[Value]],
        watch: Watch,
        stage: str,
        lost: Callable[[int], Value] | None = None,
        noun: str = "",
    ) -> list[Value]:
        """The tasks' values, in order. ``lost(n)`` stands in if task n kills its worker.

        Progress calls a task a ``noun``. Its ``so_far`` gives the finished values by task number.
        """
        waiting = list(enumerate(tasks))[::-1]
        running, values = dict[int, Any](), dict[int, Value]()

        def report(diameter: float | None = None) -> None:
            place = f"{noun} {min(len(values) + 1, len(tasks))} of {len(tasks)}" if noun else ""
            so_far = dict(values).copy if values else None
            share = len(values) / max(len(tasks), 1)
            watch.relay(Progress(stage, None, share, place, diameter, so_far))

        def on_progress(step: Progress) -> None:
            if len(tasks) == 1:
                watch.relay(step)
            elif step.diameter:
                report(step.diameter)

        report()
        while waiting or running:
            watch.check()
            if self._size == 0:
                number, task = waiting.pop()
                values[number] = task(Watch(on_progress, lambda: watch.interruption() is not None))
                report()
                continue
            while waiting and len(running) < self._size:
                number, task = waiting.pop()
                running[number] = self._start(
                    partial(_on_one_core, task) if len(tasks) > 1 else task
                )
            _wait(list(running.values()))
            for step in self._new_progress():
                on_progress(step)
            # Values are fetched at once, so a worker that dies later takes none with it.
            for number in [number for number, future in running.items() if future.done()]:
                try:
                    values[number] = running.pop(number).result()
                except Exception as error:
                    was_killed = "Killed" in type(error).__name__
                    if lost is None or not (was_killed or isinstance(error, BrokenProcessPool)):
                        raise
                    values[number] = lost(number)
                report()
        return [values[number] for number in range(len(tasks))]


def _on_one_core(task: Task[Value], watch: Watch) -> Value:
    with on_one_core():
        return task(watch)


def _wait(running: list[Any]) -> None:
    if isinstance(running[0], futures.Future):
        futures.wait(running, _POLL, futures.FIRST_COMPLETED)
    else:
        time.sleep(_POLL)


@contextmanager
def executor_for(scheduler: Any, workers: int | None) -> Iterator[Executor]:
    """However the block ends, the tasks under way are stopped."""
    workers = workers or loky.cpu_count()
    with ExitStack() as stack:
        if workers == 1:
            stack.enter_context(on_one_core())
        if scheduler not in LOCAL:
            yield _on_cluster(scheduler, stack)
        elif scheduler == "processes":
            processes = Processes(workers)
            stack.callback(processes.stop)
            yield Executor(processes.start, workers, processes.new_progress)
        elif scheduler == "threads" and workers > 1:
            pool, stop = stack.enter_context(futures.ThreadPoolExecutor(workers)), threading.Event()
            stack.callback(stop.set)
            steps = deque[Progress]()
            yield Executor(
                lambda task: pool.submit(task, Watch(steps.append, stop)),
                workers,
                lambda: [steps.popleft() for _ in range(len(steps))],
            )
        else:
            yield Executor(lambda task: None, 0)


def _on_cluster(scheduler: Any, stack: ExitStack) -> Executor:
    client = scheduler if hasattr(scheduler, "submit") else stack.enter_context(connect(scheduler))
    started: list[Any] = []
    stack.callback(client.cancel, started)

    def start(task: Task[Any]) -> Any:
        started.append(client.submit(task, Watch(), pure=False))
        return started[-1]

    return Executor(start, 2**62)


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
