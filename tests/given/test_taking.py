"""Objects that are taken as they are, against scikit-image's measurements of them."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scenes import (
    camera,
    colony,
    disks,
    ellipse,
    filmed,
    photographed,
    sheet,
    tracks_of_cells,
    tube,
)
from skimage.measure import regionprops_table

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_large
from napari_csc.result.editing import edited

NUMBERS = np.array([0, 700, 3, 41, 70_000, 8])
LABELS = NUMBERS[disks()]
LABELS[ellipse(LABELS.shape, (80, 5), (6, 14), 30)] = 12
IMAGE = camera(LABELS % 7)


def assert_measured(table, labels, image, spacing=None):
    wanted = "label", "area", "intensity_mean", "intensity_max", "centroid", "axis_major_length"
    truth = pd.DataFrame(regionprops_table(labels, image, wanted, spacing=spacing))
    assert table["label"].tolist() == truth["label"].tolist()
    names = ["area", "y", "x"] if labels.ndim == 2 else ["volume", "z", "y", "x"]
    theirs = truth.filter(regex="area|centroid|intensity")
    ours = table[[names[0], "mean", "max", *names[1:]]]
    np.testing.assert_allclose(ours, theirs)
    np.testing.assert_allclose(table["length"], truth["axis_major_length"], rtol=0.04)


def rectangle(top, left, bottom, right, **more):
    return ImagejRoi(roitype=ROI_TYPE.RECT, top=top, left=left, bottom=bottom, right=right, **more)


@pytest.mark.parametrize("kind", ["int32", "uint64", "float32"])
def test_they_keep_their_pixels_and_numbers(kind):
    result = csc.segment(IMAGE, objects=LABELS.astype(kind), spacing=(0.5, 0.3))
    assert np.array_equal(result.labels, LABELS) and (result.hint, result.gap) == ("", None)
    assert_measured(result.atoms, LABELS, IMAGE, (0.5, 0.3))
    assert result.atoms["label"][result.atoms["border"]].tolist() == [12]


def test_the_table_has_the_columns_and_values_of_our_own():
    image = np.stack([photographed(disks()), IMAGE // 20], axis=-1)
    settings = {"channel_axis": -1, "ring_width": 3, "spot_channel": 1, "gate": "mean_1 > 40"}
    found = csc.segment(image, model="chan_vese", channel=0, diameter=20, **settings)
    given = csc.segment(image, objects=found.labels, **settings)
    assert given.atoms.dtypes.equals(found.atoms.dtypes)
    same = found.atoms.loc[:, "perimeter":]
    pd.testing.assert_frame_equal(given.atoms[[*same]], same)
    empty = csc.segment(image, objects=0 * found.labels, **settings)
    assert [*empty.atoms] == [*found.atoms] and empty.hint.startswith("No objects")


def test_a_volume():
    labels = 5 * disks((14, 50, 60), [(6, 14, 15), (7, 30, 40)], 9, (2, 1, 1))
    result = csc.segment(image := camera(labels), objects=labels, spacing=(2, 1, 1))
    assert np.array_equal(result.labels, labels)
    assert_measured(result.atoms, labels, image, (2, 1, 1))


def test_a_movie_whose_frames_are_each_numbered_from_one_is_tracked(tmp_path):
    cells, random = colony(frames=3), np.random.default_rng(0)
    labels = np.array([np.r_[0, 1 + random.permutation(9)][frame] for frame in cells])
    image = np.moveaxis(filmed(cells), 0, -1)
    result = csc.segment(image, objects=np.moveaxis(labels, 0, -1), time_axis=2, track=True)
    assert np.array_equal(np.moveaxis(result.labels, -1, 0), labels)
    assert_measured(result.atoms.query("t == 2"), labels[2], image[..., 2])
    assert np.array_equal(result.whole_mask(4, frame=1), labels[1] == 4)
    in_order = csc.segment(filmed(cells), objects=labels, time_axis=0, track=True)
    assert sorted(map(len, tracks_of_cells(cells, in_order).values())) == [1] * 9

    io.save_result(in_order, tmp_path, "a")
    for name in ("a_labels.tif", "a_rois.zip"):
        again = csc.segment(image, objects=tmp_path / name, time_axis=2)
        assert np.array_equal(again.labels, result.labels)


def test_large_lazy_labels_are_read_and_measured_in_blocks(monkeypatch):
    whole = csc.segment(IMAGE, objects=LABELS, ring_width=3)
    monkeypatch.setattr("napari_csc.given.label_images._BLOCK", {2: 70})
    monkeypatch.setattr("napari_csc.result.result._BLOCK", {2: 40})
    monkeypatch.setattr("napari_csc.result.measuring._WHOLE_PIXELS", 0)
    monkeypatch.setattr("napari_csc.runs.given.EAGER_PIXELS", 0)
    image, labels = (dask.array.from_array(each, 50) for each in (IMAGE, LABELS))
    result = segment_large(image, objects=labels, ring_width=3)
    assert np.array_equal(result.labels.compute(), LABELS)
    pd.testing.assert_frame_equal(result.atoms, whole.atoms)


def test_filters_apply_and_settings_for_finding_do_not():
    result = csc.segment(IMAGE, objects=LABELS, exclude_border=True, min_confidence=0.9, expand=3)
    assert np.array_equal(result.labels, LABELS * (LABELS != 12))
    assert "whatever expand says" in result.hint


def test_a_worm_is_measured_along_its_bend():
    worm = tube((90, 128), [(20, 20), (20, 80), (70, 80)], 7)
    table = csc.segment(IMAGE, objects=3 * worm, prototypes="worm").atoms
    assert table["length"].item() == pytest.approx(117, rel=0.06)


def test_overlapping_rois_keep_their_whole_shapes(tmp_path):
    boxes = [(10, 10, 40, 50), (30, 40, 50, 60), (15, 15, 20, 20), (15, 15, 20, 20)]
    line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=0, y1=0, x2=9, y2=9, name="scale")
    roiwrite(
        tmp_path / "set.zip", [*(rectangle(*b, name=f"r{n}") for n, b in enumerate(boxes)), line]
    )
    result = csc.segment(IMAGE, objects=tmp_path / "set.zip")
    assert result.atoms["area"].tolist() == [1200 - 100 - 25, 400, 25]
    assert result.atoms["overlap"].tolist() == pytest.approx([125 / 1200, 0, 0])
    for said in ("no area: 1", "cover them wholly: 1", "behind a smaller one: 1"):
        assert said in result.hint
    io.save_result(result, tmp_path, "a")
    for each in (result, csc.segment(IMAGE, objects=tmp_path / "a_rois.zip")):
        for label, (top, left, bottom, right) in enumerate(boxes[:3], 1):
            whole = each.whole_mask(label)
            assert whole[top:bottom, left:right].all()
            assert whole.sum() == (bottom - top) * (right - left)


def test_our_own_rois_of_a_volume_come_back_under_their_numbers(tmp_path):
    labels = 5 * disks((8, 40, 50), [(3, 14, 15), (4, 25, 35)], 7, (2, 1, 1))
    io.save_result(csc.segment(camera(labels), objects=labels), tmp_path, "a")
    again = csc.segment(camera(labels), objects=tmp_path / "a_rois.zip")
    assert np.array_equal(again.labels, labels) and not again.hint


@pytest.mark.parametrize("name", ["palette.png", "palette.tif", "grey.png", "colours.png"])
def test_a_picture_of_labels_keeps_objects_of_equal_brightness_apart(name, tmp_path):
    labels = disks().astype(np.uint8)
    palette = np.zeros((256, 3), np.uint8)
    palette[1:6] = [(90, 0, 0), (0, 90, 0), (0, 0, 90), (45, 45, 0), (0, 45, 45)]
    indexed = Image.fromarray(labels)
    indexed.putpalette(palette.tobytes())
    pictures = {"grey": Image.fromarray(labels).convert("RGB"), "colours": indexed.convert("RGB")}
    pictures.get(name[:-4], indexed).save(tmp_path / name)
    taken = csc.segment(IMAGE, objects=tmp_path / name).labels
    assert len({*zip(labels.ravel(), taken.ravel(), strict=True)}) == taken.max() + 1 == 6
    assert name == "colours.png" or np.array_equal(taken, labels)


def test_a_stack_of_three_planes_that_was_saved_as_colours(tmp_path):
    labels = np.stack([disks()] * 3).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", labels, photometric="rgb", planarconfig="separate")
    result = csc.segment(camera(labels), objects=tmp_path / "a.tif", spacing=(1, 1, 1))
    assert np.array_equal(result.labels, labels)


@pytest.mark.parametrize(
    ("objects", "said"),
    [
        (LABELS[1:], r"shape \(89, 128\), and the image without its channels has \(90, 128\)"),
        (LABELS > 0, "binary mask"),
        (1 * (LABELS > 0), "binary mask"),
        (255 * (LABELS == 3), "binary mask"),
        (1 + (LABELS > 0), "binary mask"),
        (IMAGE, "no label image"),
        (LABELS / 2, "whole numbers"),
        (LABELS - 1, "whole numbers"),
        ("nowhere.tif", "no such file"),
    ],
)
def test_what_is_no_label_image_is_refused(objects, said):
    with pytest.raises(csc.InputError, match=said):
        csc.segment(IMAGE, objects=objects)


def test_odd_labels_are_taken_and_say_so():
    assert csc.segment(IMAGE, objects=1 * (LABELS == 3)).count == 1
    twice = csc.segment(IMAGE, objects=np.where(LABELS == 3, 8, LABELS))
    assert twice.count == 5 and "several separate patches" in twice.hint
    huge = csc.segment(IMAGE, objects=LABELS * 2**33)
    assert huge.atoms["label"].tolist() == [1, 2, 3, 4, 5, 6] and "numbered anew" in huge.hint


def test_they_are_corrected_saved_and_read_again(tmp_path):
    result = csc.segment(IMAGE, objects=LABELS)
    painted = np.where(LABELS == 41, 0, LABELS)
    painted[:20][LABELS[:20] == 700] = 5
    io.save_result(edited(result, painted, IMAGE), tmp_path, "a", image=IMAGE)
    loaded = io.load_result(tmp_path / "a_result.csc")
    assert np.array_equal(loaded.labels, painted) and loaded.gap is None
    assert_measured(loaded.atoms, painted, IMAGE)


def test_a_label_image_that_is_given_as_the_image_gets_a_hint():
    plain = {"model": "chan_vese", "diameter": 20, "polarity": "bright", "prototypes": "disk"}
    for image in (sheet(80), disks()):
        assert "looks like a label image" in csc.segment(image, **plain).hint
    for image in (photographed(disks()), disks() > 0, 1 + (disks() > 0) + (disks() > 3)):
        assert "label image" not in csc.segment(image, **plain).hint
