"""Objects as GeoJSON, in the form that QuPath reads: (x, y) in pixels, from the image's corner."""

import json
import math
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skimage.measure import points_in_poly

from napari_csc.base.arrays import FloatArray
from napari_csc.base.masks import Masks
from napari_csc.labels.contours import Contours
from napari_csc.recipe.axes import load
from napari_csc.result import Result
from napari_csc.result.classes import NEGATIVE, POSITIVE
from napari_csc.result.crop import Crop

_CLASSES = {
    True: {"name": "Positive", "color": POSITIVE},
    False: {"name": "Negative", "color": NEGATIVE},
}


def write_geojson(path: Path, result: Result) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for n, feature in enumerate(_features(result)):
            file.write(",\n"[not n :] + json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")


def _features(result: Result) -> Iterator[dict[str, Any]]:
    """One for each object and plane, with its whole outline. One with a nucleus is a cell."""
    table, crop = result.atoms, result.crop
    numbers = table.select_dtypes("number")
    names, values = [*numbers], numbers.to_numpy(float)
    nuclei = Contours.of(_nuclei(result)).by_plane()
    # What a composition's shapes hide has been cut away, and is no part of an object.
    masks = result.visible if result.mode.signed else result.objects.masks
    for (row, plane), loops in Contours.of(masks).by_plane().items():
        measured = zip(names, values[row].tolist(), strict=True)
        properties: dict[str, Any] = {
            "name": str(table["label"].iat[row]),
            "measurements": {name: float(f"{v:.7g}") for name, v in measured if math.isfinite(v)},
        }
        if "positive" in table:
            properties["classification"] = _CLASSES[bool(table["positive"].iat[row])]
        parts = {"geometry": loops}
        if (row, plane) in nuclei:
            parts["nucleusGeometry"] = nuclei[row, plane]
        geometries = {name: _geometry(own, plane, crop) for name, own in parts.items()}
        kind = {"objectType": "cell" if len(parts) > 1 else "detection"}
        feature = {"type": "Feature", "id": str(uuid.uuid4())}
        yield feature | geometries | {"properties": kind | properties}


def _nuclei(result: Result) -> Masks:
    """The part of each object that is nuclear."""
    if result.nuclear is None:
        return result.visible.subset([])
    owner, pixel = result.visible.pixels()
    is_nuclear = load(result.layout.of_labels().as_frames(result.nuclear)).ravel()[pixel]
    return Masks.of_pixels(
        owner[is_nuclear], pixel[is_nuclear], len(result.atoms), result.crop.shape
    )


def _geometry(loops: list[FloatArray], plane: int, crop: Crop) -> dict[str, Any]:
    """The loops are in a part of the image, and the geometry is in the whole."""
    zoom, corner = (
        np.divide(crop.whole, crop.level),
        np.r_[*np.unravel_index(plane, crop.shape[:-2]), 0, 0],
    )
    start = np.add(corner, crop.corner) * zoom
    loops = [start[:-3:-1] + loop * zoom[:-3:-1] for loop in loops]
    areas = [_signed_area(loop) for loop in loops]
    # GeoJSON has a polygon's holes follow its outline. An island in a hole comes first here.
    polygons = [[loops[n]] for n in np.argsort(areas) if areas[n] > 0]
    for hole in (loop for loop, area in zip(loops, areas, strict=True) if area < 0):
        next(each for each in polygons if points_in_poly(hole[:1], each[0])[0]).append(hole)
    rings = [[loop.round(2).tolist() for loop in each] for each in polygons]
    geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": rings}
    if len(rings) == 1:
        geometry = {"type": "Polygon", "coordinates": rings[0]}
    t, z = int(start[0]), int(start[1]) * (len(start) == 4)
    return geometry | ({"plane": {"c": -1, "z": z, "t": t}} if t or z else {})


def _signed_area(loop: FloatArray) -> float:
    return float(loop[:-1, 0] @ loop[1:, 1] - loop[1:, 0] @ loop[:-1, 1]) / 2
