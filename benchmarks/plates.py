"""A plate on one core and on two; measuring again; saving; and runs that are killed at random."""

import argparse
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import assay
import numpy as np
import pandas as pd
import psutil
import tifffile
from measuring import header, row, timed
from scale import DIAMETER, mosaic

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.result.editing import edited

RUNS = 200


def write_plate(data, path, fields):
    """One OME-TIFF with a position for each field."""
    pixels = mosaic(data, 4096)
    corners = np.random.default_rng(0).integers(4096 - 512, size=(fields, 2))
    with tifffile.TiffWriter(path, ome=True) as file:
        for y, x in corners:
            file.write(pixels[y : y + 512, x : x + 512])
    return path


def start(plate, out, cores):
    def prepare():
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
        # A shell's background job ignores Ctrl-C, and would pass that on.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-m", "napari_csc", "segment", plate, "--out", out]
    return psutil.Popen(
        [*command, "--diameter", str(DIAMETER), "--workers", str(cores)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=prepare,
        start_new_session=True,
    )


def watched(process):
    """Seconds until it ends, and the most GB that it and its workers held together."""
    began, peak = time.monotonic(), 0
    while process.poll() is None:
        try:
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError("The command failed.")
    return time.monotonic() - began, peak / 1e9


def cores(data, folder):
    small, plate = (write_plate(data, folder / f"{n}.ome.tif", n) for n in (12, 96))
    _, few = watched(start(small, folder / "few", 2))
    (one, _), (two, many) = (watched(start(plate, folder / f"on{n}", n)) for n in (1, 2))
    row("96 fields of 512², two cores against one", f"{one / two:.2f} times as fast; {two:.0f} s")
    row("Memory on two cores, 12 fields and 96", f"{few:.2f} and {many:.2f} GB")

    process = start(plate, folder / "stopped", 2)
    while not any(folder.glob("stopped/*.csc")):
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    row("From Ctrl-C to the end of the command", f"{timed(process.wait)[1]:.1f} s")


def measuring_again(_, folder):
    for size in ({"sites": [1], "side": 1024, "count": 500}, {"sites": [1, 2], "side": 384}):
        _measure_again(folder / str(size["side"]), size)


def _measure_again(folder, size):
    """A 96-well plate of three channels, through the command, on every core."""
    assay.write_plate(folder / "assay", **size)
    command = [sys.executable, "-m", "napari_csc", "segment", folder / "assay"]
    command += ["--out", folder / "measured", "--channel", "DAPI"]

    def seconds(*options):
        return timed(subprocess.run, [*command, *options], check=True, capture_output=True)[1]

    spots, gate = ("--spot-channel", "Cy5"), ("--gate", "mean_GFP > 650")
    first = seconds("--ring-width", "2", *spots, *gate)
    fields = f"{96 * len(size['sites'])} fields of {size['side']}²"
    row(f"Segmenting and measuring 96 wells, {fields}", f"{first:.0f} s")
    for work, options in (
        ("Another ring", ("--ring-width", "5", *spots, *gate)),
        ("Another spot height", ("--ring-width", "5", *spots, *gate, "--set", "spot_height=200")),
        ("No ring, spots or gate", ()),
    ):
        row(work, f"{seconds(*options) / first:.2f} of that")


def taking(_, folder):
    """The same plate, segmented; and then with those labels given."""
    assay.write_plate(plate := folder / "given", sites=[1], side=1024, count=500)
    command = [sys.executable, "-m", "napari_csc", "segment", plate, "--channel", "DAPI", "--out"]

    def seconds(*options):
        return timed(subprocess.run, [*command, *options], check=True, capture_output=True)[1]

    first = seconds(folder / "found")
    second = seconds(folder / "taken", "--objects", folder / "found" / "{stem}_labels.tif")
    row("Taking the labels of 96 fields of 1024²", f"{second / first:.2f} of segmenting them")


def saving(_, folder):
    cell = np.uint8(10 + 200 * (np.hypot(*(np.indices((8, 8)) - 4)) < 2.6))
    image = np.tile(cell, (258, 258))
    recipe = csc.Recipe(diameter=5.2, prototypes="disk", model="chan_vese", scales=1)
    csc.segment(image[:80, :80], recipe, polarity="bright")
    result, finding = timed(csc.segment, image, recipe, polarity="bright")
    seconds = timed(io.save_result, result, folder, "many", image=image)[1]
    row(f"Saving {len(result.atoms):,} objects", f"{seconds / finding:.2f} of finding them")


def sabotaged(folder, number, is_kill):
    """Redo the plate, with a kill or an I/O error at the change to a file with this number."""

    def hear(event, arguments):
        nonlocal number
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if writes or event in ("os.rename", "os.mkdir", "os.remove", "os.rmdir"):
            number -= 1
            if number == -1 and is_kill:
                os.kill(os.getpid(), signal.SIGKILL)
            elif number == -1:
                raise OSError(5, "Input/output error")

    sys.addaudithook(hear)
    try:
        redo(folder, overwrite=True)
    except csc.InputError:
        pass
    finally:
        os._exit(int(number < 0))


def redo(folder, diameter=DIAMETER + 1, **options):
    settings = {"diameter": diameter, "model": "local", "polarity": "bright"}
    return segment_files(folder / "in", folder / "out", workers=1, **settings, **options)


def is_safe(folder, precious, counts):
    """Whether each result opens, a second run mends all, and nothing of a person's is gone."""
    for stem in "ab":
        io.load_result(folder / "out" / f"{stem}_result.csc")
    report = redo(folder)
    seen = {p.read_bytes() for p in folder.rglob("*") if p.is_file() and "/." not in str(p)}
    rows = pd.read_csv(folder / "out" / "objects.csv").groupby("stem").size().tolist()
    return precious <= seen and report["objects"].tolist() == rows == counts


def kills(data, folder):
    first = folder / "first"
    (first / "in").mkdir(parents=True)
    for n, stem in enumerate("ab"):
        tifffile.imwrite(first / "in" / f"{stem}.tif", mosaic(data, 160, n))
    counts = redo(first)["objects"].tolist()
    redo(first, DIAMETER, overwrite=True)
    result = io.load_result(first / "out" / "a_result.csc")
    io.save_result(
        edited(result, result.labels * (result.labels > 1)), first / "out", "a", overwrite=True
    )
    theirs = [first / "out" / name for name in ("a_labels.tif", "b_rois.zip", "objects.csv")]
    for path in theirs[1:]:
        path.write_text(f"{path.name}, by hand")
    precious, struck, lost = {path.read_bytes() for path in theirs}, 0, 0
    random = np.random.default_rng(0)
    while struck < RUNS:
        shutil.copytree(first, folder / "run")
        fault = folder / "run", int(random.integers(130)), bool(struck % 2)
        child = multiprocessing.get_context("fork").Process(target=sabotaged, args=fault)
        child.start()
        child.join()
        struck += bool(child.exitcode)
        lost += not is_safe(folder / "run", precious, counts)
        shutil.rmtree(folder / "run")
    row(f"{RUNS} runs with a kill or an I/O error at a random point", f"{lost} lost anything")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with dsb2018_fluo")
    parser.add_argument(
        "--only", nargs="+", default=["cores", "measuring_again", "taking", "saving", "kills"]
    )
    options = parser.parse_args()
    header("Work", "Result")
    with tempfile.TemporaryDirectory() as folder:
        for measure in (cores, measuring_again, taking, saving, kills):
            if measure.__name__ in options.only:
                measure(options.data, Path(folder))


if __name__ == "__main__":
    main()
