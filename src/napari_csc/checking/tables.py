"""The comparisons of several images, as tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_csc.checking.comparison import FIGURES, KINDS, Comparison

_COUNTS = ["true_count", "count", "matched", *KINDS]


def figures_table(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    """A row for each image; and for several, a last one for "all".

    That is of all the objects together, but its AP50 is the images' mean, as in the benchmarks.
    """
    rows = [{name: getattr(own, name) for name in FIGURES} for own in comparisons.values()]
    table = pd.DataFrame(rows, dtype=float)
    if len(table) > 1:
        total = table[_COUNTS].sum(min_count=1)
        ratios = pd.Series(np.concatenate([own.size_ratios for own in comparisons.values()]))
        table.loc[len(table)] = dict(total) | {
            "precision": total["matched"] / (total["count"] or np.nan),
            "recall": total["matched"] / (total["true_count"] or np.nan),
            "ap50": table["ap50"].mean(),
            "size_bias": ratios.median() - 1,
        }
    table.insert(0, "stem", [*comparisons, "all"][: len(table)])
    hints = [*(own.hint for own in comparisons.values()), ""][: len(table)]
    return table.astype(dict.fromkeys(_COUNTS, "Int64")).assign(hint=hints)


def errors_table(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    tables = {stem: own.errors for stem, own in comparisons.items()}
    return pd.concat(tables, names=["stem"]).reset_index("stem")
