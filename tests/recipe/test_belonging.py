"""A recipe that is used on other images keeps only what holds for them."""

import json

import numpy as np
import pytest
import tifffile
from scenes import CENTRES, disks

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files

TRUTH = disks()


def exposed(gain, background):
    return np.random.default_rng(0).poisson(background + gain * (TRUTH > 0)).astype(np.uint16)


def test_a_results_levels_are_found_afresh_in_each_well(tmp_path):
    wells = {"a": (600, 100), "b": (250, 100), "c": (600, 500), "d": (2400, 100)}
    for name, exposure in wells.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", exposed(*exposure))
    segment_files(tmp_path / "a.tif", tmp_path / "one", model="chan_vese", diameter=20)
    recipe = io.load_recipe(tmp_path / "one" / "a_recipe.json")
    assert recipe.levels is not None
    segment_files(str(tmp_path / "*.tif"), tmp_path / "all", recipe)
    for name in wells:
        areas = io.load_result(tmp_path / "all" / f"{name}_result.csc").atoms["area"]
        assert areas.tolist() == pytest.approx([(TRUTH == 1).sum()] * 5, rel=0.04)


def test_levels_that_were_given_or_changed_hold_everywhere():
    first, other = exposed(600, 100), exposed(650, 100)
    given = csc.segment(first, levels=(100, 700), diameter=20).recipe
    changed = csc.segment(first, model="chan_vese", diameter=20).recipe.replace(levels=(100, 700))
    for recipe in (given, changed):
        assert csc.segment(other, recipe).recipe.levels == ((100,), (700,))


def test_clicks_hold_on_their_own_image_in_any_type_and_on_no_other():
    image = exposed(600, 100)
    recipe = csc.segment(image, diameter=20, forbid=[CENTRES[0]]).recipe
    assert len(csc.segment(image.astype(float), recipe).atoms) == 4
    with pytest.warns(UserWarning, match="made on another image"):
        assert len(csc.segment(exposed(650, 100), recipe).atoms) == 5


@pytest.mark.parametrize(
    ("names", "counts", "word"), [("a", [4], "were followed"), ("ab", [5, 5], "Left out")]
)
def test_a_batch_says_what_it_did_with_clicks_of_no_known_image(tmp_path, names, counts, word):
    for name in names:
        tifffile.imwrite(tmp_path / f"{name}.tif", exposed(600, 100))
    (tmp_path / "r.json").write_text(json.dumps({"diameter": 20, "forbid": [CENTRES[0]]}))
    recipe = io.load_recipe(tmp_path / "r.json")
    report = segment_files(str(tmp_path / "*.tif"), tmp_path / "out", recipe)
    assert report["objects"].tolist() == counts
    assert word in report.attrs["notes"][0]


def test_a_results_clicks_stay_with_their_file_in_another_unit(tmp_path):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    for name, gain in (("a", 600), ("b", 650)):
        tifffile.imwrite(tmp_path / f"{name}.tif", exposed(gain, 100), **about)
    recipe = csc.segment(exposed(600, 100), diameter=20, forbid=[CENTRES[0]]).recipe
    report = segment_files(str(tmp_path / "*.tif"), tmp_path / "out", recipe)
    assert report["objects"].tolist() == [4, 5]
    assert report["message"].str.contains("another image").tolist() == [False, True]
