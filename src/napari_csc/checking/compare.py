"""`compare`: from arrays, results and files to two sets of objects on the same pixels."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.arrays import Shape
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.checking.comparison import Comparison
from napari_csc.given.objects import GivenObjects, overlap
from napari_csc.given.points import points_on
from napari_csc.io import rois
from napari_csc.io.files import reading
from napari_csc.io.objects import WHAT, is_roi_set, label_file
from napari_csc.io.points import read_points
from napari_csc.io.results import load_result
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.runs.given import as_given


def compare(labels: Any, truth: Any, *, time_axis: int | None = None) -> Comparison:
    """How well some objects agree with the truth.

    Parameters
    ----------
    labels
        A label image, a `Result`, a list of masks; or the path of a label image, an ImageJ ROI set
        or a saved result.
    truth
        The same. Or clicked points: rows of pixel coordinates along the labels' axes, or the path
        of ImageJ's point ROIs or of the CSV that napari saves of a Points layer.
    time_axis
        The labels' axis of time, if they are an array. Each frame is then matched by itself.

    Examples
    --------
    >>> truth = np.array([[1, 1, 0, 2, 2, 0, 3, 3]] * 2)
    >>> comparison = compare(truth * (truth < 3), truth)
    >>> comparison.matched, comparison.missed, round(comparison.ap50, 2)
    (2, 1, 0.67)
    """
    labels, truth = _opened(labels), _opened(truth)
    layout = _layout_of(labels, time_axis) or _layout_of(truth, time_axis, may_be_points=True)
    layout = layout or _layout_around([each for each in (labels, truth) if isinstance(each, Path)])
    return compare_with(labels, *read_truth(truth, layout), layout)


def compare_with(labels: Any, truth: GivenObjects, are_points: bool, layout: Layout) -> Comparison:
    """A result is compared by its whole masks if the true objects overlap, as outlines can."""
    if isinstance(labels, Result):
        found = _objects_of(labels, whole=not are_points and overlap(truth.masks))
    else:
        found = as_given(labels, layout, Watch(), "labels")
    if found.masks.shape != truth.masks.shape:
        raise InputError(
            f"The labels have the shape {found.masks.shape} along (t, (z,) y, x), and the truth "
            f"{truth.masks.shape}. Give two results of one image."
        )
    return Comparison.of(found, truth, are_points)


def read_truth(truth: Any, layout: Layout) -> tuple[GivenObjects, bool]:
    """The true objects, and whether they are points."""
    if isinstance(truth, Result):
        return _objects_of(truth, whole=False), False
    if isinstance(truth, Path) and (points := read_points(truth, layout)) is not None:
        return points, True
    if isinstance(truth, np.ndarray) and _are_points(truth) and truth.shape != layout.labels_shape:
        return points_on(truth, layout), True
    return as_given(truth, layout, Watch(), "truth"), False


def _objects_of(result: Result, whole: bool) -> GivenObjects:
    objects = result.objects.subset(result.atoms["sign"].to_numpy() > 0)
    masks = objects.masks if whole else objects.visible
    return GivenObjects(masks, objects.table["label"].to_numpy())


def _opened(value: Any) -> Any:
    """A result, a path, a list of masks or an array."""
    if isinstance(value, str | os.PathLike):
        return load_result(value) if Path(value).suffix == ".csc" else Path(value)
    if isinstance(value, list | tuple) and not any(np.ndim(each) > 1 for each in value):
        return np.array(value) if len(value) else np.empty((0, 2))
    if not isinstance(value, Result | list | tuple) and not hasattr(value, "dtype"):
        raise InputError(f"A {type(value).__name__} cannot be compared. Give a label image.")
    return value


def _are_points(array: Any) -> bool:
    return array.ndim == 2 and array.shape[1] <= 4


def _layout_of(value: Any, time_axis: int | None, may_be_points: bool = False) -> Layout | None:
    """None for ROIs and points, which do not say how large their image is."""
    if isinstance(value, Result):
        return value.layout
    if isinstance(value, list | tuple):
        is_masks = getattr(value[0], "dtype", None) == np.dtype(bool)
        return _plain(np.shape(value[0] if is_masks else value), time_axis)
    if not isinstance(value, Path):
        return None if may_be_points and _are_points(value) else _plain(value.shape, time_axis)
    if is_roi_set(value) or value.suffix.lower() == ".csv":
        return None
    with reading(value, WHAT):
        file = label_file(value)
        shape = file.data.shape[: len(file.axes.removesuffix("S"))]
        return _plain(shape, file.axes.index("T") if "T" in file.axes else time_axis)


def _layout_around(paths: list[Path]) -> Layout:
    """A plane that holds all of some files' ROIs."""
    ends = [np.full(2, 2)]
    for path in filter(is_roi_set, paths):
        with reading(path, WHAT):
            ends.append(rois.extent(path))
    return _plain(tuple(np.max(ends, axis=0).tolist()), None)


def _plain(shape: Shape, time_axis: int | None) -> Layout:
    if time_axis is not None and not -len(shape) <= time_axis < len(shape):
        raise InputError(f"time_axis is {time_axis}, but the labels have the shape {shape}.")
    time = None if time_axis is None else time_axis % len(shape)
    space = [axis for axis in range(len(shape)) if axis != time]
    space = long if len(long := [axis for axis in space if shape[axis] > 1]) > 1 else space[-2:]
    if len(space) not in (2, 3) or 0 in shape:
        raise InputError(
            f"The labels have the shape {shape}, where 2 or 3 axes of space are needed. "
            "Give a label image, and name any axis of time with time_axis."
        )
    return Layout(tuple(shape), tuple(space), None, time, (1.0,) * len(space), has_alpha=False)
