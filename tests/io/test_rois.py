"""ImageJ's ROIs, against geometry and against what ImageJ 1.53t fills for the same files."""

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

import napari_csc as csc
from napari_csc import io
from napari_csc.io import rois

CORNERS = [(20, 30), (70, 20), (76, 34), (50, 80), (30, 60)]
BOX = {"left": 20, "top": 30, "right": 80, "bottom": 60}


def through(points, kind, options=None):
    roi = ImagejRoi.frompoints(points, name="a")
    roi.roitype, roi.options = kind, options or ROI_OPTIONS(0)
    return roi


def composite(*path):
    path = np.array(path, np.float32)
    return ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path), **BOX)


def pixels_of(roi, folder):
    (folder / "a.roi").write_bytes(roi.tobytes())
    (placed,) = rois.placed(folder / "a.roi")
    return np.argwhere(placed.patch.mask) + placed.patch.corner


SHAPES = {
    "polygon": through(CORNERS, ROI_TYPE.POLYGON),
    "spline": through(CORNERS, ROI_TYPE.POLYGON, ROI_OPTIONS.SPLINE_FIT),
    "rounded": ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=20, **BOX),
    "rounded beyond its height": ImagejRoi(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=44, **BOX),
    "sub-pixel": ImagejRoi(
        roitype=ROI_TYPE.RECT, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION, version=228,
        xd=20.7, yd=30.6, widthd=58.5, heightd=28.6, **BOX,
    ),
    "curved": composite(0, 20, 30, 2, 50, 0, 80, 30, 3, 90, 70, 30, 90, 20, 30, 4),
}  # fmt: skip


@pytest.mark.parametrize(
    ("name", "area", "centroid"),
    [
        ("polygon", 1902, (44.36, 48.03)),
        ("spline", 2463, (44.17, 47.79)),
        ("rounded", 1716, (44.50, 49.50)),
        ("rounded beyond its height", 1520, (44.50, 49.50)),
        ("sub-pixel", 1711, (44.00, 49.00)),
        ("curved", 2426, (40.30, 51.10)),
    ],
)
def test_an_area_has_the_pixels_that_imagej_gives_it(name, area, centroid, tmp_path):
    pixels = pixels_of(SHAPES[name], tmp_path)
    assert len(pixels) == pytest.approx(area, abs=2 if name in ("spline", "curved") else 0)
    assert pixels.mean(axis=0) == pytest.approx(centroid, abs=0.03)


def test_a_curved_composite_keeps_its_hole(tmp_path):
    arch, hole = (0, 10, 90, 2, 50, -70, 90, 90, 4), (0, 45, 50, 1, 55, 50, 1, 55, 70, 1, 45, 70, 4)
    y, x = np.mgrid[:100, :100] + 0.5
    under_parabola = (y > 10 + (x - 50) ** 2 / 20) & (y < 90)
    truth = under_parabola & ~((abs(x - 50) < 5) & (abs(y - 60) < 10))
    assert np.array_equal(pixels_of(composite(*arch, *hole), tmp_path), np.argwhere(truth))


def test_a_spline_fitted_line_bends_through_its_points(tmp_path):
    line = through([(10, 10), (50, 50), (90, 10)], ROI_TYPE.POLYLINE, ROI_OPTIONS.SPLINE_FIT)
    y, x = pixels_of(line, tmp_path).T
    # A natural spline through three even points has risen 11/16 of the way at the half.
    assert y[x == 30].mean() == pytest.approx(10 + 40 * 11 / 16, abs=0.5)


def test_a_caption_is_no_object(tmp_path):
    caption = ImagejRoi(roitype=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, version=228, **BOX)
    with pytest.raises(csc.InputError, match="is a text ROI"):
        pixels_of(caption, tmp_path)


@pytest.mark.parametrize("path", [(1, 5, 5, 4), (0, 5, 5, 7), (0, 5, 5, 3, 9, 9)])
def test_a_damaged_path_is_refused(path, tmp_path):
    composite(*path).tofile(tmp_path / "a.roi")
    with pytest.raises(csc.InputError, match=r"a\.roi"):
        io.load_prototypes(tmp_path / "a.roi")
