"""How a layer's pixels lie in napari's world."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from napari_csc.base.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Geometry:
    """How a layer's pixels lie in the world, as napari's layer arguments."""

    scale: FloatArray
    translate: FloatArray
    rotate: FloatArray
    shear: FloatArray
    affine: FloatArray
    units: tuple[str, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Any) -> "Geometry":
        ndim, given = layer.ndim, np.array(layer.shear)
        shear = given if given.ndim == 2 else np.eye(ndim)
        if given.ndim == 1:
            shear[np.triu_indices(ndim, 1)] = given
        return cls(
            np.array(layer.scale, float), np.array(layer.translate, float), np.array(layer.rotate),
            shear, np.array(layer.affine.affine_matrix), tuple(map(str, layer.units)),
            tuple(layer.axis_labels),
        )  # fmt: skip

    @classmethod
    def plain(cls, ndim: int) -> "Geometry":
        eye, labels = np.eye(ndim), tuple(map(str, range(-ndim, 0)))
        return cls(
            np.ones(ndim), np.zeros(ndim), eye, eye, np.eye(ndim + 1), ("pixel",) * ndim, labels
        )

    @classmethod
    def stored(cls, fields: dict[str, Any]) -> "Geometry":
        values: Any = {
            k: tuple(v) if isinstance(v[0], str) else np.array(v) for k, v in fields.items()
        }
        return cls(**values)

    def fields(self) -> dict[str, Any]:
        """As JSON values, for `stored`."""
        return {key: np.asarray(value).tolist() for key, value in vars(self).items()}

    def stacked(self, label: str) -> "Geometry":
        """With one more axis in front."""
        return Geometry(
            np.r_[1, self.scale], np.r_[0, self.translate],
            block_diag(1, self.rotate), block_diag(1, self.shear), block_diag(1, self.affine),
            ("pixel", *self.units), (label, *self.axis_labels),
        )  # fmt: skip

    @property
    def matrix(self) -> FloatArray:
        """From pixels to the world, in homogeneous coordinates."""
        physical = np.eye(len(self.scale) + 1)
        physical[:-1, :-1] = self.rotate @ self.shear * self.scale
        physical[:-1, -1] = self.translate
        return self.affine @ physical

    def resampled(self, first: FloatArray, step: FloatArray) -> "Geometry":
        """For pixels that start at the position ``first``, and are ``step`` times as large."""
        shift = self.rotate @ self.shear @ (self.scale * first)
        return replace(self, scale=self.scale * step, translate=self.translate + shift)

    def only(self, axes: list[int]) -> "Geometry":
        both, with_offset = np.ix_(axes, axes), np.ix_([*axes, -1], [*axes, -1])
        labels = [self.axis_labels[axis] for axis in axes]
        if all(label.lstrip("-").isdigit() for label in labels):
            labels = list(map(str, range(-len(axes), 0)))
        return Geometry(
            self.scale[axes], self.translate[axes], self.rotate[both], self.shear[both],
            self.affine[with_offset], tuple(self.units[axis] for axis in axes), tuple(labels),
        )  # fmt: skip

    def arguments(self) -> dict[str, Any]:
        upper = np.array_equal(self.shear, np.triu(self.shear))
        shear = self.shear[np.triu_indices(len(self.scale), 1)] if upper else self.shear
        return {**vars(self), "shear": shear, "affine": self.affine.copy()}
