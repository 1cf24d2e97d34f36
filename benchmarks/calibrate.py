"""Fit the numbers that turn what is known of an object into its confidence.

It is a logistic regression on the objects of the accuracy table's rows, in which each row counts
alike. Each set is then scored under the numbers fitted to the other sets.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import header, processes, row
from rows import ROWS, ious
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from scoring import average_precision

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.modes.confidence import predictors
from napari_csc.stages.advise import DoubtNumbers
from napari_csc.stages.draw import draw
from napari_csc.stages.solve import choose

# The price of large weights, beside a mean log loss of about 0.3.
RIDGE = 1e-4
IMAGES_OF_A_ROW = 4


def objects_of(data, number):
    """A row for each object found. Some images are also given to a model that may not suit them."""
    case, tables = ROWS[number], []
    for n, item in enumerate(case.images(data)[:IMAGES_OF_A_ROW]):
        unsuited = [{"model": "local"}] * (case.given == "told" and item.truth.ndim == 2 and n < 2)
        for more in [{}, *unsuited]:
            result = csc.segment(item.image, **case.settings(item) | more)
            problem, overlaps = result.workings.problem, ious(item, result.labels, result)
            chosen = draw(choose(problem, result.solution, Watch()), None, Watch())[0].chosen
            table = pd.DataFrame({"right": overlaps.max(axis=0) >= 0.5})
            tables.append(
                table.assign(
                    predictors=list(predictors(problem.plan, problem.evidence, chosen)),
                    kind="traced" if problem.plan.is_free_form else "posed",
                    set=case.name,
                    row=f"{number} {more}",
                    image=f"{number} {more} {n}",
                    ap50=average_precision(overlaps),
                )
            )
    return pd.concat(tables)


def fitted(objects):
    features, side = np.stack(objects["predictors"]), 2 * objects["right"].to_numpy() - 1
    # Each image of a row counts alike too, or the worst, which have most objects, would rule.
    weights = 1 / objects.groupby("image")["right"].transform("size").to_numpy()
    weights /= objects.groupby("row")["image"].transform("nunique").to_numpy()

    def loss(numbers):
        fit = -np.average(log_expit(side * (features @ numbers)), weights=weights)
        return fit + RIDGE * numbers[1:] @ numbers[1:]

    return minimize(loss, np.zeros(features.shape[1])).x


def report(objects):
    header("Atoms", "Numbers")
    for kind, some in objects.groupby("kind"):
        row(kind, tuple(fitted(some).round(2).tolist()))
        for name, own in some.groupby("set"):
            numbers = fitted(some[some["set"] != name])
            objects.loc[own.index, "confidence"] = expit(np.stack(own["predictors"]) @ numbers)
    header("Set, under the others' numbers", "Mean confidence", "Share that are right")
    images = objects.groupby(["set", "image"])[["confidence", "right", "ap50"]].mean()
    for name, some in images.groupby("set"):
        row(f"`{name}`", f"{some['confidence'].mean():.2f}", f"{some['right'].mean():.2f}")
    header("Least confidence", "Doubted under AP50 0.3", "Doubted over 0.8")
    for least in DoubtNumbers.least_confidence + np.array([-0.1, -0.05, 0, 0.05, 0.1]):
        doubted = images["confidence"] < least
        shares = (doubted[chosen].mean() for chosen in (images.ap50 < 0.3, images.ap50 > 0.8))
        row(f"{least:.2f}", *(f"{share:.0%}" for share in shares))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    options = parser.parse_args()
    with processes(2) as pool:
        tables = pool.map(objects_of, [options.data] * len(ROWS), range(len(ROWS)))
        report(pd.concat(tables, ignore_index=True))


if __name__ == "__main__":
    main()
