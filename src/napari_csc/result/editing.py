"""A result whose labels a person has changed, with a table and shapes that follow them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage
from skimage.measure import find_contours
from skimage.morphology import convex_hull_image

from napari_csc.base.arrays import Array, BoolArray, FloatArray, IntArray, Window
from napari_csc.labels import Atoms, measure
from napari_csc.labels.atoms import OUTLINE_POINTS, no_outlines
from napari_csc.modes.traced.outlines import bent_outline
from napari_csc.recipe.axes import load
from napari_csc.result.result import Result, is_painted
from napari_csc.shapes import Form
from napari_csc.stages.frames import edge_of, region_in

# Changed objects are looked for in all of a frame with no more pixels than this.
_WHOLE_PIXELS = 2**24


def edited(result: Result, labels: Any, image: Any = None) -> Result:
    """With labels that were painted on anywhere. Without the ``image``, the changed objects have
    no intensity.
    """
    if not is_painted(labels, result.labels):
        return result
    layout = result.layout.of_labels()
    changed, after = layout.as_frames(labels != result.labels), replace(result, labels=labels)
    for frame in np.flatnonzero(load(changed.any(axis=tuple(range(1, changed.ndim))))).tolist():
        window = bounds(changed[frame])
        old, new = (layout.read(each, frame, window) for each in (result.labels, labels))
        after = remeasured(
            after, frame, window, np.union1d(old[old != new], new[old != new]), image
        )
    return after


def bounds(mask: Any) -> Window:
    """The least window that holds all of a mask, which may be lazy but not empty."""
    axes = range(mask.ndim)
    spans = (np.flatnonzero(load(mask.any(tuple(set(axes) - {axis})))) for axis in axes)
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def window_of(result: Result, frame: int, numbers: IntArray, touched: Window) -> Window:
    """A window that holds these objects whole, and the one that was ``touched``."""
    layout = result.layout
    if np.prod(layout.frame_shape) <= _WHOLE_PIXELS:
        return layout.whole
    own = result.shapes.subset(_rows_of(result, frame, numbers))
    low, high = own.boxes(layout.frame_shape, layout.pixel, margin=2.0)
    starts, stops = np.array([(part.start, part.stop) for part in touched]).T
    return tuple(map(slice, np.vstack([low, starts]).min(0), np.vstack([high, stops]).max(0)))


def remeasured(
    result: Result, frame: int, touched: Window, numbers: IntArray, image: Any
) -> Result:
    """With new rows for these objects of a frame, marked as ``edited``; none for those now gone."""
    layout, numbers = result.layout, numbers[numbers > 0]
    window, old = window_of(result, frame, numbers, touched), _rows_of(result, frame, numbers)
    labels = layout.of_labels().read(result.labels, frame, window)[..., 0]
    tables = [result.atoms.assign(edited=result.atoms.get("edited", False))[~old]]
    shapes = [result.shapes.subset(~old)]
    families = dict(zip(result.atoms["label"][old], result.shapes.family[old], strict=True))
    usual = np.bincount(result.shapes.family, minlength=1).argmax()
    for number in numbers:
        if (mask := labels == number).any():
            box = bounds(mask)
            corner = np.array([w.start + b.start for w, b in zip(window, box, strict=True)])
            shape, row = _measured(
                result, mask[box], corner, families.get(number, usual), frame, image
            )
            given = {"label": number, "t": frame, "confidence": 1.0, "edited": True}
            tables.append(row.assign(**given).reindex(columns=tables[0].columns))
            shapes.append(shape)
    table = pd.concat([part for part in tables if len(part)] or tables, ignore_index=True)
    order = np.lexsort((table["label"], -table["sign"], table.get("t", 0 * table["sign"])))
    return replace(result, atoms=table, shapes=Atoms.joined(shapes)).rows(order)


def _rows_of(result: Result, frame: int, numbers: IntArray) -> BoolArray:
    return np.isin(result.atoms["label"], numbers) & (result.frame_numbers() == frame)


def _measured(
    result: Result, mask: BoolArray, corner: IntArray, family: int, frame: int, image: Any
) -> tuple[Atoms, pd.DataFrame]:
    """The atom and the row of an object whose mask starts at the pixel ``corner``."""
    layout, pixel = result.layout, result.layout.pixel
    if image is None:
        channels = result.atoms.columns.str.startswith("intensity").sum()
        values: Array = np.full((*mask.shape, channels), np.nan)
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
