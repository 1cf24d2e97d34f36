"""Run independent tasks on Dask: in threads, in processes, or on a cluster."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import dask.base
from dask.system import CPU_COUNT

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError

Value = TypeVar("Value")
Task = Callable[[Watch], Value]
LOCAL = ("threads", "processes", "synchronous")


def run_tasks(
    tasks: Sequence[Task[Value]], scheduler: Any, workers: int | None, watch: Watch, stage: str
) -> list[Value]:
    """The tasks' values, in order. ``scheduler`` is one of `LOCAL`, an address or a client."""
    watch.begin(stage, 0.0)
    if scheduler not in LOCAL:
        return _on_cluster(tasks, scheduler, watch, stage)
    workers = min(workers or CPU_COUNT, len(tasks))
    scheduler = scheduler if workers > 1 else "synchronous"
    # Only a thread can see the caller's cancel flag.
    inner, done = Watch() if scheduler == "processes" else watch.quiet(), []

    def finished(key: Any, *_: Any) -> None:
        done.append(key)
        watch.begin(stage, len(done) / len(tasks))

    get = dask.base.get_scheduler(scheduler=scheduler)
    graph = {f"task-{number}": (task, inner) for number, task in enumerate(tasks)}
    # Callbacks given to one call, unlike registered ones, stay out of other threads' runs.
    callbacks = [(None, None, None, finished, None)]
    return list(get(graph, list(graph), num_workers=workers, callbacks=callbacks, chunksize=1))


def _on_cluster(
    tasks: Sequence[Task[Value]], scheduler: Any, watch: Watch, stage: str
) -> list[Value]:
    with ExitStack() as stack:
        client = (
            scheduler if hasattr(scheduler, "submit") else stack.enter_context(connect(scheduler))
        )
        futures = [client.submit(task, Watch(), pure=False) for task in tasks]
        stack.callback(client.cancel, futures)
        values: dict[int, Value] = {}
        while len(values) < len(futures):
            # Values are fetched at once, so a worker that dies later takes none with it.
            for number, future in enumerate(futures):
                if number not in values and future.done():
                    values[number] = future.result()
            watch.begin(stage, len(values) / len(futures))
            time.sleep(0.05)
        return [values[number] for number in range(len(futures))]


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
