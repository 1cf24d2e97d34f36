"""A result as napari layer data: its instances, its region, and its atoms."""

from typing import Any

import numpy as np
import pandas as pd
from skimage.measure import block_reduce, marching_cubes

from napari_csc.base.arrays import FloatArray, LayerData
from napari_csc.layers.outlines import Outlines
from napari_csc.layers.subject import Subject
from napari_csc.layers.tracks import has_tracks, track_colours, tracks_layers
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE
from napari_csc.result.numbering import highest

ADDED, REMOVED, HIDDEN = "#00e5ff", "#ff4fa3", "#ff5cff"
_REGION = ["#00000000", "#ffd60a"]
# napari is slow to add more polygons or meshes than this, so beyond it atoms are drawn more simply.
_MOST_SHAPES, _MOST_VECTORS = 150, 20_000
# Given objects may have numbers far beyond their count. Over this, the unused ones get no row.
_MOST_ROWS = 100_000
# In a volume, hidden parts are drawn if at most this many objects have one.
_MOST_DASHED = 2000
# A surface is made from about this many points along each side of its mask.
_MESH_POINTS = 10


def result_layers(result: Result, subject: Subject, as_lines: bool = False) -> list[LayerData]:
    """``as_lines`` gives flat outlines as vectors however few: those are quick to redraw."""
    table = result.atoms.copy()
    axes = list("zyx"[-len(subject.origin) :])
    table[axes] += subject.origin
    if "t" in table:
        table["t"] += subject.first_frame
    # napari's features table picks a label by its row number, so every number has a row.
    added = table[table["sign"] > 0].drop_duplicates("label").set_index("label", drop=False)
    is_sparse = highest(result) > max(_MOST_ROWS, 2 * len(added))
    features = added if is_sparse else added.reindex(range(highest(result) + 1))
    features = features.assign(label=features.index, index=features.index).reset_index(drop=True)
    if result.given is not None and result.has_recurring_numbers:
        # One row for a number would show one frame's measurements in all.
        features = features[["label", "index"]]

    # A copy, so that painting on the layer leaves the result as it was found.
    labels, region = result.labels.copy(), (result.labels > 0).astype(np.uint8)
    composition = result.mode.signed
    instances = subject.options("objects", features=features, opacity=0.45, visible=not composition)
    instances["metadata"]["csc_result"] = subject.placed(result)
    composed = subject.options("composition", opacity=0.45, visible=composition, colormap=_REGION)
    if colours := object_colours(result):
        instances["colormap"] = colours
    for options in (instances, composed):
        options["metadata"]["csc_mode"] = result.recipe.mode
    data, more, kind = _atoms(result, subject, table, as_lines)
    layers = [
        (labels, instances, "labels"),
        (region, composed, "labels"),
        (data, subject.options("atoms", **more), kind),
    ]
    if result.nuclei is not None:
        layers.append((result.nuclei.copy(), subject.options("nuclei", opacity=0.6), "labels"))
    return layers + tracks_layers(result, subject)


def object_colours(result: Result, frame: int = 0) -> dict[int | None, Any]:
    """Each label's colour by its class, or else by its track. Empty if napari's own will do.

    A number that recurs in several frames gets the colour that it has in this ``frame``.
    """
    if "positive" in result.atoms:
        classes = np.array([(*NEGATIVE, 255), (*POSITIVE, 255)]) / 255
        colours = classes[result.atoms["positive"].to_numpy(int)]
    elif has_tracks(result):
        colours = track_colours(result)
    else:
        return {}
    rows = np.argsort(result.frame_numbers() == frame, kind="stable")
    own = zip(result.atoms["label"].to_numpy()[rows].tolist(), colours[rows], strict=True)
    # A newly painted label is white until it is measured.
    return {**dict(own), 0: np.zeros(4), None: np.ones(4)}


