"""Pool the objects of several images, from their sums. No table of all objects is ever held."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from napari_csc.recipe.gates import gate_columns

# Columns that identify or locate an object, or repeat another. Their means are of no use.
_NO_MEASUREMENT = r"(label|sign|weight|scale|angle|tilt|[tzyx]|track|parent|time|intensity(_\d+)?)$"
# The columns that are sizes, by the power of their unit.
_SIZES = {
    1: r"[zyx]|diameter|length|width|thickness|perimeter|feret_max|feret_min",
    2: r"area|surface",
    3: r"volume",
}


def _powers(columns: pd.Index) -> pd.Series:
    parts = r"(?:(?:nucleus|cytoplasm|ring|inner|outer|whole|median)_)?"
    matches = (power * columns.str.fullmatch(f"{parts}(?:{own})") for power, own in _SIZES.items())
    return pd.Series(sum(matches), columns)


def is_a_size(columns: pd.Index) -> pd.Series:
    return _powers(columns) > 0


def in_unit(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    """With every length multiplied by a ``factor``, and areas and volumes to match."""
    powers = _powers(table.columns) if factor != 1 else {}
    return table.assign(**{name: table[name] * factor**n for name, n in powers.items() if n})


def measurements(table: pd.DataFrame) -> pd.DataFrame:
    """A table of atoms, reduced to the objects' rows and the columns that are measurements."""
    numbers = table[table["sign"] > 0].select_dtypes("number")
    return numbers.loc[:, ~numbers.columns.str.match(_NO_MEASUREMENT)]


def tally(table: pd.DataFrame, frames: int) -> pd.DataFrame:
    """For each frame, each measurement's "sum" and its number of "known" (not NaN) values."""
    objects = table[table["sign"] > 0]
    columns = {"count": 1} | {name: objects[name] for name in gate_columns(objects)}
    values = pd.concat([pd.DataFrame(columns, objects.index), measurements(table)], axis=1)
    by_frame = values.astype(float).groupby(objects.get("t", np.zeros(len(objects), int)))
    sums = pd.concat({"sum": by_frame.sum(), "known": by_frame.count()}, axis=1)
    return sums.reindex(pd.RangeIndex(frames, name="t"), fill_value=0)


def pooled(
    tallies: Mapping[str, pd.DataFrame], groups: pd.DataFrame, by_frame: bool
) -> pd.DataFrame:
    """The counts and the means of the images that have the same row in ``groups``.

    Both arguments are indexed by the images' stems.
    """
    own = [tallies[stem] for stem in groups.index]
    every, keys = pd.concat(own), groups.loc[groups.index.repeat([*map(len, own)])]
    if by_frame:
        keys = keys.assign(t=every.index)
    grouped = every.set_axis(pd.MultiIndex.from_frame(keys)).groupby([*keys], dropna=False)
    totals = grouped.sum(min_count=1)
    sums, means = totals["sum"], totals["sum"] / totals["known"]
    fractions = {n: n.replace("positive", "positive_fraction", 1) for n in gate_columns(sums)}
    counts = sums[["count", *fractions]].astype("Int64")
    means = means.drop(columns="count").rename(columns=fractions)
    return pd.concat([grouped.size().rename("images"), counts, means], axis=1)
