"""Spread the work on one image over the cores, unless frames, tiles or files already fill them.

No result depends on how many are used.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import TypeVar

from napari_csc.base.control import checkpoint

Item = TypeVar("Item")
Value = TypeVar("Value")

# The pieces of one image are too small and too few to keep more threads busy.
_MAX_THREADS = 4
_IS_SINGLE_CORE = ContextVar("is_single_core", default=False)


def cores() -> int:
    """How many cores the calling thread's work may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 1 if _IS_SINGLE_CORE.get() else min(allowed or 1, _MAX_THREADS)


@contextmanager
def on_one_core() -> Iterator[None]:
    token = _IS_SINGLE_CORE.set(True)
    try:
        yield
    finally:
        _IS_SINGLE_CORE.reset(token)


def side_by_side(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """Like `map`, in threads. The function should spend its time without the GIL."""
    items = list(items)
    count, threads = len(items), min(cores(), len(items))

    def call(item: Item) -> Value:
        checkpoint()
        return function(item)

    if threads < 2:
        return [call(item) for item in items]
    waiting, values = enumerate(items), dict[int, Value]()

    def work() -> None:
        try:
            with on_one_core():
                for number, item in waiting:
                    values[number] = call(item)
        finally:
            # After an error, this stops the other threads from taking more items.
            items.clear()

    # This thread works too, so it never waits for helpers that another image keeps busy.
    helpers = [_helpers(os.getpid()).submit(copy_context().run, work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [values[number] for number in range(count)]


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One lasting pool for each process, since starting threads takes longer than a small job."""
    return ThreadPoolExecutor(_MAX_THREADS - 1, "napari-csc")
