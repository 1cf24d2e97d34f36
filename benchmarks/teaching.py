"""How well a taught recipe does on images that it has not seen, and what teaching costs."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy import warm_up
from datasets import labelled_set
from forest import Forest
from measuring import alone, header, processes, row, timed
from rows import BESIDE, WIDE
from scoring import average_precision, label_ious

import napari_csc as csc
from napari_csc.io import read_image

COUNTS, DRAWS = (1, 3, 10, 30), 3


def given(folder):
    """The images whose role is to teach, with the set's own examples and strokes."""
    items = labelled_set(folder, "teach")
    examples, strokes = (
        [np.asarray(read_image(next((folder / part).glob(f"{i.name}.*"))).data) for i in items]
        for part in ("examples", "background")
    )
    return items, examples, [stroke > 0 for stroke in strokes]


def drawn(folder, count, seed):
    """Other examples, at random among the whole objects. Only their images' strokes are kept."""
    items, _, strokes = given(folder)
    whole = [(n, label) for n, item in enumerate(items) for label in item.uncut()]
    chosen = np.random.default_rng([seed, count]).permutation(whole)[:count]
    used = np.unique(chosen[:, 0])
    examples = [
        items[n].truth * np.isin(items[n].truth, chosen[chosen[:, 0] == n, 1]) for n in used
    ]
    return [items[n] for n in used], examples, [strokes[n] for n in used]


def scored(folder, segment):
    items = labelled_set(folder)
    return np.mean([average_precision(label_ious(i.truth, segment(i.image))) for i in items])


def taught(folder, count=None, seed=0):
    items, examples, strokes = given(folder) if count is None else drawn(folder, count, seed)
    recipe = csc.teach([item.image for item in items], examples, strokes)
    return scored(folder, lambda image: csc.segment(image, recipe).labels)


def by_forest(folder):
    items, examples, strokes = given(folder)
    return scored(folder, Forest([item.image for item in items], examples, strokes).segment)


def table(data, pool, ways):
    """``ways`` gives each column a function and the arguments of its runs, which are averaged."""
    names = [*WIDE, *BESIDE] if "Taught" in ways else [*WIDE]
    jobs = {
        (name, title): [pool.submit(function, data / name, *each) for each in runs]
        for name in names
        for title, (function, runs) in ways.items()
    }
    means = pd.Series({key: np.mean([job.result() for job in runs]) for key, runs in jobs.items()})
    means = means.unstack().loc[names, list(ways)]
    header("Set", *ways)
    for name, values in means.iterrows():
        row(f"`{name}`", *(f"{value:.3f}" for value in values))
    row("**Wide benchmark**", *(f"**{value:.3f}**" for value in means.loc[list(WIDE)].mean()))


def cost(folder):
    """Seconds to teach on the middle 512² of an image, with ten examples, and to segment it."""
    warm_up()
    item = max(labelled_set(folder), key=lambda item: min(item.truth.shape)).middle(512)
    labels = np.random.default_rng(0).permutation(item.uncut())[:10]
    examples = item.truth * np.isin(item.truth, labels)
    runs = (csc.teach, item.image, examples), (csc.segment, item.image)
    return [min(timed(*run)[1] for _ in range(2)) for run in runs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("--only", nargs="+", default=["cost", "taught", "curve"])
    parser.add_argument("--counts", nargs="+", type=int, default=COUNTS, help="of the curve")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if "cost" in options.only:
        header("Set", "Teaching, s", "Over segmenting", "Peak GB")
        for name in (*WIDE, "fibroblast_phase"):
            if any(min(item.truth.shape) >= 500 for item in labelled_set(options.data / name)):
                (teaching, segmenting), peak = alone(cost, options.data / name)
                row(f"`{name}`", f"{teaching:.1f}", f"{teaching / segmenting:.1f}", f"{peak:.2f}")
    with processes(options.workers) as pool:
        if "taught" in options.only:
            table(options.data, pool, {"Taught": (taught, [()]), "Forest": (by_forest, [()])})
        if "curve" in options.only:
            ways = {str(n): (taught, [(n, seed) for seed in range(DRAWS)]) for n in options.counts}
            table(options.data, pool, ways)


if __name__ == "__main__":
    main()
