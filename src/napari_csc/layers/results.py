"""A result as napari layer data: its instances, its region, and its atoms."""

from typing import Any

import numpy as np
import pandas as pd
from skimage.measure import block_reduce, marching_cubes

from napari_csc.base.arrays import FloatArray, LayerData
from napari_csc.labels.contours import Contours
from napari_csc.layers.subject import Subject
from napari_csc.layers.tracks import has_tracks, track_colours, tracks_layers
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE
from napari_csc.result.numbering import highest

ADDED, REMOVED = "#00e5ff", "#ff4fa3"
_REGION = ["#00000000", "#ffd60a"]
# napari is slow to add more polygons or meshes than this, so beyond it atoms are drawn more simply.
_MOST_SHAPES, _MOST_VECTORS = 150, 20_000
# The vertices of each outline when there are at most `_MOST_SHAPES`, and when there are more.
_MOST_VERTICES, _FEW_VERTICES = 64, 16
# Given objects may have numbers far beyond their count. Over this, the unused ones get no row.
_MOST_ROWS = 100_000
# A hole or a speck is not drawn if its outline is under this share of its object's.
_SPECK = 0.1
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
    """A layer of the outlines of the whole masks."""
    contours = Contours.of(result.objects.masks)
    lengths = pd.Series(np.diff(contours.first))
    is_drawn = (lengths > _SPECK * lengths.groupby(contours.owner).transform("max")).to_numpy()
    owner, is_few = contours.owner[is_drawn], is_drawn.sum() <= _MOST_SHAPES
    vertices = _smoothed(contours, _MOST_VERTICES if is_few else _FEW_VERTICES)[is_drawn]
    # Contours count (x, y) from the first pixel's corner, and napari (y, x) from its centre.
    positions = (vertices.reshape(-1, 2)[:, ::-1] - 0.5) * subject.layout.pixel
    loops = subject.coordinates(positions, contours.plane[is_drawn].repeat(vertices.shape[1]))
    loops, colours = loops.reshape(*vertices.shape[:2], -1), _colours(table["sign"])[owner]
    width = max((result.recipe.diameter or 0) / subject.layout.pixel[-1] / 40, 0.5)
    style: dict[str, Any] = {"edge_width": width, "opacity": 1.0}
    if is_few and not as_lines:
        style |= {"shape_type": "polygon", "face_color": "transparent", "edge_color": colours}
        features = table.iloc[owner].reset_index(drop=True)
        return [*loops], {"features": features, **style}, "shapes"
    steps = np.stack([loops, np.roll(loops, -1, axis=1) - loops], axis=2)
    style |= {"vector_style": "line", "edge_color": colours.repeat(loops.shape[1], axis=0)}
    return np.concatenate(steps), style, "vectors"


def _smoothed(contours: Contours, count: int) -> FloatArray:
    """So many evenly spaced vertices of each loop, with the steps of the pixels smoothed away."""
    first, lengths = contours.first[:-1, None], np.diff(contours.first)[:, None] - 1
    nearest, share = np.divmod(np.arange(count) * lengths / count, 1)
    # The weights of a quadratic B-spline over three points of the contour.
    weights = (1 - share) ** 2 / 2, 0.5 + share * (1 - share), share**2 / 2
    points = (contours.points[first + (nearest.astype(int) + n) % lengths] for n in range(3))
    return np.sum([w[..., None] * p for w, p in zip(weights, points, strict=True)], axis=0)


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
    added, removed = ([*bytes.fromhex(colour[1:]), 255] for colour in (ADDED, REMOVED))
    return np.where(signs.to_numpy()[:, None] > 0, added, removed).astype(np.float32) / 255
