"""A result's tracks as napari layer data, in colours that its objects share."""

import numpy as np
from skimage.color import hsv2rgb

from napari_csc.base.arrays import FloatArray, LayerData
from napari_csc.layers.subject import Subject
from napari_csc.result import Result

# Tracks with consecutive numbers are far apart in hue.
_GOLDEN = 0.618034


def has_tracks(result: Result) -> bool:
    return "track" in result.atoms and result.count > 0


def track_colours(result: Result) -> FloatArray:
    """Each row's colour, by its track."""
    hues = _hues(result)
    return np.c_[hsv2rgb(np.c_[hues, np.ones((len(hues), 2))]), np.ones(len(hues))]


def tracks_layers(result: Result, subject: Subject) -> list[LayerData]:
    """The Tracks layer, if there are tracks and time is the first axis, as napari requires."""
    if not has_tracks(result) or subject.layout.of_labels().time_axis != 0:
        return []
    rows = np.flatnonzero(result.atoms["track"] > 0)
    table = result.atoms.iloc[rows]
    points = subject.coordinates(result.centres[rows], table["t"].to_numpy())
    daughters = table[table["parent"] > 0].groupby("track")["parent"].first()
    options = subject.options(
        "tracks",
        graph={int(track): [int(parent)] for track, parent in daughters.items()},
        features={"hue": _hues(result)[rows]},
        color_by="hue",
        colormap="hsv",
        blending="translucent",
    )
    return [(np.c_[table["track"], points], options, "tracks")]


def _hues(result: Result) -> FloatArray:
    """A hue for each row's track, stretched from 0 to 1 as napari stretches a feature."""
    hues = result.atoms["track"].to_numpy() * _GOLDEN % 1
    return (hues - hues.min()) / (np.ptp(hues) or 1)
