"""AP50 on what no training sees: the real images that are left out, and fresh generated fields.

Settings and checkpoints are chosen on these figures, and never on the benchmarks.
"""

from functools import partial

import fitting
import numpy as np
import pandas as pd
import real

import napari_csc as csc
from napari_csc.base.masks import Masks
from napari_csc.models.versions import NEWEST
from napari_csc.stages.advise import DOUBT


def scores(data, weights, case):
    """``case`` is a set's name and an image's number in it, or None and a field's number."""
    name, number = case
    if name:
        photograph = real.photographs(data, name, left_out=True)[number]
        scene, diameter = photograph.scene, photograph.diameter
    else:
        scene = fitting.field(None, [99, number])
        name, diameter = f"generated {scene.layout.kind}", scene.diameter
    truth = scene.masks
    if not (count := np.count_nonzero(truth.sum(axis=1))):
        return None
    row = {"set": name}
    for given, size in (("told", max(diameter, 3)), ("nothing", None)):
        result = csc.segment(scene.shown, **scene.settings, diameter=size, weights=weights)
        ious = Masks.of_labels(result.labels, len(result.atoms)).best_ious(truth)
        # Labels do not overlap, so an IoU over ½ matches one to one.
        row[given] = (ious > 0.5).sum() / (count + (ious <= 0.5).sum())
    off = abs(np.log2(result.recipe.diameter / diameter))
    doubts = {"second size": bool(result.doubts), "doubted": DOUBT in result.hint or not len(ious)}
    return row | {"size off by 2": off > 1} | doubts


def main():
    parser = fitting.options(__doc__, 200, writes=False)
    parser.add_argument("--weights", type=int, default=NEWEST)
    options = parser.parse_args()
    cases = [(None, n) for n in range(options.scenes)]
    for name in real.SETS | real.LEFT_OUT:
        cases += [(name, n) for n in range(len(real.photographs(options.data, name, True)))][:16]
    table = pd.DataFrame(fitting.gathered(partial(scores, options.data, options.weights), cases))
    means = table.groupby("set").mean()
    means.loc["mean"] = means.mean()
    print(means.round(3).to_string())
    bad, good = table[table["nothing"] < 0.3], table[table["nothing"] > 0.8]
    print(f"Doubted: {bad['doubted'].mean():.0%} of {len(bad)} bad results,", end=" ")
    print(f"and {good['doubted'].mean():.0%} of {len(good)} good ones")


if __name__ == "__main__":
    main()
