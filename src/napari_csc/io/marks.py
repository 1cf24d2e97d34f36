"""Examples and background strokes from files: label images, masks and ImageJ ROI sets."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io import rois
from napari_csc.io.files import reading
from napari_csc.io.images import read_image
from napari_csc.recipe.axes import Layout, load
from napari_csc.teaching.marks import Mark, examples_in, strokes_in

# In the ROI sets that we save, the planes of one object share a name but for this suffix.
_PLANE = re.compile(r"-z\d+$")


def read_marks(
    path: Path, layout: Layout, outlines: bool, watch: Watch
) -> tuple[list[Mark], list[Mark]]:
    """The examples and the strokes in a file. It has no examples unless it holds ``outlines``."""
    with reading(path, "a label image or a set of ROIs"):
        if path.suffix.lower() in (".roi", ".zip"):
            areas, lines = _from_rois(path, layout)
            return (areas, lines) if outlines else ([], areas + lines)
        image = read_image(path)
        data = image.data
        if image.axes.endswith("S") and data.shape != layout.labels_shape:
            data = _by_colour(load(data))
        if outlines:
            return examples_in(data, layout, watch), []
        return [], strokes_in(data, layout, watch)


def _by_colour(colours: np.ndarray) -> np.ndarray:
    """A label for each colour. The background is black, or transparent if anything is."""
    codes = colours[..., :3].astype(np.int64) @ (2**32, 2**16, 1)
    cut_out = colours.shape[-1] == 4 and np.ptp(colours[..., 3]) > 0
    return (codes + 1) * (colours[..., 3] > 0) if cut_out else codes


def _from_rois(path: Path, layout: Layout) -> tuple[list[Mark], list[Mark]]:
    volume, timed = len(layout.space) == 3, layout.frames > 1
    groups = defaultdict(list)
    for number, roi in enumerate(rois.placed(path)):
        z, t = (roi.z or roi.position) * volume, (roi.t or roi.position * (not volume)) * timed
        if (volume and not z) or (timed and not t):
            raise InputError(
                f'the ROI "{roi.name}" does not say which plane or frame it is on. In ImageJ, set '
                'More > Options > "Associate with slices" in the ROI Manager, and add it again.'
            )
        pixels = np.argwhere(roi.patch.mask) + roi.patch.corner
        pixels = np.c_[np.full((len(pixels), int(volume)), z - 1), pixels]
        mark = Mark.within(max(t - 1, 0), pixels, layout)
        if len(pixels) and not len(mark.pixels):
            raise InputError(f'the ROI "{roi.name}" is outside the image. Give this image\'s ROIs.')
        name = _PLANE.sub("", roi.name) if _PLANE.search(roi.name) else number
        groups[roi.is_area, mark.frame, name].append(mark.pixels)
    areas, lines = list[Mark](), list[Mark]()
    for (is_area, frame, _), parts in groups.items():
        (areas if is_area else lines).append(Mark(frame, np.concatenate(parts)))
    return areas, lines
