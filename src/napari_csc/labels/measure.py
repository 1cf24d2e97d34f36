"""The table of atoms: each one's pose, and what is measured on its pixels."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import Array, FloatArray, IntArray, Window
from napari_csc.base.control import checkpoint
from napari_csc.labels.atoms import Atoms, Footprints
from napari_csc.shapes.prototypes import Ball, equivalent_diameter

# Down to this depth, a dark pixel is the blur of the outline and not the hole.
_RIM = 0.1


def measure(
    atoms: Atoms,
    shapes: Footprints,
    labels: IntArray,
    image: Array,
    delta: FloatArray,
    spacing: FloatArray,
    picture: Window,
) -> pd.DataFrame:
    """One row for each atom, in physical units. Added atoms come first: atom i is label i + 1.

    ``image`` has its channels last, and ``delta`` is on its pixels. ``picture`` has the border.
    """
    count, ndim = len(atoms), labels.ndim
    added = atoms.sign > 0
    # An added atom is measured on its label, and a removed one on its shape.
    removed = shapes.where(~added[shapes.atom])
    labelled = np.flatnonzero(labels)
    pixel = np.r_[labelled, removed.pixel]
    owner = np.r_[labels.ravel()[labelled] - 1, removed.atom]
    size = np.bincount(owner, minlength=count) * spacing.prod()
    position = np.unravel_index(pixel, labels.shape)
    at_border = np.any(
        [(p == s.start) | (p == s.stop - 1) for p, s in zip(position, picture, strict=True)], 0
    )

    checkpoint()
    angle, tilt, sides, hole = _poses(atoms)
    others = np.bincount(shapes.pixel[added[shapes.atom]], minlength=labels.size)[shapes.pixel]
    evidence = delta.ravel()[shapes.pixel]
    with np.errstate(invalid="ignore"):
        fit = _means(shapes.atom, -evidence, count) / _means(shapes.atom, np.abs(evidence), count)
    names = (
        ["intensity"]
        if image.shape[-1] == 1
        else [f"intensity_{c}" for c in range(image.shape[-1])]
    )
    values = image[position].astype(float)
    columns = {
        "label": np.where(added, np.arange(1, count + 1), 0),
        **_pose_columns(atoms, angle, tilt),
        "area" if ndim == 2 else "volume": size,
        "diameter": equivalent_diameter(size, ndim),
        **dict(zip(("length", "width", "thickness"), -np.sort(-sides).T, strict=False)),
        **dict(zip(names, (_means(owner, v, count) for v in values.T), strict=True)),
        "overlap": _means(shapes.atom, others > added[shapes.atom], count),
        "fit": fit * atoms.sign,
        "border": np.bincount(owner[at_border], minlength=count) > 0,
    }
    if any(prototype.hole for family in atoms.families for prototype in family.prototypes):
        outer = atoms.scales() * np.array([f.diameter for f in atoms.families])[atoms.family]
        # The hole is measured in the image, as the poses come in only a few bores.
        filled = atoms.footprints(labels.shape, spacing, filled=True)
        dark = (delta.ravel()[filled.pixel] * atoms.sign[filled.atom] > 0) & (filled.depth > _RIM)
        inner = outer * _means(filled.atom, dark, count) ** (1 / ndim) * (hole > 0)
        columns |= {"inner_diameter": inner, "outer_diameter": outer}
    return pd.DataFrame(columns)


def with_whole_sizes(table: pd.DataFrame, pixels: IntArray, spacing: FloatArray) -> pd.DataFrame:
    """With the sizes of the whole masks, which have so many ``pixels``, after the labels' sizes."""
    table, size, ndim = table.copy(), pixels * spacing.prod(), len(spacing)
    place = list(table).index("diameter") + 1
    table.insert(place, "whole_area" if ndim == 2 else "whole_volume", size)
    table.insert(place + 1, "whole_diameter", equivalent_diameter(size, ndim))
    return table


def poses_table(atoms: Atoms) -> pd.DataFrame:
    return pd.DataFrame(_pose_columns(atoms, *_poses(atoms)[:2]))


def _pose_columns(atoms: Atoms, angle: FloatArray, tilt: FloatArray) -> dict[str, Any]:
    ndim = atoms.centre.shape[1]
    return {
        "prototype": pd.array([atoms.families[f].name for f in atoms.family], "string"),
        "sign": atoms.sign.astype(int),
        "weight": atoms.weight,
        "scale": atoms.scales().round(9),
        "angle": angle,
        **({"tilt": tilt} if ndim == 3 else {}),
        **dict(zip("zyx"[-ndim:], atoms.centre.T, strict=True)),
    }


def _means(owner: IntArray, values: Array, count: int) -> FloatArray:
    if not (known := np.isfinite(values)).all():
        owner, values = owner[known], values[known]
    totals, pixels = np.bincount(owner, values, count), np.bincount(owner, minlength=count)
    return np.divide(totals, pixels, out=np.full(count, np.nan), where=pixels > 0)


def _poses(atoms: Atoms) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Each atom's angle and tilt in degrees, its sides, and its hole's share of its diameter."""
    axis, sides = np.zeros((2, *atoms.centre.shape))
    period, hole = np.full(len(atoms), 360.0), np.zeros(len(atoms))
    for family, prototype, chosen in atoms.by_prototype():
        matrix = atoms.matrix[chosen]
        axis[chosen], sides[chosen] = (
            matrix[..., -1],
            np.linalg.norm(matrix, axis=1) * prototype.sides,
        )
        if isinstance(prototype, Ball):
            directions, sides[chosen], _ = np.linalg.svd(matrix)
            oval = np.ptp(sides[chosen], axis=1) > 1e-9 * family.size
            axis[chosen[oval]] = directions[oval, :, 0]
        period[chosen], hole[chosen] = prototype.period, prototype.hole
    is_bent = np.isfinite(atoms.bent[:, 0])
    sides[is_bent, :2] = atoms.bent[is_bent]
    angle = np.degrees(np.arctan2(-axis[:, -2], axis[:, -1])).round(6)
    folded = period / 2 - (period / 2 - angle) % period
    tilt = np.degrees(np.arctan2(axis[:, 0], np.hypot(axis[:, -2], axis[:, -1]))).round(6)
    # Half a turn brings the axis's other end to the front.
    return (
        folded.round(6) + 0.0,
        np.where(np.isclose(abs(folded - angle), 180), -tilt, tilt),
        sides,
        hole,
    )
