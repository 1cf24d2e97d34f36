"""From links to numbered tracks and back, and the table of tracks.

A track runs from a cell's birth or entry to its division, death or exit.
"""

import numpy as np
import pandas as pd

from napari_csc.base.arrays import IntArray
from napari_csc.tracking.drift import axes_of, without_drift


def successors(previous: IntArray) -> IntArray:
    """Each object's number of successors. ``previous`` has each one's predecessor, or −1."""
    return np.bincount(previous + 1, minlength=len(previous) + 1)[1:]


def numbered(previous: IntArray, earlier: IntArray) -> tuple[IntArray, IntArray]:
    """Each object's track and parent. The objects are in the order of their frames.

    A track keeps the ``earlier`` number of its first object that had one, if that is still free.
    """
    rows = np.arange(len(previous))
    first = np.where((previous >= 0) & (successors(previous)[previous] == 1), previous, rows)
    while not np.array_equal(first, first[first]):
        first = first[first]
    kept = pd.Series(earlier, first)[earlier > 0].groupby(level=0).first().drop_duplicates()
    numbers, others = np.zeros(len(rows), int), np.setdiff1d(first, kept.index)
    numbers[kept.index] = kept
    numbers[others] = earlier.max(initial=0) + 1 + np.arange(len(others))
    track, mother = numbers[first], previous[first]
    return track, np.where(mother >= 0, track[mother], 0)


def links_of(track: IntArray, parent: IntArray) -> IntArray:
    """The inverse of `numbered`. An object of track 0 is linked to none."""
    rows = pd.Series(np.arange(len(track)))[track > 0].groupby(track[track > 0])
    mothers = pd.Series(parent).map(rows.last())
    return rows.shift().reindex(mothers.index).fillna(mothers).fillna(-1).to_numpy(int)


def table_of_tracks(objects: pd.DataFrame) -> pd.DataFrame:
    """A row for each track of a result's table."""
    each, clock = objects.groupby("track"), "time" if "time" in objects else "t"
    table = pd.DataFrame(
        {
            "parent": each["parent"].first(),
            "first_t": each["t"].first(),
            "last_t": each["t"].last(),
            "objects": each.size(),
            "duration": each[clock].last() - each[clock].first(),
        }
    )
    seen, own = (
        _ways(positions, objects["track"], table["duration"])
        for positions in (objects[axes_of(objects)], without_drift(objects))
    )
    table = table.join(seen).assign(
        mean_diameter=each["diameter"].mean(), divides=table.index.isin(table["parent"])
    )
    return table.join(own.add_suffix("_without_drift")).reset_index()


def _ways(positions: pd.DataFrame, tracks: pd.Series, durations: pd.Series) -> pd.DataFrame:
    """How far and how fast each track went; NaN if its positions are."""
    each = positions.groupby(tracks)
    displacement = np.linalg.norm(each.last() - each.first(), axis=1)
    steps = np.sqrt(np.square(each.diff()).sum(axis=1))
    length = steps.groupby(tracks).sum().mask(np.isnan(displacement))
    speed = length / durations.where(durations > 0)
    return pd.DataFrame({"path_length": length, "displacement": displacement, "speed": speed})
