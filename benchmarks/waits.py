"""What a user waits for, from the first call to the paper's own mode, in FFTs and in watersheds.

An FFT is one ``numpy.fft.rfftn`` of a 150³ array, timed beside each row.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from measuring import header, row, timed
from rows import ROWS, WIDE
from scoring import baseline
from skimage.data import coins

import napari_csc as csc
from napari_csc import samples
from napari_csc.models import network
from napari_csc.models.general import General

VOLUME = np.random.default_rng(0).random((150,) * 3)


def fft():
    return np.median([timed(np.fft.rfftn, VOLUME)[1] for _ in range(3)])


def in_ffts(work, repeats, steps=1):
    """The machine's speed drifts, so each repeat has FFTs of its own, and the median is taken."""
    times = np.array([(timed(work)[1] / steps, fft()) for _ in range(repeats)])
    return f"{np.median(times[:, 0] / times[:, 1]):.3g} FFTs", f"{np.median(times[:, 0]):.2g}"


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def first_call(_):
    code = "import napari_csc, skimage.data; napari_csc.segment(skimage.data.coins())"

    def with_empty_cache():
        with tempfile.TemporaryDirectory() as cache:
            python("-c", code, NUMBA_CACHE_DIR=cache)

    python("-c", code)
    row("`segment(coins())` in a new process", *in_ffts(lambda: python("-c", code), 5))
    row("The same, with an empty cache", *in_ffts(with_empty_cache, 7))
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(image := Path(folder, "coins.tif"), coins())
        command = "-m", "napari_csc", "segment", image, "--out", folder, "--overwrite"
        times = [(timed(python, *command)[1], timed(python, "-c", code)[1]) for _ in range(5)]
    ours, call = np.median(times, axis=0)
    row("The command on that image", f"{ours / call:.2f} of that call", f"{ours:.2g}")
    row("`napari-csc --help`", *in_ffts(lambda: python("-m", "napari_csc", "--help"), 3))


def composition(_):
    image, options, _ = samples.smiley_layer()[0]
    recipe = csc.Recipe(**options["metadata"]["csc_settings"])
    before = {tau: csc.segment(image, recipe, tau=tau - 1) for tau in (2, 3, 4)}
    runs = {
        "The smiley, τ = 4": lambda: csc.segment(image, recipe),
        "The same, τ = 12": lambda: csc.segment(image, recipe, tau=12),
        "The coins as a composition": lambda: csc.segment(coins(), mode="composition"),
    }
    for name, run in runs.items():
        row(f"{name}: {len(run().atoms)} shapes", *in_ffts(run, 9))

    def slide():
        return [csc.segment(image, recipe, tau=tau, start=start) for tau, start in before.items()]

    row("One step of the slider on the smiley", *in_ffts(slide, 9, len(before)))


def seconds_each(case, data, yardstick, **more):
    """Ours and the yardstick's, for an image of a row."""

    def ours(item):
        return timed(csc.segment, item.image, **case.settings(item) | more)[1]

    items = list(case.images(data))
    ours(items[0])
    # A set of a few images is gone through several times, to steady its figure.
    return np.mean([(ours(i), yardstick(i)) for i in items * max(15 // len(items), 1)], axis=0)


def watershed(item):
    return timed(baseline, item.grey, item.diameter, item.polarity, item.spacing)[1]


def in_watersheds(ours, classic):
    return f"{ours / classic:.1f} watersheds", f"{ours:.2g}"


def watersheds(data):
    cases = [c for c in ROWS if c.name in ("dsb2018_fluo", "axon_myelin_sem") and not c.noise]
    for case in cases:
        ours, classic = seconds_each(case, data, watershed)
        row(f"`{case.name}`, {case.given}", *in_watersheds(ours, classic))

    for model in ("general", "local"):
        told = {"model": model, "prototypes": "ellipse", "polarity": "bright"}
        ours, classic = seconds_each(cases[0], data, watershed, **told)
        row(f"`dsb2018_fluo`, `{model}`, no survey", *in_watersheds(ours, classic))

    # One look of the network at each field, which no setting of the general model goes without.
    times, weights = [], csc.Recipe().network.weights
    for item in cases[0].images(data):
        step = General.grid_step(item.diameter, item.diameter, 1, weights.thickest)
        shown = np.zeros((1, 8, *(16 * math.ceil(n / step / 16) for n in item.grey.shape)), "f4")
        times.append((timed(network.run, weights.planes.name, shown)[1], watershed(item)))
    ours, classic = np.mean(times, axis=0)
    row("The network alone on `dsb2018_fluo`", *in_watersheds(ours, classic))


def wide(data):
    cases = [case for case in ROWS if case.name in WIDE and case.given == "nothing"]
    seconds, ffts = np.transpose([seconds_each(case, data, lambda _: fft()) for case in cases])
    costs, worst = seconds / ffts, np.argmax(seconds / ffts)
    row("The wide benchmark, nothing given", f"{costs.mean():.3g} FFTs", f"{seconds.mean():.2g}")
    row(
        f"Its slowest set, `{cases[worst].name}`",
        f"{costs[worst]:.3g} FFTs",
        f"{seconds[worst]:.2g}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", help="the names of the functions to run")
    options = parser.parse_args()
    header("Wait", "Costs", "Seconds")
    for measure in (first_call, composition, watersheds, wide):
        if measure.__name__ in (options.only or [measure.__name__]):
            measure(options.data)


if __name__ == "__main__":
    main()
