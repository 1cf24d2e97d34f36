"""The product makes no connection of its own, and lets no library make one."""

import os
import subprocess
import sys

WATCHED = """
import os, sys

def say(line):
    # In one write, so that two processes cannot mix their lines.
    os.write(1, f"{line}\\n".encode())

def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        say(f"telemetry off: {os.environ.get('ORT_DISABLE_TELEMETRY')}")
    if event in ("socket.connect", "socket.getaddrinfo"):
        say(event)

sys.addaudithook(watch)
"""
RUN = """
import numpy, skimage.data
from napari_csc.batch import segment_large

frames = numpy.stack([skimage.data.coins()[:90]] * 2)
for scheduler in ("processes", "synchronous"):
    segment_large(frames, time_axis=0, diameter=45, scheduler=scheduler, workers=2)
"""


def test_telemetry_is_off_before_onnxruntime_is_imported_in_any_process(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WATCHED)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "ORT_DISABLE_TELEMETRY": ""}
    said = subprocess.check_output([sys.executable, "-c", RUN], env=environment, text=True)
    assert len(said.splitlines()) >= 2
    assert set(said.splitlines()) == {"telemetry off: 1"}
