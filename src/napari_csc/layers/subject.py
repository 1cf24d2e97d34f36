"""The array that is segmented, and how its pixels lie in napari's world."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_csc.base.arrays import FloatArray, IntArray
from napari_csc.layers.geometry import Geometry
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.corrections import NO_CORRECTIONS, Corrections
from napari_csc.result.crop import Crop


@dataclass(frozen=True, eq=False)
class Subject:
    """What is segmented: a level of an image, or a crop of one, which starts at the physical
    position ``origin``. ``geometry`` is that of its labels. If ``data`` is the mask of a Labels
    layer, ``labels`` has that layer's numbers.
    """

    name: str
    data: Any
    recipe: Recipe
    geometry: Geometry
    origin: FloatArray
    crop: Crop
    corrections: Corrections = NO_CORRECTIONS
    labels: Any = None

    @property
    def layout(self) -> Layout:
        return Layout.of(self.data, self.recipe)

    @property
    def first_frame(self) -> int:
        return self.crop.corner[0]

    def around(self, corrections: Corrections) -> "Subject":
        """The subject, set to be segmented around a person's corrections."""
        recipe = self.recipe.replace(**corrections.open.points(self.crop, self.layout))
        return replace(self, recipe=recipe, corrections=corrections)

    def placed(self, result: Result) -> Result:
        """A result of this subject, told where it lies in the viewer and on the whole image."""
        part = None if self.crop.shape == self.crop.whole else self.crop
        return replace(result, geometry=self.geometry.fields(), part=part)

    def pixel_at(self, position: Any) -> IntArray:
        """The pixel (t, (z,) y, x) under a position in the world. It may lie outside."""
        point = np.rint(self.from_world([position])[0]).astype(int)
        layout = self.layout.of_labels()
        frame = 0 if layout.time_axis is None else point[layout.time_axis]
        return np.r_[frame, point[list(layout.space)]]

    def holds(self, pixel: IntArray) -> bool:
        return bool(np.all((pixel >= 0) & (pixel < self.crop.shape)))

    def options(self, role: str, **more: Any) -> dict[str, Any]:
        """The arguments of a layer that lies on the labels."""
        named = {"name": f"{self.name} {role}", "metadata": {"csc_role": role}}
        return {**named, **self.geometry.arguments(), **more}

    def coordinates(self, positions: FloatArray, frames: IntArray | int = 0) -> FloatArray:
        """Physical positions in a frame, as coordinates of the labels."""
        layout = self.layout.of_labels()
        points = np.zeros((len(positions), len(layout.shape)))
        points[:, list(layout.space)] = positions / layout.pixel
        if layout.time_axis is not None:
            points[:, layout.time_axis] = frames
        return points

    def to_world(self, points: FloatArray) -> FloatArray:
        """A point in the coordinates of the labels, or rows of them, as positions in the world."""
        matrix = self.geometry.matrix
        return points @ matrix[:-1, :-1].T + matrix[:-1, -1]

    def from_world(self, points: Any) -> FloatArray:
        """World positions as coordinates of the labels. napari aligns axes from the last."""
        ndim, points = len(self.geometry.scale), np.array(points, float)
        points = np.pad(points, ((0, 0), (max(ndim - points.shape[1], 0), 0)))[:, -ndim:]
        inverse = np.linalg.inv(self.geometry.matrix)
        return points @ inverse[:-1, :-1].T + inverse[:-1, -1]
