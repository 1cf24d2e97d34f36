"""Clocks, memory and tables."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

from napari_csc.base.cores import on_one_core

_FOR_LIFE = ExitStack()


def timed(function, *arguments, **options):
    began = time.perf_counter()
    value = function(*arguments, **options)
    return value, time.perf_counter() - began


def median_seconds(function, repeats=9):
    """After one call that is not counted, which loads the kernels."""
    function()
    return sorted(timed(function)[1] for _ in range(repeats))[repeats // 2]


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def _with_peak(function, arguments):
    return function(*arguments), peak_gigabytes()


def processes(count):
    """Several at once keep to a core each."""
    start = None if count == 1 else _keep_to_one_core
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start)


def _keep_to_one_core():
    _FOR_LIFE.enter_context(on_one_core())


def alone(function, *arguments):
    """A function's value from a new process, and that process's peak memory."""
    with processes(1) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
