"""The columns of whole sizes are those of `whole_mask`, whatever has been done to a result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import photographed

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_files, segment_large
from napari_csc.result.editing import edited
from napari_csc.result.measuring import measured_with

Y, X = np.mgrid[:70, :140]
IMAGE = photographed(np.any([np.hypot(Y - 35, X - x) <= 20 for x in (30, 54, 112)], axis=0))
RECIPE = csc.Recipe(model="chan_vese", prototypes="disk", diameter=40, overlap=0.02)


def assert_true_to_the_masks(result, pixel=1.0):
    table = result.atoms[result.atoms["sign"] > 0]
    sizes = np.array([result.whole_mask(label).sum() for label in table["label"]]) * pixel
    is_flat = "area" in table
    name = "area" if is_flat else "volume"
    diameters = np.sqrt(4 * sizes / np.pi) if is_flat else np.cbrt(6 * sizes / np.pi)
    assert table[f"whole_{name}"].tolist() == pytest.approx(sizes)
    assert table["whole_diameter"].tolist() == pytest.approx(diameters)
    assert (sizes > 1.03 * table[name]).any()


@pytest.fixture(scope="module")
def found():
    return csc.segment(IMAGE, RECIPE)


def test_overlapping_disks_have_their_true_size_in_the_images_unit():
    result = csc.segment(IMAGE, RECIPE, spacing=0.5, unit="um", diameter=20)
    assert_true_to_the_masks(result, 0.25)
    assert result.atoms["whole_area"].tolist() == pytest.approx([np.pi * 10**2] * 3, rel=0.04)


def test_overlapping_balls_have_their_true_volume():
    z, y, x = np.mgrid[:16, :32, :48]
    balls = [(2 * z - 15) ** 2 + (y - 16) ** 2 + (x - at) ** 2 <= 100 for at in (17, 30)]
    image = photographed(np.any(balls, axis=0), blur=0.4)
    settings = {"prototypes": "ball", "diameter": 20, "outlines": "shape"}
    result = csc.segment(image, RECIPE, spacing=(2, 1, 1), **settings)
    assert_true_to_the_masks(result, 2.0)
    assert result.atoms["whole_diameter"].tolist() == pytest.approx([20, 20], rel=0.04)


@pytest.mark.parametrize("kind", ["tiles", "movie", "grown", "shrunk"])
def test_every_kind_of_run_has_them(kind):
    image = np.stack([IMAGE, IMAGE[:, ::-1]]) if kind == "movie" else IMAGE
    more = {"tiles": {"tile": 48}, "movie": {"time_axis": 0}, "grown": {"expand": 2}}
    assert_true_to_the_masks(segment_large(image, RECIPE, **more.get(kind, {"expand": -2})))


def test_given_objects_have_the_sizes_of_the_masks_as_they_were_given():
    masks = [np.hypot(Y - 35, X - x) <= radius for x, radius in ((30, 20), (54, 15))]
    result = csc.segment(IMAGE, objects=masks, spacing=2.0)
    assert_true_to_the_masks(result, 4.0)
    assert result.atoms["whole_area"].tolist() == [4 * mask.sum() for mask in masks]


def test_they_follow_corrections_measuring_again_and_saving(found, tmp_path):
    labels = np.where(np.hypot(Y - 35, X - 100) < 9, 9, found.labels * (Y > 22))
    changed = edited(found, labels, IMAGE)
    assert changed.atoms["edited"].all() and changed.count == 4
    again = measured_with(changed, IMAGE, {"ring_width": 3}, Watch())
    for result in (changed, again, io.load_result(io.save_result(again, tmp_path, "a")[-1])):
        assert_true_to_the_masks(result)


def test_a_record_without_them_gets_them_in_the_same_place(found, tmp_path):
    earlier = replace(found, atoms=found.atoms.drop(columns=["whole_area", "whole_diameter"]))
    loaded = io.load_result(io.save_result(earlier, tmp_path, "a")[-1])
    pd.testing.assert_frame_equal(loaded.atoms, found.atoms)


def test_a_filter_looks_at_the_labels_unless_it_is_told_otherwise():
    assert csc.segment(IMAGE, RECIPE, min_diameter=38.5).count == 1
    assert csc.segment(IMAGE, RECIPE, min_diameter=38.5, filter_whole=True).count == 3
    assert csc.segment(IMAGE, RECIPE, filter_whole=True).gap is not None


def test_a_plate_gates_on_them_and_pools_them_in_one_unit(tmp_path):
    for name, unit, step in (("A01", "um", 0.5), ("A02", "nm", 500)):
        calibration = {"resolution": (1 / step, 1 / step), "metadata": {"unit": unit}}
        tifffile.imwrite(tmp_path / f"{name}.tif", IMAGE, imagej=True, **calibration)
    recipe = RECIPE.replace(diameter=20, unit="um")
    segment_files(tmp_path, tmp_path / "out", recipe.replace(gate="whole_diameter > 19.2"))
    wells = pd.read_csv(tmp_path / "out" / "wells.csv")
    assert wells["whole_area"].tolist() == pytest.approx([np.pi * 10**2] * 2, rel=0.04)
    assert wells["whole_diameter"].tolist() == pytest.approx([20, 20], rel=0.02)
    assert wells["positive"][0] == 3
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "inferred, and not seen" in report and "whole_diameter: median" in report
