"""Objects as GeoJSON, in the form that QuPath reads: (x, y) in pixels, from the image's corner."""

import json
import math
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skimage.measure import points_in_poly

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray
from napari_csc.labels.contours import contours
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
    """One for each object and plane. One with a nucleus there is a cell."""
    table, frames, crop = result.atoms, result.frame_numbers(), result.crop
    numbers = table.select_dtypes("number")
    names, values = [*numbers], numbers.to_numpy(float)
    for row, box, mask in result.wholes(np.flatnonzero(table["sign"] > 0), with_hidden=False):
        measured = zip(names, values[row].tolist(), strict=True)
        properties: dict[str, Any] = {
            "name": str(table["label"].iat[row]),
            "measurements": {name: float(f"{v:.7g}") for name, v in measured if math.isfinite(v)},
        }
        if "positive" in table:
            properties["classification"] = _CLASSES[bool(table["positive"].iat[row])]
        nucleus = np.zeros_like(mask)
        if result.nuclear is not None:
            nucleus = (
                mask & result.layout.of_labels().read(result.nuclear, frames[row], box)[..., 0]
            )
        planes = (part.reshape(-1, *mask.shape[-2:]) for part in (mask, nucleus))
        for z, (whole, inner) in enumerate(zip(*planes, strict=True)):
            if whole.any():
                corner = np.array([frames[row], *(part.start for part in box)])
                corner[1] += z
                feature = {"type": "Feature", "id": str(uuid.uuid4())}
                parts = {"geometry": whole} | ({"nucleusGeometry": inner} if inner.any() else {})
                kind = {"objectType": "cell" if inner.any() else "detection"}
                geometries = {name: _geometry(part, corner, crop) for name, part in parts.items()}
                yield feature | geometries | {"properties": kind | properties}


def _geometry(mask: BoolArray, corner: IntArray, crop: Crop) -> dict[str, Any]:
    """The mask starts at the pixel ``corner``, (t, (z,) y, x), of a part of the image."""
    zoom = np.divide(crop.whole, crop.level)
    start = (corner + crop.corner) * zoom
    loops = [start[:-3:-1] + loop * zoom[:-3:-1] for loop in contours(mask)]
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
