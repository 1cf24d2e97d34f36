"""`compare`, against errors that are made on purpose and against brute force."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scenes import camera, disks, field
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

import napari_csc as csc
from napari_csc import io
from napari_csc.cli import main

# Ten squares of 12 pixels in a row, numbered 10, 20 and so on.
TRUTH = np.zeros((40, 200), np.uint16)
for n in range(10):
    TRUTH[4:16, 20 * n + 4 : 20 * n + 16] = 10 * n + 10
FOUND = TRUTH // 10
FOUND[TRUTH == 10] = 0
FOUND[4:16, 24:56] = 2
FOUND[4:8, 64:76], FOUND[8:12, 64:76] = 11, 12
FOUND[4:12, 84:96] = 0
FOUND[25:35, 10:20], FOUND[25:35, 50:60] = 13, 14
FOUND[16:19, 100:] = FOUND[15, 100:]
CLICKS = np.array([(10, 20 * n + 10) for n in range(10)])


def counts(comparison):
    names = "matched missed false merged split misdrawn"
    return [getattr(comparison, name) for name in names.split()]


def test_each_kind_of_error_is_named_and_placed():
    comparison = csc.compare(FOUND, TRUTH)
    assert counts(comparison) == [5, 1, 2, 2, 1, 1]
    assert (comparison.precision, comparison.recall) == (5 / 12, 5 / 10)
    assert (comparison.ap50, comparison.size_bias) == (5 / 17, 15 / 12 - 1)
    assert comparison.errors.to_numpy().tolist() == [
        ["missed", 10, 0, 9.5, 9.5],
        ["merged", 20, 0, 9.5, 29.5],
        ["merged", 30, 0, 9.5, 49.5],
        ["split", 40, 0, 9.5, 69.5],
        ["misdrawn", 50, 0, 9.5, 89.5],
        ["false", 0, 13, 29.5, 14.5],
        ["false", 0, 14, 29.5, 54.5],
    ]
    assert "1 missed, 2 false, 2 merged" in str(comparison)


@pytest.mark.parametrize("seed", range(3))
def test_ap50_is_that_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr("napari_csc.checking.matching._BAND", 1000)
    truth, found = field(120, seed, 9), field(120, seed + 10, 9)
    true, own = ([labels == n for n in np.unique(labels)[1:]] for labels in (truth, found))
    hits = np.array([[(a & b).sum() / (a | b).sum() >= 0.5 for b in own] for a in true])
    matched = hits[linear_sum_assignment(hits, maximize=True)].sum()
    assert 0 < matched < len(true)
    assert csc.compare(found, truth).ap50 == matched / (len(true) + len(own) - matched)


def test_a_label_matches_only_one_of_two_halves():
    halves = np.repeat([[1, 2]], 4, axis=1).repeat(4, axis=0)
    assert counts(csc.compare(np.full((4, 8), 7), halves)) == [1, 0, 0, 1, 0, 0]


def test_nothing_on_either_side():
    nothing = 0 * TRUTH
    assert (csc.compare(nothing, nothing).ap50, csc.compare(nothing, TRUTH).ap50) == (1, 0)
    assert csc.compare(nothing, TRUTH).precision is None
    assert csc.compare(FOUND, nothing).false == csc.compare(FOUND, []).false == 12


def test_frames_are_matched_apart_and_planes_together():
    truth, found = np.stack([TRUTH] * 3), np.stack([TRUTH, TRUTH, 0 * TRUTH])
    assert counts(csc.compare(found, truth))[:2] == [10, 0]
    movie = csc.compare(found, truth, time_axis=0)
    assert counts(movie)[:2] == [20, 10] and {*movie.errors["t"]} == {2}
    assert csc.compare(found, [(2, 10, 10), (1, 10, 10)], time_axis=0).missed == 1


def test_overlapping_truth_is_matched_with_whole_masks():
    wholes = [disks(centres=[(40, x)], radius=r) > 0 for x, r in ((40, 14), (43, 12))]
    result = csc.segment(camera(wholes[0]), objects=wholes)
    assert csc.compare(result, wholes).ap50 == 1
    assert csc.compare(result.labels, wholes).ap50 == 1 / 3


def test_points_tell_what_they_can():
    comparison = csc.compare(FOUND, CLICKS)
    assert counts(comparison) == [7, 2, 5, 1, None, None]
    assert (comparison.precision, comparison.recall) == (7 / 12, 7 / 10)
    assert comparison.ap50 is comparison.size_bias is None
    with pytest.raises(csc.InputError, match="outside the image"):
        csc.compare(FOUND, CLICKS[:, ::-1])


def points_roi(points, **more):
    roi = ImagejRoi.frompoints(points[:, ::-1], **more)
    roi.roitype = ROI_TYPE.POINT
    return roi


def test_imagejs_points_lie_on_their_own_planes(tmp_path):
    labels = np.stack([TRUTH * (10 * z + 10 == TRUTH) for z in range(5)])
    roi = points_roi(CLICKS[:5])
    roi.tofile(tmp_path / "flat.roi")
    roi.counters, roi.counter_positions = np.zeros(5, np.uint8), np.uint32([1, 2, 3, 4, 4])
    roi.tofile(tmp_path / "a.roi")
    assert counts(csc.compare(labels, tmp_path / "a.roi"))[:3] == [4, 1, 1]
    with pytest.raises(csc.InputError, match="which plane"):
        csc.compare(labels, tmp_path / "flat.roi")


@pytest.mark.parametrize(
    ("truth", "said"), [(TRUTH[:, 1:], "has shape"), (TRUTH > 0, "binary"), ({}, "cannot be")]
)
def test_a_truth_that_does_not_fit_is_refused(truth, said):
    with pytest.raises(csc.InputError, match=said):
        csc.compare(FOUND, truth)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """Five results, and the truth of four: as labels, as ROIs, and as both kinds of points."""
    monkeypatch.chdir(tmp_path)
    for stem in "abcde":
        io.save_result(csc.segment(camera(TRUTH), objects=FOUND), "out", stem)
    io.save_result(csc.segment(camera(TRUTH), objects=TRUTH), "true", "x")
    (truth := tmp_path / "truth").mkdir()
    tifffile.imwrite(truth / "a.tif", camera(TRUTH))
    tifffile.imwrite(truth / "a_masks.tif", TRUTH)
    (tmp_path / "true" / "x_rois.zip").rename(truth / "b_RoiSet.zip")
    roiwrite(truth / "c.zip", [points_roi(CLICKS[:4], name="1"), points_roi(CLICKS[4:], name="2")])
    pd.DataFrame(CLICKS + 0.3, columns=["axis-0", "axis-1"]).to_csv(truth / "d.csv")


def test_the_command_pairs_folders_by_name(folders, capsys):
    assert main(["compare", "out", "truth", "--out", "checked"]) == 0
    assert "no truth: 1, such as e_result.csc" in capsys.readouterr().out
    table = pd.read_csv("checked/comparison.csv", index_col="stem")
    assert table["matched"].to_dict() == {"a": 5, "b": 5, "c": 7, "d": 7, "all": 24}
    assert table.loc["all", ["recall", "ap50"]].tolist() == pytest.approx([24 / 40, 5 / 17])
    assert pd.read_csv("checked/errors.csv")["stem"].value_counts()["b"] == 7
    assert main(["compare", "out", "truth", "--out", "checked"]) == 2


def test_the_command_takes_files_and_patterns(folders, capsys):
    for labels in ("out/{stem}_labels.tif", "out/e_rois.zip"):
        truth = "truth/{stem}_RoiSet.zip" if "{" in labels else "truth/b_RoiSet.zip"
        assert main(["compare", labels, truth]) == 0
        assert f"{5 / 17:.3f}" in capsys.readouterr().out
    tifffile.imwrite("truth/e.tif", ndimage.zoom(TRUTH, 2, order=0))
    tifffile.imwrite("truth/f.tif", TRUTH)
    assert main(["compare", "out", "truth"]) == 1
    said = capsys.readouterr().err
    assert "e.tif: It has shape (80, 400)" in said and "f.tif: no labels" in said
    assert main(["compare", "out", "true"]) == 2
