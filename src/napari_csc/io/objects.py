"""Another tool's objects from a file: a label image, or an ImageJ ROI set."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image

from napari_csc.base.arrays import IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.given.label_images import HIGHEST, numbered_by_colour, objects_in
from napari_csc.given.objects import GivenObjects, frames_shape
from napari_csc.io import rois
from napari_csc.io.files import reading
from napari_csc.io.images import ImageFile, read_image
from napari_csc.recipe.axes import Layout, load

WHAT = "a label image or a set of ROIs"
# In the ROI sets that we save, the planes of one object share a name but for this suffix.
_PLANE = re.compile(r"-z\d+$")
# The name of an ROI that is its object's number, as in those sets.
_NUMBERED = re.compile(r"(\d+)(?:-t\d+)?")


class Outline(NamedTuple):
    """One ROI, or the planes of one, with its ``pixels`` on the image as rows of ((z,) y, x)."""

    name: str
    is_area: bool
    frame: int
    pixels: IntArray


def is_roi_set(path: Path) -> bool:
    return path.suffix.lower() in (".roi", ".zip")


def read_objects(path: Path, layout: Layout, watch: Watch) -> GivenObjects:
    """The objects in a file, on an image of this ``layout``."""
    with reading(path, WHAT):
        if is_roi_set(path):
            return _of_rois(path, layout)
        if path.suffix.lower() in (".jpg", ".jpeg"):
            raise InputError("a JPEG does not keep exact numbers. Save the labels as TIFF or PNG.")
        return objects_in(read_labels(path, layout), layout, watch, "It")


def read_frames(paths: Sequence[Path], layout: Layout, watch: Watch) -> GivenObjects:
    """The objects of a movie, from a file for each frame."""
    frame = Layout(layout.frame_shape, tuple(range(len(layout.space))), None, None, (), False)
    parts = [read_objects(path, frame, watch) for path in paths]
    return GivenObjects.stacked(parts)


def read_labels(path: Path, layout: Layout) -> Any:
    """A label image's numbers, in the image's order of axes. Its shape is not checked."""
    file = label_file(path)
    wanted = tuple(n for n in layout.labels_shape if n != 1)
    if file.axes.endswith("S") and file.data.shape != wanted:
        if np.moveaxis(file.data, -1, 0).shape == wanted:
            # Some programs write a stack of three or four planes as one picture's colours.
            return np.moveaxis(file.data, -1, 0)
        return numbered_by_colour(load(file.data))
    letters = layout.of_labels().letters or ""
    if sorted(letters) == sorted(file.axes):
        return file.data.transpose([file.axes.index(letter) for letter in letters])
    return file.data


def label_file(path: Path) -> ImageFile:
    """`read_image`, but with a palette's indices, and not the brightness of their colours."""
    if path.name.endswith("_seg.npy"):
        raise InputError(
            "it is a pickle, which could run any code. Have Cellpose save its masks as TIFF or PNG."
        )
    file, suffix, indices = read_image(path), path.suffix.lower(), None
    if suffix in (".png", ".bmp") and file.axes == "YX":
        with Image.open(path) as picture:
            indices = np.asarray(picture) if picture.mode == "P" else None
    elif suffix in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as tiff:
            has_palette = tiff.pages.first.photometric == tifffile.PHOTOMETRIC.PALETTE
            indices = (
                tiff.asarray() if has_palette and not (tiff.is_imagej or tiff.is_ome) else None
            )
    return file if indices is None else replace(file, data=indices.reshape(file.data.shape))


def outlines_in(placed: Sequence[rois.Placed], layout: Layout) -> list[Outline]:
    volume, timed = len(layout.space) == 3, layout.frames > 1
    groups = defaultdict[tuple[bool, int, str, int], list[IntArray]](list)
    for number, roi in enumerate(placed):
        z, t = (roi.z or roi.position) * volume, (roi.t or roi.position * (not volume)) * timed
        if (volume and not z) or (timed and not t):
            raise InputError(
                f'the ROI "{roi.name}" does not say which plane or frame it is on. In ImageJ, set '
                'More > Options > "Associate with slices" in the ROI Manager, and add it again.'
            )
        pixels = np.argwhere(roi.patch.mask) + roi.patch.corner
        pixels = np.c_[np.full((len(pixels), int(volume)), z - 1), pixels]
        is_inside = np.all((pixels >= 0) & (pixels < layout.frame_shape), axis=1)
        if t > layout.frames or (len(pixels) and not is_inside.any()):
            raise InputError(f'the ROI "{roi.name}" is outside the image. Give this image\'s ROIs.')
        name, is_plane = _PLANE.subn("", roi.name)
        groups[roi.is_area, max(t - 1, 0), name, -1 if is_plane else number].append(
            pixels[is_inside]
        )
    return [
        Outline(name, is_area, frame, np.concatenate(parts))
        for (is_area, frame, name, _), parts in groups.items()
    ]


def _of_rois(path: Path, layout: Layout) -> GivenObjects:
    """ROIs are numbered by their names if those are numbers, and otherwise in their order."""
    placed, others = rois.areas(path)
    if others and not placed:
        raise InputError("its ROIs are points or lines, which have no area. Outline the objects.")
    outlines = outlines_in(placed, layout)
    numbers = [int(m[1]) if (m := _NUMBERED.fullmatch(each.name)) else 0 for each in outlines]
    keys = {(each.frame, n) for each, n in zip(outlines, numbers, strict=True) if 0 < n <= HIGHEST}
    if len(keys) < len(outlines):
        numbers = [*range(1, len(outlines) + 1)]
    pixels = [np.c_[np.full(len(each.pixels), each.frame), each.pixels] for each in outlines]
    doubts = [f"Left out, as ROIs with no area: {others}."] if others else []
    if len(layout.space) == 3 and len(outlines) == len(placed) > 1:
        doubts.append(
            "Each ROI is an object of one plane. To join an object's planes, name them like "
            "7-z1 and 7-z2, or give a label image."
        )
    return GivenObjects.of_pixels(pixels, numbers, frames_shape(layout), *doubts)
