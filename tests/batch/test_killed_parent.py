"""No process outlives the one that started it."""

import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
import tifffile
from scenes import camera, field

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It has no such signals")

# A library's call that holds Python's lock, so that no other thread of the worker runs.
BUSY = """
import ctypes
from napari_csc.base.control import Watch
from napari_csc.batch.schedulers import executor_for

def busy(watch):
    print(flush=True)
    ctypes.{}(None).sleep(600)

with executor_for("processes", 2) as executor:
    executor.run([busy], Watch(), "")
"""


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def survivors(parent, number):
    """The parent is not waited for meanwhile, and so stays a zombie."""
    children = psutil.Process(parent.pid).children(recursive=True)
    assert len(children) >= 3
    parent.send_signal(number)
    for _ in range(600):
        if not (left := [*filter(is_running, children)]):
            break
        time.sleep(0.1)
    for child in left:
        child.kill()
    return left


@pytest.mark.parametrize("library", ["CDLL", "PyDLL"] if sys.platform == "linux" else ["CDLL"])
def test_a_busy_worker_ends_with_a_killed_script(library):
    command = [sys.executable, "-c", BUSY.format(library)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as script:
        script.stdout.readline()
        assert survivors(script, signal.SIGKILL) == []


@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_workers_end_with_the_command(tmp_path, name):
    for n in range(24):
        tifffile.imwrite(tmp_path / f"{'abcdefghijklmnopqrstuvwx'[n]}.tif", camera(field(400) > 0))
    command = [sys.executable, "-m", "napari_csc", "segment", ".", "--out", "out", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(tmp_path.glob("out/*.csc")):
            time.sleep(0.02)
        assert survivors(process, getattr(signal, name)) == []
        if name == "SIGTERM":
            assert (process.stderr.read(), process.wait()) == ("", 143)
