"""The measurements against geometry, beside scikit-image's; their cost; and a whole assay."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from assay import field, write_map, write_plate
from measuring import header, row, timed
from rows import ROWS
from scipy.special import ellipe
from skimage.measure import regionprops_table

import napari_csc as csc
from napari_csc.measuring.columns import object_columns, rings
from napari_csc.measuring.pixels import Objects
from napari_csc.measuring.shape import shape_columns
from napari_csc.runs import channels
from napari_csc.stages import draw

THEIRS = {
    "perimeter": "perimeter_crofton",
    "solidity": "solidity",
    "feret_max": "feret_diameter_max",
}
TRIALS = 40


def ellipse(y, x, a, b):
    perimeter = 4 * a * ellipe(1 - (b / a) ** 2)
    truth = {"area": np.pi * a * b, "perimeter": perimeter, "feret_max": 2 * a, "feret_min": 2 * b}
    return np.hypot(y / a, x / b) < 1, truth | {"solidity": 1, "ring": 4 * perimeter + 16 * np.pi}


def box(y, x, a, b):
    truth = {"area": 4 * a * b, "perimeter": 4 * (a + b), "feret_max": 2 * np.hypot(a, b)}
    truth |= {"feret_min": 2 * b, "solidity": 1, "ring": 16 * (a + b) + 16 * np.pi}
    return (abs(y) < a) & (abs(x) < b), truth


def cross(y, x, a, _):
    arm = (abs(y) < a) & (abs(x) < a / 3) | (abs(x) < a) & (abs(y) < a / 3)
    truth = {"area": 20 / 9 * a**2, "perimeter": 8 * a, "feret_max": 2 * np.hypot(a, a / 3)}
    return arm, truth | {"feret_min": 4 / 3 * np.sqrt(2) * a, "solidity": 5 / 7}


def geometry(_):
    """The mean error over places and turns, in percent."""
    random, names = np.random.default_rng(0), ["area", *THEIRS, "circularity", "feret_min", "ring"]
    header("Error, %", *names)
    cases = [(ellipse, 6, 6), (ellipse, 10, 10), (ellipse, 30, 30), (ellipse, 24, 10)]
    for shape, a, b in [*cases, (box, 10, 10), (box, 30, 20), (cross, 45, 45)]:
        errors = []
        for turn in random.uniform(0, np.pi, TRIALS):
            y, x = np.indices((140, 140)) - 70 - random.random((2, 1, 1))
            c, s = np.cos(turn), np.sin(turn)
            mask, truth = shape(c * y + s * x, c * x - s * y, a, b)
            truth["circularity"] = 4 * np.pi * truth["area"] / truth["perimeter"] ** 2
            objects = Objects(mask.astype(int), 1, np.ones(2))
            ours = shape_columns(objects) | {"area": objects.sizes, "ring": rings(objects, 4).sizes}
            theirs = regionprops_table(objects.labels, properties=THEIRS.values())
            errors.append(
                {n: ours[n][0] / truth[n] for n in truth}
                | {f"their {n}": theirs[own][0] / truth[n] for n, own in THEIRS.items()}
            )
        off = (100 * pd.DataFrame(errors).mean() - 100).map("{:+.1f}".format)
        cells = (off.get(n, "") + (f" ({off[f'their {n}']})" if n in THEIRS else "") for n in names)
        row(f"{shape.__name__.capitalize()}, {2 * a} × {2 * b}", *cells)
    widths = (1, 1.5, 2, 3, 4, 5, 8)
    header("A ring's error, %, at a width of", *map(str, widths))
    errors = [np.mean([_ring(random, width) for _ in range(TRIALS)]) for width in widths]
    row("Around a disk of 20", *(f"{100 * e - 100:+.1f}" for e in errors))
    steps = (1, 2, 3, 4)
    header("Surface's error, %, at a z step of", *map(str, steps))
    for a, b in ((10, 10), (20, 12)):
        oval = np.sqrt(1 - (b / a) ** 2)
        truth = 2 * np.pi * b * (b + a * (np.arcsin(oval) / oval if oval else 1))
        errors = [np.mean([_surface(random, a, b, dz) for _ in range(TRIALS)]) for dz in steps]
        row(f"Spheroid, {2 * a} × {2 * b}", *(f"{100 * e / truth - 100:+.1f}" for e in errors))


def _ring(random, width):
    mask = np.hypot(*np.indices((44, 44)) - 21 - random.random((2, 1, 1))) < 10
    return rings(Objects(mask.astype(int), 1, np.ones(2)), width).sizes[0] / (
        np.pi * width * (20 + width)
    )


def _surface(random, a, b, step):
    pixel, axis = np.array([step, 1.0, 1.0]), random.normal(size=3)
    points = (np.moveaxis(np.indices((50 // step, 50, 50)), 0, -1) - random.random(3)) * pixel - 23
    along = points @ axis / np.linalg.norm(axis)
    mask = (along / a) ** 2 + (np.square(points).sum(axis=-1) - along**2) / b**2 < 1
    return shape_columns(Objects(mask.astype(int), 1, pixel))["surface"][0]


def cost(data):
    """The time in the measurements, over that of the rest of the same runs."""
    header("Run", "Measuring adds", "`regionprops` alone would add")
    assay, cases = field(np.random.default_rng(0), 0.5, 4)[0], {}
    for name in ("dsb2018_fluo", "cornea_cells", "cells_kc167", "gland_3d"):
        case = next(case for case in ROWS if case.name == name)
        cases[f"`{name}`"] = [(it.image, case.settings(it)) for it in case.images(data)[:8]]
    settings = {"channel_axis": 0, "channel": 0, "spot_channel": 2, "ring_width": 3}
    cases["Three channels, with spots and a ring"] = [(assay, settings)] * 8
    for name, runs in cases.items():
        csc.segment(runs[0][0], **runs[0][1])
        spent = []
        with (
            mock.patch.object(draw, "object_columns", _timing(object_columns, spent)),
            mock.patch.object(
                channels, "with_nuclei_measured", _timing(channels.with_nuclei_measured, spent)
            ),
        ):
            results, whole = zip(
                *(timed(csc.segment, image, **s) for image, s in runs), strict=True
            )
        rest, flat = sum(whole) - sum(spent), [r.labels for r in results if r.labels.ndim == 2]
        theirs = sum(timed(regionprops_table, own, properties=THEIRS.values())[1] for own in flat)
        row(name, f"{sum(spent) / rest:.0%}", f"{theirs / rest:.0%}" * bool(flat))


def _timing(function, spent):
    def run(*arguments):
        began, value = time.perf_counter(), function(*arguments)
        spent.append(time.perf_counter() - began)
        return value

    return run


def plate(_):
    with tempfile.TemporaryDirectory() as folder:
        truth = write_plate(Path(folder, "plate"), seed=1).groupby("well")
        command = [sys.executable, "-m", "napari_csc", "segment", "plate", "--out", "results"]
        command += ["--channel", "DAPI", "--spot-channel", "Cy5", "--gate", "mean_GFP > 650"]
        seconds = timed(subprocess.run, command, cwd=folder, check=True, capture_output=True)[1]
        wells = pd.read_csv(Path(folder, "results", "wells.csv"), index_col="well")
    header(f"{len(wells)} wells, in {seconds:.0f} s", "The median well", "The worst")
    for name, error, form in (
        ("Count, off by", wells["count"] / truth.size() - 1, ".1%"),
        ("Positive fraction, off by", wells["positive_fraction"] - truth["positive"].mean(), ".3f"),
        ("Spots per cell, off by", wells["spots"] / truth["spots"].mean() - 1, ".1%"),
    ):
        row(name, format(error.abs().median(), form), format(error.abs().max(skipna=False), form))


def conditions(_):
    """Three wells at each of six doses, with two markers and a plate map."""
    layout = "BCD", range(2, 13, 2)
    gates = "green = mean_GFP > 650; red = mean_RFP > 650; double = green and red"
    with tempfile.TemporaryDirectory() as folder:
        truth = write_plate(Path(folder, "plate"), *layout, sites=[1], seed=1, markers=2)
        write_map(Path(folder, "map.csv"), *layout)
        command = [sys.executable, "-m", "napari_csc", "segment", "plate", "--out", "results"]
        command += ["--channel", "DAPI", "--plate-map", "map.csv", "--gate", gates]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        found = pd.read_csv(Path(folder, "results", "conditions.csv"), index_col=["figure", "dose"])
    truth = truth.assign(green=truth["positive"], double=truth["positive"] & truth["second"])
    curves = truth.groupby(["dose", "well"]).mean().groupby("dose").mean()
    header(f"{len(truth):,} cells", "The truth, by dose", "The worst dose is off by")
    for name in ("green", "double"):
        error = found["mean"][f"positive_fraction_{name}"] - curves[name]
        curve = ", ".join(f"{value:.2f}" for value in curves[name])
        row(f"`positive_fraction_{name}`", curve, f"{error.abs().max(skipna=False):.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=["geometry", "cost", "plate", "conditions"])
    options = parser.parse_args()
    for measure in (geometry, cost, plate, conditions):
        if measure.__name__ in options.only:
            measure(options.data)


if __name__ == "__main__":
    main()
