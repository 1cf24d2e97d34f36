"""A taught recipe as a file, and the command that writes one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scenes import camera, disks, grains, inner, matches, recall, some, textured, two_kinds
from scipy import ndimage
from skimage.measure import find_contours
from writers import flip_a_letter

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_large
from napari_csc.cli import main

STORED = Path(__file__).parents[1] / "io" / "stored"
GRAINS = grains(3)
CELLS, SPECKS = two_kinds()


@pytest.fixture(scope="module")
def stored():
    """It was taught on other grains, through a lens."""
    return io.load_recipe(STORED / "grains_recipe.json")


def test_a_stored_lesson_still_finds_its_objects(stored):
    assert recall(GRAINS, csc.segment(textured(GRAINS, 1), stored).labels) > 0.9


def test_a_lesson_comes_back_whole_from_a_recipe_and_from_a_result(stored, tmp_path):
    io.save_recipe(stored, tmp_path / "recipe.json")
    assert io.load_recipe(tmp_path / "recipe.json") == stored
    assert (tmp_path / "recipe.json").stat().st_size < 20_000
    result = csc.segment(textured(GRAINS, 1), stored)
    assert io.load_result(io.save_result(result, tmp_path, "a")[-1]).recipe == result.recipe


@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_tiles_see_through_the_lens_as_the_whole_image_does(stored, scheduler, request):
    if scheduler == "cluster":
        distributed = pytest.importorskip("distributed")
        scheduler = distributed.Client(processes=False, n_workers=1, dashboard_address=None)
        request.addfinalizer(scheduler.close)
    image = textured(np.hstack([GRAINS] * 3), 1)
    tiled = segment_large(image, stored, tile=300, scheduler=scheduler)
    assert matches(csc.segment(image, stored).labels, tiled.labels, 0.9)


@pytest.mark.parametrize(
    "damage",
    [
        lambda lesson: flip_a_letter(lesson["lens"]["first"]),
        lambda lesson: lesson["lens"]["first"].update(float32="AAAA"),
        lambda lesson: lesson["lens"]["first"].update(shape=[16, 20]),
        lambda lesson: lesson["lens"].update(channels=[3]),
        lambda lesson: lesson["lens"].pop("second"),
        lambda lesson: lesson.update(nudge=lesson["lens"]["first"]),
        lambda lesson: lesson.update(gains=[]),
        lambda lesson: lesson.update(size="large"),
    ],
)
def test_a_damaged_lesson_is_refused(damage, tmp_path):
    content = json.loads((STORED / "grains_recipe.json").read_text("utf-8"))
    damage(content["lesson"])
    (tmp_path / "recipe.json").write_text(json.dumps(content))
    with pytest.raises(csc.InputError, match=r"recipe\.json: The lesson is damaged"):
        io.load_recipe(tmp_path / "recipe.json")


def test_a_lesson_for_other_channels_or_axes_is_refused(stored):
    image = textured(GRAINS, 1)
    with pytest.raises(csc.InputError, match="taught on 1 channel, and this image has 3"):
        csc.segment(np.dstack([image, image.T, image]), stored)
    with pytest.raises(csc.InputError, match="taught on 2D images"):
        csc.segment(np.stack([image] * 5), stored)
    as_rgb = csc.segment(np.dstack([image] * 3), stored)
    assert np.array_equal(as_rgb.labels, csc.segment(image, stored).labels)


def command(*words):
    return main([str(word) for word in words])


def write(path, image, size):
    tifffile.imwrite(path, image, imagej=True, resolution=(1 / size,) * 2, metadata={"unit": "um"})


@pytest.mark.parametrize("marks", ["labels", "rois"])
def test_the_command_teaches_a_recipe_for_a_plate_of_another_pixel_size(marks, tmp_path, capsys):
    write(tmp_path / "a.tif", camera(CELLS + SPECKS > 0), 0.5)
    cell, speck = some(CELLS, inner(CELLS)[0]), inner(SPECKS)[0] == SPECKS
    if marks == "labels":
        tifffile.imwrite(tmp_path / "cells.tif", cell.astype(np.uint16))
        Image.fromarray(speck).convert("RGB").save(tmp_path / "specks.png")
        flags = ["--objects", tmp_path / "cells.tif", "--background", tmp_path / "specks.png"]
    else:
        y, x = ndimage.center_of_mass(speck)
        line = ImagejRoi.frompoints([(x - 6, y), (x + 6, y)])
        line.roitype = ROI_TYPE.POLYLINE
        outline = ImagejRoi.frompoints(find_contours(cell > 0, 0.5)[0][:, ::-1] + 0.5)
        roiwrite(tmp_path / "RoiSet.zip", [outline, line], name=["cell", "line"])
        flags = ["--objects", tmp_path / "RoiSet.zip"]
    assert command("teach", tmp_path / "a.tif", *flags, "--out", tmp_path / "recipe.json") == 0
    assert "1 of 1 examples are found" in capsys.readouterr().out

    cells, specks = (np.kron(labels, np.ones((2, 2), int)) for labels in two_kinds(seed=1))
    write(
        tmp_path / "b.tif", camera(ndimage.gaussian_filter(1.0 * (cells + specks > 0), 1.5)), 0.25
    )
    flags = ["--recipe", tmp_path / "recipe.json", "--out", tmp_path / "out"]
    assert command("segment", tmp_path / "b.tif", *flags) == 0
    assert matches(cells, tifffile.imread(tmp_path / "out" / "b_labels.tif"), 0.7)
    sizes = pd.read_csv(tmp_path / "out" / "b_objects.csv")["diameter"]
    assert sizes.median() == pytest.approx(9, rel=0.1)


def test_the_planes_of_a_saved_roi_set_are_one_example(tmp_path):
    truth = disks((20, 40, 60), [(9, 14, 14), (10, 26, 42)], 7)
    tifffile.imwrite(tmp_path / "a.tif", camera(truth > 0), imagej=True, metadata={"axes": "ZYX"})
    io.save_result(csc.segment(camera(truth > 0), diameter=14), tmp_path, "a")
    flags = ["--objects", tmp_path / "a_rois.zip", "--out", tmp_path / "taught.json"]
    assert command("teach", tmp_path / "a.tif", *flags) == 0
    assert io.load_recipe(tmp_path / "taught.json").lesson.examples == 2


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--objects one.tif --out old.json", "--overwrite"),
        ("--objects one.tif --out one.tif --overwrite", "one of the inputs"),
        ("--objects one.tif one.tif --out new.json", "1 images and 2 files"),
        ("--objects small.tif --out new.json", "small.tif: objects has shape"),
        ("--objects absent.zip --out new.json", "absent.zip: there is no such file"),
        ("--objects one.tif --background one.tif --out new.json", "over the example"),
    ],
)
def test_the_command_explains_and_writes_nothing(flags, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    one = some(CELLS, inner(CELLS)[0]).astype(np.uint16)
    for name, image in {"a": camera(CELLS > 0), "one": one, "small": one[:50]}.items():
        tifffile.imwrite(f"{name}.tif", image)
    Path("old.json").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert command("teach", "a.tif", *flags.split()) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
