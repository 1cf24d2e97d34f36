"""Spread the work on one image over the cores, unless frames, tiles or files already fill them.

No result depends on how many are used.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

# The pieces of one image are too small and too few for more threads than this.
_MOST = 4
_ALONE = ContextVar("alone", default=False)


def cores() -> int:
    """How many this thread's work may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return 1 if _ALONE.get() else min(allowed or 1, _MOST)


@contextmanager
def on_one_core() -> Iterator[None]:
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def side_by_side(function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
    """Like `map`, in threads. The function should spend its time without the GIL."""
    items = list(items)
    if min(cores(), len(items)) < 2:
        return [function(item) for item in items]
    waiting, values = deque(enumerate(items)), dict[int, Value]()

    def work() -> None:
        try:
            with on_one_core():
                while turn := _next(waiting):
                    values[turn[0]] = function(turn[1])
        finally:
            waiting.clear()

    # This thread works too, so it never waits for helpers that another image keeps busy.
    helpers = [_helpers(os.getpid()).submit(work) for _ in range(min(cores(), len(items)) - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [values[number] for number in range(len(items))]


def _next(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Kept, as starting threads takes longer than many a piece. A forked process needs its own."""
    return ThreadPoolExecutor(_MOST - 1, "napari-csc")
