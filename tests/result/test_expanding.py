"""The setting `expand`, against distances that are worked out pixel by pixel."""

import numpy as np
import pytest
import tifffile
from scenes import disks, field, photographed
from scipy.spatial import KDTree

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_large
from napari_csc.cli import main
from napari_csc.labels.expanding import expanded
from napari_csc.result.editing import corrected, edited
from napari_csc.runs.segment import segment_frames

PLAIN = csc.Recipe(model="chan_vese", prototypes="disk", polarity="bright", diameter=20)
IMAGE = photographed(disks(centres=[(30, 30), (30, 54), (62, 100)]))


def distances_to(mask, pixel):
    every = np.argwhere(np.ones(mask.shape)) * pixel
    return KDTree(np.argwhere(mask) * pixel).query(every)[0].reshape(mask.shape)


@pytest.mark.parametrize("pixel", [(0.3, 0.3), (0.9, 0.3, 0.3)])
@pytest.mark.parametrize("length", [0.3, 1.0, -0.3, -1.0])
def test_labels_move_by_the_length_along_every_axis(pixel, length):
    ndim = len(pixel)
    centres = [centre[-ndim:] for centre in [(4, 10, 10), (4, 10, 24), (4, 29, 30)]]
    labels = disks((9, 32, 44)[-ndim:], centres, 2.3, pixel)
    moved = expanded(labels, length, np.array(pixel))
    if length > 0:
        away = np.array([distances_to(labels == n, pixel) for n in (1, 2, 3)])
        assert np.array_equal(moved > 0, away.min(axis=0) <= length + 1e-9)
        assert all(np.allclose(away[n - 1][moved == n], away.min(0)[moved == n]) for n in (1, 2, 3))
    else:
        for n in (1, 2, 3):
            assert np.array_equal(moved == n, distances_to(labels != n, pixel) > 1e-9 - length)


def test_no_object_is_shrunk_away():
    result = csc.segment(IMAGE, PLAIN, expand=-50)
    assert result.count == 3 and result.atoms["area"].max() <= 4


@pytest.mark.parametrize("length", [3, -3])
def test_the_table_is_of_the_expanded_labels_and_the_recipe_repeats_them(length):
    plain = csc.segment(IMAGE, PLAIN)
    result = csc.segment(IMAGE, PLAIN, expand=length, start=plain)
    assert result.atoms["area"].tolist() == np.bincount(result.labels.ravel())[1:].tolist()
    for name in ("diameter", "length", "feret_max"):
        assert result.atoms[name].iat[2] == pytest.approx(20 + 2 * length, abs=1.2)
    assert np.array_equal(csc.segment(IMAGE, result.recipe).labels, result.labels)


def test_a_hidden_part_shrinks_with_its_object():
    y, x = np.mgrid[:70, :100]
    image = photographed(1 * ((np.hypot(y - 35, x - 36) <= 20) | (np.hypot(y - 35, x - 60) <= 20)))
    result = csc.segment(image, PLAIN, diameter=40, overlap=0.02, expand=-3)
    circle = np.hypot(y - 35, x - 36) <= 17.3
    assert (result.whole_mask(result.labels[35, 30]) ^ circle).sum() < 0.06 * circle.sum()


def test_labels_stay_in_the_region():
    region = np.indices(IMAGE.shape)[0] < 43
    labels = csc.segment(IMAGE, PLAIN, region=region, expand=6).labels
    assert labels[42].any() and not labels[43:].any()


@pytest.mark.parametrize("length", [4, -4])
def test_a_corrected_object_is_not_expanded(length):
    found = csc.segment(IMAGE, PLAIN, expand=length)
    painted = found.labels.copy()
    painted[:28, :40], painted[70:76, 20:26] = 0, 9
    corrections = edited(found, painted, IMAGE).corrections
    again = segment_frames(IMAGE, found.recipe, Watch(), None, corrections.taken(found.crop))
    shown = corrected(again, corrections, IMAGE).labels
    assert np.array_equal(shown > 0, painted > 0) and (shown == 9).sum() == 36


def test_tiles_agree_with_the_whole_image():
    image, recipe = photographed(field(192)), PLAIN.replace(diameter=14, expand=6)
    whole, tiled = csc.segment(image, recipe), segment_large(image, recipe, tile=96, workers=1)
    assert tiled.count == whole.count == 64
    assert np.abs(np.sort(tiled.atoms["area"]) / np.sort(whole.atoms["area"]) - 1).max() < 0.03


def test_the_command_takes_it_in_the_files_unit_or_in_pixels(tmp_path):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", IMAGE, **about)
    given = ["segment", str(tmp_path / "a.tif"), "--model", "chan_vese", "--prototype", "disk"]
    for flags in ("--diameter 10 --expand -1.5", "--diameter 20 --expand -3 --unit px"):
        assert main([*given, "--out", str(tmp_path / "out"), *flags.split()]) == 0
        result = io.load_result(tmp_path / "out" / "a_result.csc")
        assert result.recipe.expand == -1.5
        assert result.atoms["diameter"].tolist() == pytest.approx([7] * 3, abs=0.5)


def test_teaching_fits_it_and_keeps_one_that_was_given():
    kept = {"model": "chan_vese", "prototypes": "disk", "polarity": "bright", "diameter": 20}
    for radius in (7, 10, 13):
        examples = disks(centres=[(62, 100)], radius=radius)
        recipe = csc.teach(IMAGE, examples, **kept)
        assert recipe.expand == pytest.approx(radius - 10, abs=0.7)
        assert recipe.untaught().expand == 0
    assert csc.teach(IMAGE, examples, expand=2.5, **kept).expand == 2.5


def test_an_old_lessons_fullness_still_moves_the_edge():
    def area(fullness):
        lesson = {"examples": 1, "ndim": 2, "channels": 1, "fullness": fullness}
        return csc.segment(IMAGE, PLAIN, lesson=lesson).mask.sum()

    assert area(-0.5) < area(0.0) < area(0.8)
