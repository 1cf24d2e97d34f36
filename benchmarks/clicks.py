"""How many of the hard benchmark's unmatched objects one click of Require mends.

Each click is at the object's deepest point, and is the only correction of its run. It is made in
two ways: with the window's tool, and with the setting ``require``.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import header, row, timed
from rows import HARD, ROWS
from scipy import ndimage

import napari_csc as csc
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source

MOST_CLICKS, MATCH = 12, 0.5


def is_matched(mask, labels):
    sizes = np.bincount(labels.ravel())
    shared = np.bincount(labels[mask], minlength=len(sizes))
    return bool(np.any((shared / (sizes + mask.sum() - shared))[1:] >= MATCH))


def deepest_point(mask):
    """The image's border counts as an edge."""
    depth = ndimage.distance_transform_edt(np.pad(mask, 1))
    return np.subtract(np.unravel_index(depth.argmax(), depth.shape), 1)


def in_the_window(result, subject, point):
    """The labels after the window's tool, which may decline a click."""
    review, pixel = Review(result, subject), np.r_[0, point]
    try:
        review.take(review.require(pixel), subject.recipe)
    except csc.InputError:
        return result.labels
    return review.shown.labels


def clicks_on(item, settings):
    """A record for each click. Where too many objects are unmatched, some are drawn at random."""
    subject = Source.of(item.image).at(csc.Recipe(**settings))
    result = csc.segment(item.image, subject.recipe)
    numbers = np.setdiff1d(item.truth, 0)
    unmatched = [n for n in numbers if not is_matched(item.truth == n, result.labels)]
    for number in np.random.default_rng(0).permutation(unmatched)[:MOST_CLICKS]:
        mask = item.truth == number
        point = deepest_point(mask)
        labels, seconds = timed(in_the_window, result, subject, point)
        required = [point * result.layout.pixel]
        again = csc.segment(item.image, subject.recipe, require=required, start=result)
        yield is_matched(mask, labels), is_matched(mask, again.labels), seconds


def report_row(title, clicks):
    shares = (f"{clicks[way].mean():.0%}" for way in ("window", "script"))
    row(title, len(clicks), *shares, f"{1000 * clicks['seconds'].median():.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=[""], help="sets whose names have these")
    parser.add_argument("--images", type=int, help="at most this many of each set")
    parser.add_argument("--weights", type=int, help="a version other than the default")
    options = parser.parse_args()
    settings = {"weights": options.weights} if options.weights else {}

    header("Set", "Clicks", "Mended in the window", "Mended by `require`", "Median ms, window")
    sets = []
    for case in (case for case in ROWS if case.name in HARD and case.is_among(options.only)):
        items = case.images(options.data)[: options.images]
        records = [r for item in items for r in clicks_on(item, case.settings(item) | settings)]
        if records:
            sets.append(pd.DataFrame(records, columns=["window", "script", "seconds"]))
            report_row(case.title, sets[-1])
    if sets:
        report_row("**All**", pd.concat(sets))


if __name__ == "__main__":
    main()
