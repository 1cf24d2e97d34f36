"""A movie's result with its objects linked into tracks."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.base.control import Watch
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.timing import Timeline, timeline
from napari_csc.result.result import Result
from napari_csc.tracking.events import Rules
from napari_csc.tracking.lineage import links_of, numbered
from napari_csc.tracking.linking import linked
from napari_csc.tracking.motion import Objects

# The hint names the drift if the median speed without it is under this share of that with it.
_DRIFTING = 0.8


def tracked(result: Result, watch: Watch) -> Result:
    """The result with the columns ``track`` and ``parent``, if its recipe asks for them."""
    if not result.recipe.track:
        return result
    watch.begin("Linking the objects")
    table = result.atoms.assign(track=0, parent=0)
    result, cuts = _linked(replace(result, atoms=table), range(result.layout.frames), watch)
    _, note, doubt = _timeline(result)
    # A result that is linked again has these sentences already.
    new = [each for each in (note, _of_cuts(cuts), _of_drift(result)) if each not in result.hint]
    return replace(result, hint=" ".join(filter(None, [result.hint, *new]))).doubted(doubt)


def _rules(result: Result) -> Rules:
    return Rules(result.recipe.divisions, result.recipe.max_gap)


def _of_drift(result: Result) -> str:
    assert result.tracks is not None
    seen, own = result.tracks[["speed", "speed_without_drift"]].dropna().median()
    advice = (
        "The stage drifts, or the objects move as one, and speed includes that. "
        "See speed_without_drift."
    )
    return advice if own < _DRIFTING * seen else ""


def _timeline(result: Result) -> Timeline:
    return timeline(result.recipe, result.layout.frames, result.crop.corner[0])


def _of_cuts(cuts: list[int]) -> str:
    if not cuts:
        return ""
    which = f"Frame {cuts[0]} does" if len(cuts) == 1 else f"{len(cuts)} frames do"
    return (
        f"{which} not continue the frame before, so no track leads there. If the frames are "
        "separate fields, leave out track. If cells move further than they are apart, image faster."
    )


def relinked(result: Result, changed: Iterable[int]) -> Result:
    """Link again around the frames whose objects have ``changed``, and around a person's links."""
    if "track" not in result.atoms:
        return result
    ends = result.corrections.links_on(result.crop)[..., 0]
    longest = _rules(result).longest
    frames = {t - back for t in {*changed, *ends.ravel().tolist()} for back in range(longest + 1)}
    return _linked(result, (t for t in frames if t >= 0), Watch())[0]


def _linked(result: Result, frames: Iterable[int], watch: Watch) -> tuple[Result, list[int]]:
    rows = np.flatnonzero(result.atoms["sign"] > 0)
    table = result.atoms.iloc[rows]
    track, parent = table[["track", "parent"]].fillna(0).to_numpy(int).T
    objects = _objects(table, result.centres[rows], result.layout)
    times, given = _timeline(result).times, _given(result, table)
    links = linked(objects, frames, links_of(track, parent), given, watch, times, _rules(result))
    columns = np.zeros((2, len(result.atoms)), int)
    columns[:, rows] = numbered(links.previous, track)
    table = result.atoms.assign(track=columns[0], parent=columns[1])
    if times is not None:
        table["time"] = times[table["t"].to_numpy(int)]
    return replace(result, atoms=table), links.cuts


def _objects(table: pd.DataFrame, centres: FloatArray, layout: Layout) -> Objects:
    diameter = table["diameter"].median()
    light = table.filter(regex="^intensity")
    traits = [table["diameter"] ** centres.shape[1], table["length"] / table["width"]]
    traits = pd.concat([*traits, light.loc[:, (light.fillna(1) > 0).all()]], axis=1)
    # A person's object may have no intensity.
    logs = np.log(traits.fillna(traits.median()).fillna(1).to_numpy(float))
    margin = np.minimum(centres, layout.frame_shape * layout.pixel - centres)
    return Objects(
        table["t"].to_numpy(),
        centres / diameter,
        logs,
        table.reindex(columns=["confidence"])["confidence"].fillna(1.0).to_numpy(),
        # In a thin stack, every object is near the first or the last plane.
        margin[:, -2:].min(axis=1) / diameter,
    )


def _given(result: Result, table: pd.DataFrame) -> IntArray:
    """A person's links as pairs of rows of the table, except those whose objects are gone."""
    layout, found = result.layout.of_labels(), []

    def row_at(pixel: IntArray) -> int | None:
        window = tuple(map(slice, pixel[1:], pixel[1:] + 1))
        label = layout.read(result.labels, pixel[0], window).item()
        rows = np.flatnonzero((table["t"] == pixel[0]) & (table["label"] == label))
        return int(rows[0]) if len(rows) else None

    for start, end in result.corrections.links_on(result.crop):
        found.append((row_at(start), -1 if np.array_equal(start, end) else row_at(end)))
    return np.array([link for link in found if None not in link], int).reshape(-1, 2)
