"""``--objects``: finding each image's file, and following it from run to run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import camera, disks
from skimage.measure import regionprops_table

from napari_csc import io
from napari_csc.cli import main

LABELS = (10 * disks()).astype(np.uint16)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("plate", "masks"):
        (tmp_path / folder).mkdir()

    def run(pattern, *more, images="plate"):
        code = main(["segment", images, "--out", "out", "--scheduler", "threads", *more,
                     *(["--objects", pattern] if pattern else [])])  # fmt: skip
        return code, "".join(capsys.readouterr())

    return run


def write(name, objects, labels=LABELS):
    tifffile.imwrite(f"plate/{name}.tif", camera(labels % 7))
    if objects:
        tifffile.imwrite(objects, labels)


@pytest.mark.parametrize(
    ("pattern", "named"),
    [
        ("{stem}_cp_masks.tif", "plate/a_{}_cp_masks.tif"),
        ("{stem}-mine.tif", "plate/a_{}-mine.tif"),
        ("masks/{stem}.tif", "masks/a_{}.tif"),
        ("../masks/{well}.*", "masks/{}.tif"),
        ("masks", "masks/a_{}.tif"),
    ],
)
def test_a_plates_table_equals_scikit_images(run, pattern, named):
    wells = {"B02": LABELS, "B03": LABELS * (LABELS > 20)}
    for well, labels in wells.items():
        write(f"a_{well}", named.format(well), labels)
    assert run(pattern, "--gate", "x > 50")[0] == 0
    table = pd.read_csv("out/objects.csv").set_index("well")
    for well, labels in wells.items():
        truth = regionprops_table(labels, camera(labels % 7), ("label", "area", "intensity_mean"))
        np.testing.assert_allclose(
            table.loc[well, ["label", "area", "mean"]], pd.DataFrame(truth), 1e-5
        )
    figures = pd.read_csv("out/wells.csv")[["count", "positive", "doubtful"]]
    assert figures.to_numpy().tolist() == [[5, 3, 0], [3, 2, 0]]
    assert "taken as they were" in Path("out/report.html").read_text("utf-8")


def test_a_result_follows_its_file_of_objects_and_replaces_a_segmented_one(run):
    write("a", "plate/a_masks.tif")
    plain = "--model", "chan_vese", "--diameter", "20", "--prototype", "disk"
    run("", *plain)
    assert "kept" not in run("{stem}_masks.tif", *plain)[1]
    assert "Measured again" in run("{stem}_masks.tif", *plain, "--ring-width", "3")[1]
    assert np.array_equal(io.load_result("out/a_result.csc").labels, LABELS)
    tifffile.imwrite("plate/a_masks.tif", LABELS * (LABELS != 10))
    assert "4 objects" in run("{stem}_masks.tif", *plain)[1]


def test_a_bad_mask_fails_only_its_own_image(run):
    for name in "abcd":
        write(name, name != "d" and f"plate/{name}_masks.tif")
    tifffile.imwrite("plate/b_masks.tif", LABELS[:50])
    tifffile.imwrite("plate/c_masks.tif", np.uint8(255 * (LABELS > 0)))
    assert "its objects are missing" in run("{stem}_masks.tif", "--dry-run")[1]
    assert run("{stem}_masks.tif")[0] == 1
    hints = pd.read_csv("out/images.csv", keep_default_na=False)["hint"]
    for hint, said in zip(
        hints, ("", "shape (50, 128)", "binary mask", "d_masks.tif"), strict=True
    ):
        assert said in hint and hint.startswith("Failed") == bool(said)


def test_a_fields_objects_may_be_named_after_one_of_its_channels(run):
    write("p_B02_s1_w1", "plate/p_B02_s1_w1_cp_masks.tif")
    write("p_B02_s1_w2", None)
    assert run("{stem}_cp_masks.tif")[0] == 0
    assert pd.read_csv("out/objects.csv").filter(regex="^mean_").shape == (5, 2)
    tifffile.imwrite("plate/p_B02_s1_w2_cp_masks.tif", LABELS)
    assert "2 files are named as its objects" in run("{stem}_cp_masks.tif")[1]


def test_a_movies_frames_may_each_have_their_file(run):
    movie = np.array([np.roll(LABELS, t, axis=1) for t in range(11)])
    for t, labels in enumerate(movie):
        write(f"film{t}", f"plate/film{t}_masks.tif", labels)
    assert run("{stem}_masks.tif", "--stack", "T", "--track")[0] == 0
    (stem,) = pd.read_csv("out/images.csv")["stem"]
    result = io.load_result(f"out/{stem}_result.csc")
    assert np.array_equal(result.labels, movie) and len(result.tracks) == 5


def test_one_file_is_for_one_image_and_is_never_replaced(run, tmp_path):
    write("a", "masks/mine.tif")
    write("b", None)
    assert run("masks/mine.tif", images="plate/a.tif")[0] == 0
    assert "objects of both" in run("masks/mine.tif")[1]
    assert "has {name}" in run("{name}.tif")[1]
    assert "would replace a_labels.tif" in run("out/{stem}_labels.tif", images="plate/a.tif")[1]


def test_a_saved_result_teaches(run):
    write("a", "masks/a.tif", np.uint16(disks()))
    run("masks")
    assert main(["teach", "out/a_result.csc", "--model", "chan_vese"]) == 0
    assert io.load_recipe("recipe.json").diameter == pytest.approx(20, rel=0.02)
