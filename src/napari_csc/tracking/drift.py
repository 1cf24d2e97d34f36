"""The stage's drift, measured on finished tracks: the median of their steps.

Linking has a coarser estimate of its own, in `motion.py`, since it has no tracks yet.
"""

import pandas as pd

# With fewer tracks than this between two frames, their own motion cannot be told from drift.
_FEWEST = 5


def axes_of(objects: pd.DataFrame) -> list[str]:
    return [axis for axis in "zyx" if axis in objects]


def table_of_drift(objects: pd.DataFrame) -> pd.DataFrame:
    """A row for each frame that has objects: its step since the row before, how many tracks show
    that, and the sum of the steps so far. A step that too few show is NaN, and adds nothing.
    """
    axes, frames = axes_of(objects), objects.groupby("t")
    rank, tracks = frames.ngroup(), objects["track"]
    is_next = rank.groupby(tracks).diff() == 1
    moves = objects[axes].groupby(tracks).diff().where(is_next, axis=0).groupby(objects["t"])
    counts = is_next.groupby(objects["t"]).sum()
    steps = moves.median().where(counts >= _FEWEST, axis=0)
    clock = [frames["time"].first()] if "time" in objects else []
    parts = *clock, steps.fillna(0).cumsum(), steps.add_prefix("step_"), counts.rename("tracks")
    return pd.concat(parts, axis=1).reset_index()


def without_drift(objects: pd.DataFrame) -> pd.DataFrame:
    """The objects' positions less the drift; NaN in a track that spans a step which is unknown."""
    axes, drift = axes_of(objects), table_of_drift(objects).set_index("t")
    unknown_so_far = objects["t"].map(drift["step_x"].isna().cumsum())
    is_known = unknown_so_far.groupby(objects["track"]).transform("nunique") == 1
    return (objects[axes] - drift.loc[objects["t"], axes].to_numpy()).where(is_known, axis=0)
