"""Accuracy on labelled microscopy images, and whether the product knows when it is wrong."""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from datasets import overlapping
from greedy import greedy_labels
from measuring import header, processes, row, timed
from PIL import Image
from rows import HARD, ROWS, WIDE, ious
from scoring import area_ratio, average_precision, baseline, error_kinds

import napari_csc as csc
from napari_csc.io.overlay import overlay

# A hint with these words doubts the result. One on an empty result does too.
DOUBTS = ("probably wrong", "probably missed", "probably cut up", "No object")


@cache
def warm_up():
    """Keep loading off the clock."""
    for model in ("general", "chan_vese", "local"):
        csc.segment(overlapping(0).image, model=model)


def measure(number, data, pictures, settings):
    """A record for each image of a row."""
    warm_up()
    case, records = ROWS[number], []
    for item in case.images(data):
        result, seconds = timed(csc.segment, item.image, **case.settings(item) | settings)
        sigma = item.diameter / 5 if case.noise or case.name == "overlapping" else 1
        classic = baseline(item.grey, item.diameter, item.polarity, item.spacing, sigma)
        overlaps, has_labels = ious(item, result.labels, result), item.wholes is None
        greedy = average_precision(ious(item, greedy_labels(result))) if has_labels else np.nan
        records.append(
            {
                "row": number,
                "ap50": average_precision(overlaps),
                "ap75": average_precision(overlaps, 0.75),
                "miscount": abs(overlaps.shape[0] - overlaps.shape[1]) / overlaps.shape[0],
                "area": area_ratio(item.truth, result.labels),
                "greedy": greedy,
                "seconds": seconds,
                "baseline": average_precision(ious(item, classic)),
                "kinds": np.array(error_kinds(item.truth, result.labels)),
                "model": result.recipe.model,
                "doubted": any(words in result.hint for words in DOUBTS),
                "confidence": result.atoms["confidence"].to_numpy(),
                "right": overlaps.max(axis=0) >= 0.5,
            }
        )
        if pictures:
            folder = pictures / f"{case.name}_{number}"
            folder.mkdir(parents=True, exist_ok=True)
            name = f"{records[-1]['ap50']:.2f}_{item.name}.png"
            Image.fromarray(overlay(item.image, result)).save(folder / name)
    return pd.DataFrame(records)


def report_row(images):
    case, mean = ROWS[images["row"].iloc[0]], images.mean(numeric_only=True)
    kinds = " ".join(f"{100 * share:.0f}" for share in np.mean(list(images["kinds"]), axis=0))
    row(
        case.title, case.given, f"**{mean.ap50:.3f}**", f"{mean.greedy:.3f}",
        f"{mean.baseline:.2f}", f"{mean.ap75:.2f}", f"{mean.miscount:.0%}", f"{mean.area:.2f}",
        kinds, images["model"].mode()[0], f"{mean.seconds:.1f}",
    )  # fmt: skip


def report_means(images):
    header("Benchmark", "AP50", "Greedy", "Baseline")
    for title, names, ways in (
        ("Wide, nothing", WIDE, ["nothing"]),
        ("Wide, told", WIDE, ["told"]),
        ("Hard", HARD, ["nothing", "channels"]),
    ):
        numbers = [n for n, case in enumerate(ROWS) if case.name in names and case.given in ways]
        sets = images[images["row"].isin(numbers)].groupby("row").mean(numeric_only=True)
        if len(sets) == len(names):
            mean = sets.mean()
            row(title, f"**{mean.ap50:.3f}**", f"{mean.greedy:.3f}", f"{mean.baseline:.2f}")


def report_doubt(images):
    header("Results with AP50", "Count", "With a hint of doubt")
    for name, chosen in (("under 0.3", images.ap50 < 0.3), ("over 0.8", images.ap50 > 0.8)):
        row(name, chosen.sum(), f"{images.doubted[chosen].mean():.0%}")
    header("Confidence", "Objects", "Mean confidence", "Share that are right")
    objects = pd.DataFrame({name: np.concatenate(images[name]) for name in ("confidence", "right")})
    bins = pd.cut(objects["confidence"], [0, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True)
    for span, some in objects.groupby(bins, observed=True):
        shares = (f"{some[name].mean():.2f}" for name in ("confidence", "right"))
        row(f"{max(span.left, 0):g} to {span.right:g}", f"{len(some):,}", *shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=[""], help="rows whose set or given has these")
    parser.add_argument("--pictures", type=Path, help="write overlays here, named by their AP50")
    parser.add_argument("--workers", type=int, default=2, help="how many rows to run at once")
    parser.add_argument("--weights", type=int, help="a version other than the default")
    options = parser.parse_args()
    settings = {"weights": options.weights} if options.weights else {}
    numbers = [n for n, r in enumerate(ROWS) if r.is_among(options.only)]

    header(
        "Set", "Given", "AP50", "Greedy", "Baseline", "AP75", "Count error", "Area ratio",
        "Merged, split, missed, false %", "Model", "s",
    )  # fmt: skip
    with processes(options.workers) as pool:
        jobs = [pool.submit(measure, n, options.data, options.pictures, settings) for n in numbers]
        for job in jobs:
            report_row(job.result())
    images = pd.concat([job.result() for job in jobs], ignore_index=True)
    report_means(images)
    report_doubt(images)


if __name__ == "__main__":
    main()
