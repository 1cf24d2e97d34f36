"""Teaching from binary masks, and from images whose channels come in other orders."""

import numpy as np
import pytest
import tifffile
from scenes import camera, disks, ellipse, field, matches, rods, tube

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_files
from napari_csc.cli import main, teach
from napari_csc.layers import file_layers, teach_layer
from napari_csc.recipe.axes import Layout
from napari_csc.teaching.marks import examples_in

PAIRS = [(y, x + step) for y in (22, 66) for x in (18, 78) for step in (0, 18)]


def examples_of(mask, **settings):
    labels = np.zeros(mask.shape, int)
    marks = examples_in(mask, Layout.of(mask, csc.Recipe(**settings)), Watch())
    for number, mark in enumerate(marks, 1):
        labels[tuple(mark.pixels.T)] = number
    return labels


@pytest.mark.parametrize("value", [True, np.uint8(1), np.uint8(255), np.float32(1)])
def test_a_masks_touching_objects_are_separate_examples(value):
    truth = disks(centres=PAIRS)
    assert matches(truth, examples_of((truth > 0) * value), 0.9)


def test_so_are_touching_balls_in_coarse_planes():
    truth = disks((20, 30, 50), [(5, 15, 15), (5, 15, 33), (14, 15, 15)], 10, (2, 1, 1))
    assert matches(truth, examples_of(truth > 0, spacing=(2, 1, 1)), 0.85)


@pytest.mark.parametrize(
    "truth",
    [
        field(200),
        rods(),
        rods(width=3),
        ellipse((90, 90), (45, 45), (38, 8), 25).astype(np.uint8) * 255,
        tube((90, 90), [(10, 10), (70, 25), (20, 50), (75, 80)], 5).astype(np.uint8) * 255,
        disks(radius=12) * (disks(radius=6) == 0),
    ],
)
def test_a_masks_separate_objects_stay_whole(truth):
    assert matches(truth, examples_of(truth > 0), 1.0)


def test_a_mask_teaches_no_clumps_and_says_what_it_did():
    truth = disks(centres=PAIRS)
    image = camera(truth > 0)
    with pytest.warns(UserWarning, match="8 examples were parted.*binary mask"):
        recipe = csc.teach(image, truth > 0, truth == 0)
    assert matches(truth[::-1], csc.segment(image[::-1], recipe).labels, 0.7)


@pytest.fixture
def orders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pixels = {"DAPI": camera(disks() > 0), "GFP": camera(disks(radius=4) == 1)}
    tifffile.imwrite("truth.tif", disks())
    for stem, names in ("dg", ["DAPI", "GFP"]), ("gd", ["GFP", "DAPI"]):
        about = {"axes": "CYX", "Channel": {"Name": names}}
        tifffile.imwrite(f"{stem}.ome.tif", np.stack([pixels[n] for n in names]), metadata=about)
    return ["dg.ome.tif", "gd.ome.tif"]


def assert_finds_the_nuclei(recipe, paths):
    for file in map(io.read_image, paths):
        assert matches(disks(), csc.segment(file.data, file.recipe(recipe)).labels)


@pytest.mark.parametrize("channel", [["--channel", "DAPI"], []])
def test_the_command_matches_channels_by_name(orders, capsys, channel):
    assert main(["teach", *orders, "--objects", *["truth.tif"] * 2, "--complete", *channel]) == 0
    assert "10 of 10 examples" in capsys.readouterr().out
    assert_finds_the_nuclei(io.load_recipe("recipe.json"), orders)


def test_so_does_teaching_from_results(orders, capsys):
    segment_files(orders, "out", channel="DAPI")
    assert main(["teach", "out/gd_result.csc", "out/dg_result.csc"]) == 0
    assert "10 of 10 examples" in capsys.readouterr().out
    assert_finds_the_nuclei(io.load_recipe("recipe.json"), orders)


def test_so_does_teaching_from_layers(orders):
    from napari.layers import Layer

    layers = [[Layer.create(*each) for each in file_layers(path)] for path in orders]
    recipe = teach_layer([own[0] for own in layers], [disks()] * 2, channel="DAPI")
    assert_finds_the_nuclei(recipe, orders)


@pytest.mark.parametrize("out", ["truth.tif/r.json", "x" * 300 + ".json"])
def test_a_recipe_that_cannot_be_written_is_refused_before_teaching(
    orders, capsys, monkeypatch, out
):
    monkeypatch.setattr(teach, "_from_images", lambda *_: pytest.fail("It began to teach."))
    assert main(["teach", orders[0], "--objects", "truth.tif", "--out", out]) == 2
    assert "cannot be written to" in capsys.readouterr().err
