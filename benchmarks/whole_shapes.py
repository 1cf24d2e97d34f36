"""Whole masks of objects that overlap, with nothing given: generated looks, and cervical cells."""

import argparse
import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
from datasets import labelled_set
from greedy import greedy_drawing
from measuring import header, row, timed

import napari_csc as csc
from napari_csc.base.masks import Masks
from napari_csc.result.objects import ObjectSet

SEEDS, CERVICAL = (1, 2, 3), "cervical_overlap"
FIGURES = ("AP50", "AP80", "Area of overlapped", "Greedy AP50", "Greedy AP80", "s")


def overlaps_in(cases):
    """The module that generates the scenes, and scores whole masks."""
    spec = importlib.util.spec_from_file_location("overlaps", cases / "overlaps.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def images_of(name, overlaps, data):
    """Each image of a look or of the cervical set, with its true whole masks."""
    if name != CERVICAL:
        return [overlaps.scene(name, seed) for seed in SEEDS]
    return [
        (item.image, np.load(data / name / "whole" / f"{item.name}.npz")["masks"])
        for item in labelled_set(data / name)
    ]


def chosen_greedily(result):
    """The result with the masks of a greedy choice. Its table has only their numbers."""
    _, labels, hidden = greedy_drawing(result)
    visible = Masks.of_labels(labels[None], len(hidden))
    table = pd.DataFrame({"label": np.arange(len(hidden)) + 1})
    hidden = hidden.moved([0] * len(visible.shape), visible.shape)
    return result.with_objects(ObjectSet(table, visible, hidden))


def measure(image, truth, overlaps, settings):
    """One image's `FIGURES`."""
    result, seconds = timed(csc.segment, image, **settings)
    greedy = overlaps.whole_scores(truth, chosen_greedily(result))[:2]
    return *overlaps.whole_scores(truth, result), *greedy, seconds


def report_row(title, images):
    row(title, len(images), *(f"{mean:.2f}" for mean in images.mean()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder that holds overlaps.py")
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=[""], help="sets whose names have these")
    parser.add_argument("--images", type=int, help="at most this many of each set")
    parser.add_argument("--weights", type=int, help="a version other than the default")
    options = parser.parse_args()
    overlaps = overlaps_in(options.cases)
    settings = {"weights": options.weights} if options.weights else {}
    # Keep loading off the clock.
    csc.segment(overlaps.scene(overlaps.LOOKS[0], 0, side=128, count=6)[0], **settings)

    header("Set", "Images", *FIGURES)
    sets = {}
    for name in (*overlaps.LOOKS, CERVICAL):
        if any(text in name for text in options.only):
            images = images_of(name, overlaps, options.data)[: options.images]
            sets[name] = pd.DataFrame([measure(*each, overlaps, settings) for each in images])
            report_row(name, sets[name])
    if sets.keys() >= set(overlaps.LOOKS):
        report_row("**Generated**", pd.concat([sets[look] for look in overlaps.LOOKS]))


if __name__ == "__main__":
    main()
