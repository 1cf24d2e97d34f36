"""From links to numbered tracks and back, and the table of tracks.

A track runs from a cell's birth or entry to its division, death or exit.
"""

import numpy as np
import pandas as pd

from napari_csc.base.arrays import IntArray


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
    axes, clock = [axis for axis in "zyx" if axis in objects], "time" if "time" in objects else "t"
    each = objects.groupby("track")
    steps = np.sqrt(np.square(each[axes].diff()).sum(axis=1))
    table = pd.DataFrame(
        {
            "parent": each["parent"].first(),
            "first_t": each["t"].first(),
            "last_t": each["t"].last(),
            "objects": each.size(),
            "duration": each[clock].last() - each[clock].first(),
            "path_length": steps.groupby(objects["track"]).sum(),
            "displacement": np.linalg.norm(each[axes].last() - each[axes].first(), axis=1),
        }
    )
    return table.assign(
        speed=table["path_length"] / table["duration"].where(table["duration"] > 0),
        mean_diameter=each["diameter"].mean(),
        divides=table.index.isin(table["parent"]),
    ).reset_index()
