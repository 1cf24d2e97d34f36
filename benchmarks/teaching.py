"""How well a taught recipe does on images that it has not seen, and what teaching costs."""

import argparse
from pathlib import Path

import numpy as np
from accuracy import warm_up
from datasets import labelled_set
from forest import Forest
from measuring import alone, header, processes, row, timed
from rows import HARD, WIDE, two_channels
from scoring import average_precision, label_ious

import napari_csc as csc
from napari_csc.io import read_image

# The teaching benchmark.
TAUGHT = [*(name for name in HARD if name != "cells_labelfree"), "mito_em", "fibroblast_phase"]
COUNTS = (3, 10, 30, 100)
COSTS = [("mito_em", 0), ("cells_membrane", 0), ("fibroblast_phase", 0), ("yeast_phase", 10)]


def given(folder):
    """The images whose role is to teach, with the set's own examples and strokes."""
    items = labelled_set(folder, "teach")
    examples, strokes = (
        [np.asarray(read_image(next((folder / part).glob(f"{i.name}.*"))).data) for i in items]
        for part in ("examples", "background")
    )
    return items, examples, [stroke > 0 for stroke in strokes]


def drawn(folder, count, seed=0):
    """Some whole objects at random, among which are those of any lesser count, and the strokes."""
    items, _, strokes = given(folder)
    whole = [(n, label) for n, item in enumerate(items) for label in item.uncut()]
    chosen = np.random.default_rng(seed).permutation(whole)[:count]
    examples = [
        item.truth * np.isin(item.truth, chosen[chosen[:, 0] == n, 1])
        for n, item in enumerate(items)
    ]
    return items, examples, strokes


def complete(folder):
    items = labelled_set(folder, "teach")
    return items, [item.truth for item in items], [item.truth == 0 for item in items]


def channels(folder):
    return two_channels(None) if folder.name in HARD[:2] else {}


def scored(folder, segment):
    items = labelled_set(folder)
    return np.mean([average_precision(label_ious(i.truth, segment(i.image))) for i in items])


def untaught(folder):
    return scored(folder, lambda image: csc.segment(image, **channels(folder)).labels)


def taught(folder, marks, *arguments):
    items, examples, strokes = marks(folder, *arguments)
    recipe = csc.teach([item.image for item in items], examples, strokes, **channels(folder))
    return scored(folder, lambda image: csc.segment(image, recipe).labels)


def by_forest(folder):
    items, examples, strokes = given(folder)
    return scored(folder, Forest([item.image for item in items], examples, strokes).segment)


def table(data, pool, names, ways):
    """``ways`` gives each column a function, and its arguments after the folder."""
    jobs = [[pool.submit(way[0], data / name, *way[1:]) for way in ways.values()] for name in names]
    header("Set", *ways)
    for name, own in zip(names, jobs, strict=True):
        row(f"`{name}`", *(f"{job.result():.3f}" for job in own))
    means = np.mean([[job.result() for job in own] for own in jobs], axis=0)
    row("**Mean**", *(f"**{value:.3f}**" for value in means))


def cost(folder, count):
    """Seconds to teach on the middle 512² of some images, and to segment one, told nothing.

    With a ``count``, that many objects of one image are outlined. Without, three are complete.
    """
    warm_up()
    items = [item.middle(512) for item in labelled_set(folder) if min(item.truth.shape) >= 512][:3]
    marks = [i.image for i in items], [i.truth for i in items], [i.truth == 0 for i in items]
    if count:
        labels = np.random.default_rng(0).permutation(items[0].uncut())[:count]
        marks = items[0].image, items[0].truth * np.isin(items[0].truth, labels)
    segmenting = np.median([timed(csc.segment, item.image)[1] for item in items * 2])
    return timed(csc.teach, *marks)[1], segmenting


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=["cost", "curve", "wide"])
    parser.add_argument("--counts", nargs="*", type=int, default=COUNTS, help="of the curve")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if "cost" in options.only:
        header("Set", "Marks", "Teaching, s", "Over segmenting", "Peak GB")
        for name, count in COSTS:
            (teaching, segmenting), peak = alone(cost, options.data / name, count)
            marks = f"{count} outlines" if count else "3 complete images"
            row(
                f"`{name}`", marks, f"{teaching:.1f}", f"{teaching / segmenting:.0f}", f"{peak:.2f}"
            )
    with processes(options.workers) as pool:
        if "curve" in options.only:
            ways = {"Untaught": (untaught,)} | {str(n): (taught, drawn, n) for n in options.counts}
            table(options.data, pool, TAUGHT, ways | {"Complete": (taught, complete)})
        if "wide" in options.only:
            table(options.data, pool, WIDE, {"Taught": (taught, given), "Forest": (by_forest,)})


if __name__ == "__main__":
    main()
