"""A result as napari layer data: its instances, its region, and its atoms."""

from typing import Any

import numpy as np
import pandas as pd
from skimage.measure import approximate_polygon

from napari_csc.base.arrays import FloatArray, IntArray, LayerData
from napari_csc.labels import Atoms
from napari_csc.layers.subject import Subject
from napari_csc.layers.tracks import has_tracks, track_colours, tracks_layers
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE
from napari_csc.result.numbering import highest

ADDED, REMOVED = "#00e5ff", "#ff4fa3"
_REGION = ["#00000000", "#ffd60a"]
# napari is slow to add more polygons or meshes than this, so beyond it atoms are drawn more simply.
_MOST_SHAPES, _MOST_VECTORS = 150, 20_000
# Their outlines may then stray by this share of their width.
_COARSE = 0.012


def result_layers(result: Result, subject: Subject, as_lines: bool = False) -> list[LayerData]:
    """``as_lines`` gives flat outlines as vectors however few: those are quick to redraw."""
    table = result.atoms.copy()
    axes = list("zyx"[-len(subject.origin) :])
    table[axes] += subject.origin
    if "t" in table:
        table["t"] += subject.first_frame
    # napari's features table picks a label by its row number, so every number has a row.
    added = table[table["sign"] > 0].drop_duplicates("label").set_index("label", drop=False)
    features = added.reindex(range(highest(result) + 1)).reset_index(drop=True)
    features = features.assign(label=features.index, index=features.index)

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


def object_colours(result: Result) -> dict[int | None, Any]:
    """Each label's by its class, or else by its track; none, if napari's own will do."""
    if "positive" not in result.atoms:
        return track_colours(result) if has_tracks(result) else {}
    table, colours = result.atoms, np.array([(*NEGATIVE, 255), (*POSITIVE, 255)]) / 255
    own = zip(table["label"].tolist(), colours[table["positive"].to_numpy(int)], strict=True)
    return {**dict(own), 0: np.zeros(4), None: np.ones(4)}


def _atoms(result: Result, subject: Subject, table: pd.DataFrame, as_lines: bool) -> LayerData:
    shapes, ndim = result.shapes, len(subject.geometry.scale)
    if not len(shapes):
        nothing = np.empty((0, 2, ndim)), {"vector_style": "line", "opacity": 1.0}, "vectors"
        return nothing if as_lines else ([], {"ndim": ndim}, "shapes")
    if len(subject.origin) == 2 and len(shapes) <= _MOST_VECTORS:
        return _outlines(result, subject, table, as_lines)
    if len(subject.origin) == ndim == 3 and len(shapes) <= _MOST_SHAPES:
        return _surfaces(result, subject)
    size = np.maximum(table["diameter"].to_numpy() / subject.layout.pixel[-1], 1)
    style = {"size": size, "border_color": _colours(shapes.sign), "face_color": "transparent"}
    centres = subject.coordinates(shapes.centre, result.frame_numbers())
    return centres, {"features": table, **style}, "points"


def _placed(result: Result, subject: Subject, rows: IntArray, arms: FloatArray) -> FloatArray:
    """Points about the centres of some atoms, in the coordinates of the labels."""
    frames = np.repeat(result.frame_numbers()[rows], arms.shape[1])
    positions = np.concatenate(arms + result.shapes.centre[rows, None])
    return subject.coordinates(positions, frames).reshape(*arms.shape[:2], -1)


def _outlines(result: Result, subject: Subject, table: pd.DataFrame, as_lines: bool) -> LayerData:
    shapes = result.shapes
    groups = [
        (rows, _placed(result, subject, rows, _thinned(contour, shapes) @ shapes.matrix[rows].mT))
        for _, prototype, rows in shapes.by_prototype(posed=True)
        for contour in prototype.contours
    ]
    if len(rows := np.flatnonzero(shapes.is_outlined)):
        closed = np.concatenate([shapes.outline[rows], shapes.outline[rows, :1]], axis=1)
        groups.append((rows, _placed(result, subject, rows, closed)))
    rows = np.concatenate([rows for rows, _ in groups])
    loops, colours = (
        [loop for _, some in groups for loop in some],
        _colours(result.shapes.sign[rows]),
    )
    width = max((result.recipe.diameter or 0) / subject.layout.pixel[-1] / 40, 0.5)
    style: dict[str, Any] = {"edge_width": width, "opacity": 1.0}
    if len(loops) <= _MOST_SHAPES and not as_lines:
        order = np.argsort(rows, kind="stable")
        style |= {
            "shape_type": "polygon",
            "face_color": "transparent",
            "edge_color": colours[order],
        }
        features = table.iloc[rows[order]].reset_index(drop=True)
        return [loops[i][:-1] for i in order], {"features": features, **style}, "shapes"
    steps = np.concatenate([np.stack([loop[:-1], np.diff(loop, axis=0)], axis=1) for loop in loops])
    colours = np.repeat(colours, [len(loop) - 1 for loop in loops], axis=0)
    return steps, {"vector_style": "line", "edge_color": colours, **style}, "vectors"


def _thinned(contour: FloatArray, shapes: Atoms) -> FloatArray:
    """Fewer of a closed contour's vertices, where there are too many atoms to draw them all."""
    if len(shapes) <= _MOST_SHAPES:
        return contour
    return approximate_polygon(contour, _COARSE * np.ptp(contour, axis=0).min())


def _surfaces(result: Result, subject: Subject) -> LayerData:
    vertices, faces, signs, count = list[Any](), list[Any](), [], 0
    for _, prototype, rows in result.shapes.by_prototype():
        points, triangles = prototype.mesh
        vertices.extend(_placed(result, subject, rows, points @ result.shapes.matrix[rows].mT))
        faces.extend(triangles + count + len(points) * np.arange(len(rows))[:, None, None])
        signs.append(np.repeat(result.shapes.sign[rows], len(points)))
        count += len(points) * len(rows)
    colours = _colours(np.concatenate(signs))
    # Removed shapes lie around the object, and would hide it.
    colours[np.concatenate(signs) < 0, 3] = 0.2
    style: dict[str, Any] = {"vertex_colors": colours, "shading": "smooth", "opacity": 0.8}
    # In a slice, napari draws a surface as a filled patch over the objects.
    style["visible"] = False
    # A shape that stuck out of the stack would add steps to the slider, between the planes.
    points = np.concatenate(vertices)
    points[:, 0] = points[:, 0].clip(0, len(result.labels) - 1)
    return (points, np.concatenate(faces)), style, "surface"


def _colours(signs: IntArray) -> FloatArray:
    added, removed = ([*bytes.fromhex(colour[1:]), 255] for colour in (ADDED, REMOVED))
    return np.where(signs[:, None] > 0, added, removed).astype(np.float32) / 255
