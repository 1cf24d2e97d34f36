"""Correcting one object leaves every other's whole shape alone, and its own hidden part too."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import tifffile
from scenes import photographed

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch import segment_large
from napari_csc.io.corrections import load_corrections, save_corrections
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source
from napari_csc.result.editing import corrected, edited
from napari_csc.result.measuring import measured_with
from napari_csc.runs.segment import segment_frames

Y, X = np.mgrid[:70, :140]
CIRCLES = [np.hypot(Y - 35, X - x) <= 20 for x in (30, 58, 112)]
IMAGE = photographed(np.any(CIRCLES, axis=0).astype(int))
RECIPE = csc.Recipe(model="chan_vese", prototypes="disk", diameter=40, overlap=0.02)


@pytest.fixture(scope="module")
def found():
    result = csc.segment(IMAGE, RECIPE)
    labels = [result.labels[35, x] for x in (20, 68, 112)]
    for label, circle in zip(labels, CIRCLES, strict=True):
        assert (result.whole_mask(label) ^ circle).sum() < 0.06 * circle.sum()
    return result, *labels[:2]


def test_a_dab_of_the_eraser_takes_only_its_own_pixels(found, tmp_path):
    result, left, right = found
    dab = np.hypot(Y - 22, X - 44) <= 3
    assert {left, right} <= {*result.labels[dab]}
    erased = edited(result, result.labels * ~dab, IMAGE)
    io.save_result(erased, tmp_path, "a")
    # A new run finds the others around the corrections.
    again = segment_frames(IMAGE, RECIPE, Watch(), None, erased.corrections.taken(erased.crop))
    again = corrected(again, erased.corrections, IMAGE)
    for each in (erased, io.load_result(tmp_path / "a_result.csc"), again):
        for label in (left, right):
            expected = result.whole_mask(label) & ~(dab & (result.labels == label))
            assert np.array_equal(each.whole_mask(label), expected)
    assert erased.atoms["length"][:2].tolist() == pytest.approx([40, 40], rel=0.06)


def test_removing_an_object_or_painting_over_its_neighbour_leaves_that_whole(found):
    result, left, right = found
    grown = np.where(CIRCLES[1], right, result.labels)
    removed = result.labels * (result.labels != right)
    for changed in (edited(result, grown), edited(result, removed)):
        assert np.array_equal(changed.whole_mask(left), result.whole_mask(left))
    forbidden = csc.segment(IMAGE, RECIPE, forbid=[(35, 68)])
    assert np.array_equal(forbidden.whole_mask(forbidden.labels[35, 20]), result.whole_mask(left))


def test_a_split_shares_out_the_hidden_part_and_a_merge_keeps_it_all(found, tmp_path):
    result, left, right = found
    review = Review(result, Source.of(IMAGE).at(RECIPE))
    review.take(review.split(np.array([0, 35, 5]), np.array([0, 35, 40])), RECIPE)
    upper, lower = (review.shown.whole_mask(review.shown.labels[y, 25]) for y in (25, 45))
    assert np.array_equal(upper | lower, result.whole_mask(left)) and not (upper & lower).any()
    assert not upper[38:].any() and not lower[:33].any()
    assert np.array_equal(review.shown.whole_mask(right), result.whole_mask(right))

    provenance = Source.of(IMAGE).provenance(RECIPE)
    save_corrections(tmp_path / "c.json", review.corrections, provenance)
    recovered = corrected(result, load_corrections(tmp_path / "c.json")[0], IMAGE)
    assert np.array_equal(recovered.whole_mask(recovered.labels[25, 25]), upper)

    review.take(review.merge(np.array([0, 25, 25]), np.array([0, 45, 25])), RECIPE)
    merged = review.shown.whole_mask(review.shown.labels[25, 25])
    assert np.array_equal(merged, result.whole_mask(left))


def test_labels_that_a_script_or_another_program_changed_keep_the_whole_shapes(found, tmp_path):
    result, left, right = found
    io.save_result(result, tmp_path, "a", image=IMAGE)
    tifffile.imwrite(tmp_path / "a_labels.tif", (result.labels * (Y > 20)).astype("u2"))
    loaded = io.load_result(tmp_path / "a_result.csc")
    assert np.array_equal(loaded.whole_mask(left)[25:], result.whole_mask(left)[25:])

    loaded.labels[loaded.labels == right] = 0
    io.save_result(loaded, tmp_path, "b", image=IMAGE)
    assert io.load_result(tmp_path / "b_result.csc").count == 2


@pytest.mark.parametrize("harm", [lambda runs: runs + 10**6, lambda runs: runs[:, 1:]])
def test_a_record_whose_masks_leave_the_image_is_refused(found, tmp_path, harm):
    io.save_result(found[0], tmp_path, "a")
    arrays = dict(np.load(tmp_path / "a_result.csc"))
    with (tmp_path / "a_result.csc").open("wb") as file:
        np.savez(file, **arrays | {"masks/visible/runs": harm(arrays["masks/visible/runs"])})
    with pytest.raises(csc.InputError, match="masks do not fit"):
        io.load_result(tmp_path / "a_result.csc")


def test_painting_from_a_cell_into_one_that_it_only_touches_moves_their_border(found):
    result, left, _ = found
    apart, taken = result.labels[35, 112], result.mask & (X < 15)
    moved = edited(result, np.where(taken, apart, result.labels))
    assert np.array_equal(moved.whole_mask(left), result.whole_mask(left) & ~taken)
    added = edited(result, np.where(np.hypot(Y - 35, X - 10) < 6, 9, result.labels))
    assert np.array_equal(added.whole_mask(left), result.whole_mask(left))


@pytest.mark.parametrize("kind", ["plane", "movie", "tiles", "earlier release"])
def test_a_ring_that_is_added_later_keeps_out_of_the_objects_that_a_filter_left_out(kind, tmp_path):
    image = photographed(((np.hypot(Y - 35, X - 40) <= 14) | (np.hypot(Y - 35, X - 66) <= 9)) * 1)
    recipe = csc.Recipe(model="chan_vese", prototypes="disk", diameter=24, min_diameter=22)
    if kind == "movie":
        image, recipe = np.stack([image, image[:, ::-1]]), recipe.replace(time_axis=0)
    segment = partial(segment_large, image, tile=64 if kind == "tiles" else None)
    plain, fresh = segment(recipe), segment(recipe, ring_width=8)
    io.save_result(replace(plain, left_out=None) if "release" in kind else plain, tmp_path, "a")
    stored = io.load_result(tmp_path / "a_result.csc")
    again = measured_with(stored, image, {"ring_width": 8}, Watch())
    assert fresh.atoms["ring_area"].max() < 0.92 * np.pi * (22**2 - 14**2)
    is_same = again.atoms["ring_area"].tolist() == fresh.atoms["ring_area"].tolist()
    assert (is_same, bool(again.doubts)) == ((False, True) if "release" in kind else (True, False))
