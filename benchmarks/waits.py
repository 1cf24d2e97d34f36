"""What a user waits for, from the first call to the paper's own mode, in FFTs and in watersheds.

An FFT is one ``numpy.fft.rfftn`` of a 150³ array, timed beside each row.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import header, median_seconds, row, timed
from rows import ROWS, WIDE
from scoring import baseline
from skimage.data import coins

import napari_csc as csc
from napari_csc import samples

VOLUME = np.random.default_rng(0).random((150,) * 3)


def in_ffts(seconds):
    return f"{seconds / median_seconds(lambda: np.fft.rfftn(VOLUME), 5):.3g} FFTs", f"{seconds:.2g}"


def first_call(_):
    command = [sys.executable, "-c"]
    command += ["import napari_csc, skimage.data; napari_csc.segment(skimage.data.coins())"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for name in ("empty cache", "later"):
            seconds = timed(subprocess.run, command, check=True, env=environment)[1]
            row(f"`segment(coins())` in a new process, {name}", *in_ffts(seconds))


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
        row(f"{name}: {len(run().atoms)} shapes", *in_ffts(median_seconds(run, 3)))
    steps = median_seconds(
        lambda: [csc.segment(image, recipe, tau=t, start=s) for t, s in before.items()]
    )
    row("One step of the slider on the smiley", *in_ffts(steps / len(before)))


def seconds_each(case, data):
    """Ours and the watershed's, for an image of a row."""
    items = list(case.images(data))
    csc.segment(items[0].image, **case.settings(items[0]))
    return np.mean(
        [
            (
                timed(csc.segment, item.image, **case.settings(item))[1],
                timed(baseline, item.grey, item.diameter, item.polarity, item.spacing)[1],
            )
            for item in items
        ],
        axis=0,
    )


def watersheds(data):
    for case in ROWS:
        if case.name in ("dsb2018_fluo", "axon_myelin_sem") and not case.noise:
            ours, classic = seconds_each(case, data)
            row(f"`{case.name}`, {case.given}", f"{ours / classic:.1f} watersheds", f"{ours:.2g}")


def wide(data):
    cases = [case for case in ROWS if case.name in WIDE and case.given == "nothing"]
    seconds = [seconds_each(case, data)[0] for case in cases]
    row("The wide benchmark, nothing given", *in_ffts(np.mean(seconds)))
    row(f"Its slowest set, `{cases[np.argmax(seconds)].name}`", *in_ffts(max(seconds)))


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
