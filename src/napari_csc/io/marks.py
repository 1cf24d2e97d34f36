"""Examples and background strokes from files: label images, masks and ImageJ ROI sets."""

from pathlib import Path

from napari_csc.base.control import Watch
from napari_csc.io import rois
from napari_csc.io.files import reading
from napari_csc.io.objects import WHAT, is_roi_set, outlines_in, read_labels
from napari_csc.recipe.axes import Layout
from napari_csc.teaching.marks import Mark, examples_in, strokes_in


def read_marks(
    path: Path, layout: Layout, outlines: bool, watch: Watch
) -> tuple[list[Mark], list[Mark]]:
    """The examples and the strokes in a file. It has no examples unless it holds ``outlines``."""
    with reading(path, WHAT):
        if is_roi_set(path):
            found = outlines_in([*rois.placed(path)], layout)
            areas = [Mark(each.frame, each.pixels) for each in found if each.is_area]
            lines = [Mark(each.frame, each.pixels) for each in found if not each.is_area]
            return (areas, lines) if outlines else ([], areas + lines)
        if outlines:
            return examples_in(read_labels(path, layout), layout, watch), []
        return [], strokes_in(read_labels(path, layout), layout, watch)
