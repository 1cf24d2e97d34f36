"""Show that a change of the code changes no result, and no speed.

    git worktree add ../before COMMIT
    python benchmarks/unchanged.py DATA ../before/src src

Each source folder segments a few images of every set, and the samples, in a process of its own.
They take turns, image by image, so that a busy machine slows both alike.
"""

import argparse
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
from measuring import header, processes, row, timed

IMAGES_OF_A_SET = 2
SAMPLES = ("smiley", "coins", "word", "bear", "jigsaw")


def source_in_use():
    import napari_csc

    return Path(napari_csc.__file__).parents[1]


@cache
def cases(data):
    """Each case's group, image and settings."""
    from datasets import labelled_set, overlapping

    from napari_csc import samples

    found = []
    for index in sorted(data.glob("*/index.csv")):
        name = index.parent.name
        for item in labelled_set(index.parent)[:IMAGES_OF_A_SET]:
            told = {"diameter": item.diameter * (item.spacing or [1])[-1], "spacing": item.spacing}
            found += [(name, item.image, {"spacing": item.spacing}), (name, item.image, told)]
            if item.truth.ndim == 2 and item.truth.size < 300_000:
                noisy = item.noisy(1, 0).image
                found += [(name, noisy, told), (name, item.image, {"prototypes": item.example()})]
    found += [("overlapping", overlapping(seed).image, {"diameter": 28}) for seed in range(2)]
    for name in SAMPLES:
        image, options, _ = getattr(samples, f"{name}_layer")()[0]
        found.append((name, image, options.get("metadata", {}).get("csc_settings", {})))
    coins = samples.coins_layer()[0][0]
    variants = [{"prototypes": family} for family in ("disk", "rod", "rectangle", "ring")]
    variants += [{"model": model} for model in ("local", "chan_vese", "kmeans")]
    variants += [{"placement": placement} for placement in ("grid", "sampled")]
    variants += [{"tau": 5}, {"outlines": "shape"}, {"forbid": [(54, 44)], "require": [(90, 75)]}]
    return found + [("coins", coins, {"diameter": 45, **variant}) for variant in variants]


def count(data):
    return len(cases(data))


def run(data, number):
    import napari_csc as csc

    group, image, settings = cases(data)[number]
    result, seconds = timed(csc.segment, image, **settings)
    seen = (result.atoms.to_csv(), result.recipe.changes(), result.hint, result.energy)
    return group, result.labels, seen, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("sources", type=Path, nargs=2, help="two folders that hold napari_csc")
    options = parser.parse_args()

    groups = defaultdict(list)
    with processes(1) as first, processes(1) as second:
        pools = (first, second)
        for pool, source in zip(pools, options.sources, strict=True):
            # A process starts with its first job, and takes this one's search path as it is then.
            sys.path.insert(0, str(source.resolve()))
            if pool.submit(source_in_use).result() != source.resolve():
                sys.exit(f"{source} has no napari_csc.")
        total = first.submit(count, options.data).result()
        # The last cases use every kernel, so running them first keeps their loading off the clock.
        for number in range(total - 19, total):
            for job in [pool.submit(run, options.data, number) for pool in pools]:
                job.result()
        for number in range(total):
            old, new = (pool.submit(run, options.data, number).result() for pool in pools)
            groups[old[0]].append(
                (np.array_equal(old[1], new[1]), old[2] == new[2], old[3], new[3])
            )

    header("Set", "Runs", "Same labels", "Same table, recipe and hint", "Time, after over before")
    groups["all"] = [case for group in groups.values() for case in group]
    for name, group in groups.items():
        labels, tables, before, after = np.sum(group, axis=0)
        row(name, len(group), int(labels), int(tables), f"{after / before:.2f}")
    return not all(labels and tables for labels, tables, *_ in groups["all"])


if __name__ == "__main__":
    sys.exit(main())
