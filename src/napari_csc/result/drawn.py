"""The atom and the table's row of an object that a person has drawn."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.measure import find_contours
from skimage.morphology import convex_hull_image

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray
from napari_csc.labels import Atoms, measure
from napari_csc.labels.atoms import OUTLINE_POINTS, no_outlines
from napari_csc.result.result import Result
from napari_csc.shapes import Form
from napari_csc.sources.traced.outlines import bent_outline
from napari_csc.stages.frames import edge_of, region_in


def atom_and_row(
    result: Result, mask: BoolArray, corner: IntArray, family: int, frame: int, image: Any
) -> tuple[Atoms, pd.DataFrame]:
    """The atom and the row of an object whose mask starts at the pixel ``corner``."""
    layout, pixel = result.layout, result.layout.pixel
    if image is None:
        values: Array = np.full((*mask.shape, layout.channels), np.nan)
    else:
        values = layout.read(image, frame, tuple(map(slice, corner, corner + mask.shape)))
    atom, is_whole = _likest(result, mask, family), ndimage.label(mask)[1] == 1

    def outlined(outline: FloatArray) -> Atoms:
        return replace(atom, outline=((outline - 1) * pixel - atom.centre)[None].astype(np.float32))

    # A bent object's length is along its outline; any other's is its moments'.
    bends = mask.ndim == 2 and is_whole and atom.families[family].form in (Form.ROD, Form.WORM)
    atom = outlined(bent_outline(np.pad(mask, 1))) if bends else atom
    picture = tuple(map(slice, -corner, layout.frame_shape - corner))
    row = measure(atom, mask.astype(int), values, np.full(mask.shape, np.nan), pixel, picture)
    row["border"] |= _is_cut(result, corner, mask)
    if mask.ndim == 2 and not bends:
        atom = outlined(_contour(np.pad(mask if is_whole else convex_hull_image(mask), 1)))
    row[list("zyx"[-mask.ndim :])] += corner * pixel
    return atom.moved(corner * pixel), row


def _is_cut(result: Result, corner: IntArray, mask: BoolArray) -> bool:
    layout = result.layout
    low, high = np.maximum(corner - 1, 0), np.minimum(corner + mask.shape + 1, layout.frame_shape)
    region = region_in(result.recipe, layout, tuple(map(slice, low, high)))
    padded = np.pad(mask, np.c_[corner - low, high - corner - mask.shape])
    return region is not None and bool((padded & edge_of(region)).any())


def _likest(result: Result, mask: BoolArray, family: int) -> Atoms:
    """The family's first prototype, stretched and turned to have the mask's moments."""
    pixel, families = result.layout.pixel, result.shapes.families
    points = np.argwhere(mask) * pixel
    centre = points.mean(axis=0)
    moments = (points - centre).T @ (points - centre) / len(points) + np.diag(pixel**2 / 12)
    variances, axes = np.linalg.eigh(moments)
    matrix = axes * 4 * np.sqrt(variances) / families[family].prototypes[0].moment_sides
    one, centres = np.ones(1, int), centre[None]
    return Atoms(
        families, family * one, 0 * one, matrix[None], centres, one, one * 1.0, no_outlines(centres)
    )


def _contour(mask: BoolArray) -> FloatArray:
    loop = max(find_contours(mask, 0.5), key=len)
    return loop[np.linspace(0, len(loop) - 1, OUTLINE_POINTS, endpoint=False).astype(int)]