def _atoms(result: Result, subject: Subject, table: pd.DataFrame, as_lines: bool) -> LayerData:
    ndim = len(subject.geometry.scale)
    if table.empty:
        nothing = np.empty((0, 2, ndim)), {"vector_style": "line", "opacity": 1.0}, "vectors"
        return nothing if as_lines else ([], {"ndim": ndim}, "shapes")
    if len(subject.origin) == 2 and len(table) <= _MOST_VECTORS:
        return _outlines(result, subject, table, as_lines)
    if len(subject.origin) == ndim == 3 and len(table) <= _MOST_SHAPES:
        return _surfaces(result)
    size = np.maximum(table["diameter"].to_numpy() / subject.layout.pixel[-1], 1)
    style = {"size": size, "border_color": _colours(table["sign"]), "face_color": "transparent"}
    centres = subject.coordinates(result.centres, result.frame_numbers())
    return centres, {"features": table, **style}, "points"


def _outlines(result: Result, subject: Subject, table: pd.DataFrame, as_lines: bool) -> LayerData:
    """A layer of the outlines of the whole masks. As lines, they are dashed where hidden."""
    outlines = Outlines.of(result, np.arange(len(table)), subject, _MOST_SHAPES)
    colours = _colours(table["sign"])[outlines.row]
    style: dict[str, Any] = {"edge_width": _line_width(result, subject), "opacity": 1.0}
    if len(outlines.row) <= _MOST_SHAPES and not as_lines:
        style |= {"shape_type": "polygon", "face_color": "transparent", "edge_color": colours}
        features = table.iloc[outlines.row].reset_index(drop=True)
        return [*outlines.vertices], {"features": features, **style}, "shapes"
    colours = np.where(outlines.is_hidden[..., None], _rgba(HIDDEN), colours[:, None])
    style |= {"vector_style": "line", "edge_color": colours.reshape(-1, 4)}
    return np.concatenate(outlines.vectors()), style, "vectors"


def hidden_layer(result: Result, subject: Subject) -> LayerData:
    """Dashes around a volume's hidden parts, plane by plane, which its surfaces do not show.

    It is empty for a flat image, whose outlines have those dashes.
    """
    vectors, rows = np.empty((0, 2, len(subject.geometry.scale))), result.hidden.areas.nonzero()[0]
    if len(subject.origin) == 3 and 0 < len(rows) <= _MOST_DASHED:
        outlines = Outlines.of(result, rows, subject, _MOST_SHAPES)
        vectors = outlines.vectors()[outlines.is_hidden]
    style = {"edge_width": _line_width(result, subject), "edge_color": HIDDEN, "opacity": 1.0}
    return vectors, subject.options("hidden", vector_style="line", **style), "vectors"


def _line_width(result: Result, subject: Subject) -> float:
    return max((result.recipe.diameter or 0) / subject.layout.pixel[-1] / 40, 0.5)


def _surfaces(result: Result) -> LayerData:
    masks, vertices, faces = result.objects.masks, list[Any](), []
    for row in range(len(masks)):
        (_, *box), mask = masks.cut_out(row)
        step = np.maximum(np.array(mask.shape[1:]) // _MESH_POINTS, 1)
        shares = np.pad(block_reduce(mask[0], tuple(step), np.mean), 1)
        points, triangles, *_ = marching_cubes(shares, shares.max() / 2)
        faces.append(triangles + sum(map(len, vertices)))
        vertices.append((points - 0.5) * step - 0.5 + [part.start for part in box])
    signs = result.atoms["sign"].repeat([len(own) for own in vertices])
    colours = _colours(signs)
    # Removed shapes lie around the object, and would hide it.
    colours[signs.to_numpy() < 0, 3] = 0.2
    style: dict[str, Any] = {"vertex_colors": colours, "shading": "smooth", "opacity": 0.8}
    # In a slice, napari draws a surface as a filled patch over the objects.
    style["visible"] = False
    # A shape that stuck out of the stack would add steps to the slider, between the planes.
    points = np.concatenate(vertices)
    points[:, 0] = points[:, 0].clip(0, len(result.labels) - 1)
    return (points, np.concatenate(faces)), style, "surface"


def _colours(signs: pd.Series) -> FloatArray:
    return np.where(signs.to_numpy()[:, None] > 0, _rgba(ADDED), _rgba(REMOVED))


def _rgba(colour: str) -> FloatArray:
    return np.array([*bytes.fromhex(colour[1:]), 255], np.float32) / 255
