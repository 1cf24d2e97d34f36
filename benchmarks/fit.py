"""List the package's tuned numbers, or fit some of them to labelled images.

    python benchmarks/fit.py
    python benchmarks/fit.py DATA --numbers RegionNumbers.blur --only told diameter

Settings are drawn at random around the present ones, and each is scored on the accuracy table's
rows. A parabola in each number is fitted to the scores, and its summit is the proposal. That is
done once more for each set without it, and scored on it: so the last column shows what the
fitting is worth on a kind of image that it has not seen. Copy what holds up into the source.
"""

import argparse
import importlib
import pkgutil
from functools import cache
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from measuring import header, processes, row
from rows import ROWS, ious
from scipy.stats import qmc
from scoring import average_precision

import napari_csc as csc
from napari_csc.base.hyperparameters import Hyperparameters

# A proposal pays this much AP50 for moving a number across the whole range that was tried.
RELUCTANCE = 0.001


class Number(NamedTuple):
    """One value of a class of `Hyperparameters`; ``part`` is its place, if it is one of a tuple."""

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
        """A share moves by its odds, so that it stays one; and a count stays whole."""
        value = self.get()
        if get_args(self.owner.__annotations__[self.name])[0] is int:
            return max(round(value * factor), 1)
        is_share = self.unit.startswith("a share") and value < 1
        return float(f"{value * factor / (1 + is_share * value * (factor - 1)):.3g}")


@cache
def numbers():
    """Every tuned number, by a name such as ``LocalNumbers.blur.clean``."""
    for module in pkgutil.walk_packages(csc.__path__, "napari_csc."):
        if module.name.split(".")[1] not in ("widgets", "__main__"):
            importlib.import_module(module.name)
    found, owners = {}, Hyperparameters.__subclasses__()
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


def scores(data, number, trials):
    """One row's AP50 under each setting of the numbers."""
    case, table = ROWS[number], []
    for item in case.images(data):
        found = []
        for values in trials:
            for name, value in values.items():
                numbers()[name].set(value)
            result = csc.segment(item.image, **case.settings(item))
            found.append(average_precision(ious(item, result.labels, result)))
        table.append(found)
    return np.mean(table, axis=0)


def summit(moves, gains):
    """The best move from −1 to 1 in each number, by a parabola in each through the gains."""
    terms = np.c_[moves, moves**2]
    terms, count = terms - terms.mean(axis=0), moves.shape[1]
    slope, bend = np.split(np.linalg.solve(terms.T @ terms + np.eye(2 * count), terms.T @ gains), 2)
    steps = np.linspace(-1, 1, 9)[:, None]
    return steps[np.argmax(slope * steps + bend * steps**2 - RELUCTANCE * abs(steps), axis=0), 0]


def fit(options, start):
    rows = [n for n, r in enumerate(ROWS) if r.is_among(options.only)]
    sets = np.array([ROWS[n].name for n in rows])

    def setting(move):
        pairs = zip(start, move, strict=True)
        return {name: numbers()[name].moved(options.range**step) for name, step in pairs}

    moves = 2 * qmc.LatinHypercube(len(start), seed=0).random(options.trials) - 1
    with processes(options.workers) as pool:
        jobs = [pool.submit(scores, options.data, n, [*map(setting, moves)]) for n in rows]
        table = np.array([job.result() for job in jobs])
        fitted = setting(summit(moves, table.mean(axis=0)))
        header("Set", "Given", "Now", "Fitted to all", "Fitted to the other sets")
        jobs = []
        for number, name in zip(rows, sets, strict=True):
            others = table[sets != name]
            without = [setting(summit(moves, others.mean(axis=0)))] if len(others) else []
            jobs.append(pool.submit(scores, options.data, number, [start, fitted, *without]))
        for number, job in zip(rows, jobs, strict=True):
            row(ROWS[number].title, ROWS[number].given, *(f"{ap:.3f}" for ap in job.result()))
    return fitted


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds the sets")
    parser.add_argument("--numbers", nargs="+", default=[""], help="those whose names start so")
    parser.add_argument("--only", nargs="+", default=[""], help="rows whose set or given has these")
    parser.add_argument("--trials", type=int, default=60, help="how many settings to draw")
    parser.add_argument("--range", type=float, default=1.5, help="the most factor, up or down")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    start = {k: n.get() for k, n in numbers().items() if k.startswith(tuple(options.numbers))}
    if not start:
        parser.error(f"no number's name starts with {options.numbers}. Run it bare for the list.")
    fitted = fit(options, start) if options.data else {}
    header("Number", "Now", "Fitted", "Unit")
    for name, value in start.items():
        row(name, f"{value:.3g}", fitted.get(name, ""), numbers()[name].unit)


if __name__ == "__main__":
    main()
