"""Spread the work on one image over the cores, unless frames, tiles or files already fill them.

No result depends on how many are used.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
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
    pool = ThreadPoolExecutor(cores(), initializer=_ALONE.set, initargs=(True,))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def in_turns(function: Callable[[range], list[Value]], count: int) -> list[Value]:
    """A value for each number under ``count``, from a function that takes every nth of them."""
    hands = max(min(cores(), count), 1)
    dealt = side_by_side(function, [range(first, count, hands) for first in range(hands)])
    return [dealt[number % hands][number // hands] for number in range(count)]
