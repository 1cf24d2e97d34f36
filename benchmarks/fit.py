"""List the package's tuned numbers, or fit some of them to labelled images.

    python benchmarks/fit.py
    python benchmarks/fit.py DATA --numbers LocalNumbers PriceNumbers.uneven --only dsb2018_fluo

The search moves one number at a time, up and down, and keeps a move that raises the mean AP50 of
the accuracy table's rows on the images at even places. Its step halves when a sweep gains nothing.
The images at odd places only check the outcome. Copy what holds up there into the source.
"""

import argparse
import importlib
import pkgutil
from functools import cache
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from accuracy import ROWS, load, scores
from measuring import header, processes, row

import napari_csc as csc
from napari_csc.base.tuning import Tuned

# A move must raise the mean AP50 by this much, so that chance does not carry the numbers off.
WORTHWHILE = 5e-4


class Number(NamedTuple):
    """One value of a class of `Tuned`; ``part`` is its place, if it is one of a tuple."""

    owner: type
    name: str
    part: int | None

    @property
    def unit(self):
        return get_args(self.owner.__annotations__[self.name])[1]

    def get(self):
        value = getattr(self.owner, self.name)
        return value if self.part is None else value[self.part]

    def set(self, new):
        if self.part is not None:
            old = getattr(self.owner, self.name)
            parts = [*old[: self.part], new, *old[self.part + 1 :]]
            new = getattr(old, "_make", tuple)(parts)
        setattr(self.owner, self.name, new)

    def moved(self, factor):
        if get_args(self.owner.__annotations__[self.name])[0] is int:
            return max(round(self.get() * factor), 1)
        return float(f"{self.get() * factor:.3g}")


@cache
def numbers():
    """Every tuned number, by a name such as ``LocalNumbers.blur.clean``."""
    for module in pkgutil.walk_packages(csc.__path__, "napari_csc."):
        if module.name.split(".")[1] not in ("widgets", "__main__"):
            importlib.import_module(module.name)
    found, owners = {}, Tuned.__subclasses__()
    for owner in owners:
        owners += owner.__subclasses__()
        for name in owner.__annotations__:
            value, title = getattr(owner, name), f"{owner.__name__}.{name}"
            if not isinstance(value, tuple):
                found[title] = Number(owner, name, None)
                continue
            for part, field in enumerate(getattr(value, "_fields", range(len(value)))):
                found[f"{title}.{field}"] = Number(owner, name, part)
    return found


@cache
def cases(data, only):
    """For each row of the table whose set is named, its images and their settings."""
    chosen = [(name, noise, told) for name, noise, _, told in ROWS if only in name]
    return [
        [(item, told(item)) for item in load(data, name, noise)] for name, noise, told in chosen
    ]


def accuracy(data, only, half, values):
    """The mean over the rows of the AP50 of one half of their images, under some numbers."""
    for name, value in values.items():
        numbers()[name].set(value)

    def score(item, settings):
        result = csc.segment(item.image, **settings)
        return scores(item, result.labels, result)[0]

    halves = [images[half::2] for images in cases(data, only)]
    return np.mean([np.mean([score(*case) for case in images]) for images in halves if images])


def search(values, judge, step=1.3, finest=1.05, sweeps=6):
    """``judge`` scores a list of settings of the numbers, and higher is better."""
    (best,) = judge([values])
    for _ in range(sweeps):
        before = best
        for name in values:
            numbers()[name].set(values[name])
            moves = [values | {name: numbers()[name].moved(factor)} for factor in (step, 1 / step)]
            for move, score in zip(moves, judge(moves), strict=True):
                if score > best + WORTHWHILE:
                    values, best = move, score
        step = step if best > before else step**0.5
        if step < finest:
            break
    return values


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds the sets")
    parser.add_argument("--numbers", nargs="+", default=[""], help="those whose names start so")
    parser.add_argument("--only", default="", help="use the rows whose set's name contains this")
    parser.add_argument("--sweeps", type=int, default=6)
    options = parser.parse_args()
    start = {k: n.get() for k, n in numbers().items() if k.startswith(tuple(options.numbers))}
    if not start:
        parser.error(f"no number's name starts with {options.numbers}. Run it bare for the list.")

    fitted = start
    if options.data:
        with processes(2) as pool:

            def judge(trials, half=0):
                jobs = [pool.submit(accuracy, options.data, options.only, half, t) for t in trials]
                return [job.result() for job in jobs]

            fitted = search(start, judge, sweeps=options.sweeps)
            header("AP50", "Now", "Fitted")
            for half, name in enumerate(("Tuned half", "Other half")):
                row(name, *(f"{score:.3f}" for score in judge([start, fitted], half)))
    header("Number", "Now", "Fitted", "Unit")
    for name, value in start.items():
        row(name, f"{value:.3g}", f"{fitted[name]:.3g}" * bool(options.data), numbers()[name].unit)


if __name__ == "__main__":
    main()
