import json
from dataclasses import replace

import dask.array
import numpy as np
import pytest
from scenes import CENTRES, disks, ellipse, photographed
from skimage.data import coins

import napari_csc as csc
from napari_csc import io
from napari_csc.base.control import Watch
from napari_csc.batch.large import segment_in_parts
from napari_csc.result.corrections import Corrections
from napari_csc.result.crop import Crop
from napari_csc.result.editing import corrected, edited
from napari_csc.result.numbering import only
from napari_csc.runs.segment import segment_frames


def scribbled(labels, random, strokes=5):
    labels = labels.copy()
    for _ in range(strokes):
        blot = ellipse(labels.shape, random.random(2) * labels.shape, random.uniform(1, 14, 2))
        labels[blot] = random.integers(9)
    return labels


@pytest.mark.parametrize("seed", range(8))
def test_a_region_of_a_coarse_crop_comes_back_from_the_whole_image(seed):
    random = np.random.default_rng(seed)
    whole = (3, *random.integers(40, 99, 2).tolist())
    level = (3, *(n // random.integers(1, 5) for n in whole[1:]))
    crop = Crop(whole, level, (1, 2, 3), (2, 6, 5))
    region = random.random(crop.shape) < 0.5
    inside, outside = (crop.to_image(np.argwhere(mask)) for mask in (region, ~region))
    assert crop.sample(inside).tolist() == np.argwhere(region).tolist()
    assert not {*map(tuple, inside)} & {*map(tuple, outside)}


@pytest.mark.parametrize("seed", range(6))
def test_any_paint_is_replayed_stored_and_solved_around(picture, seed, tmp_path):
    random, settings = np.random.default_rng(seed), [{}, {"tau": 9}, {"model": "local"}][seed % 3]
    result = found = csc.segment(picture, diameter=20, **settings)
    for _ in range(3):
        result = edited(result, labels := scribbled(result.labels, random), picture)
        assert np.array_equal(result.labels, labels)
    stored = Corrections.stored(json.loads(json.dumps(result.corrections.fields())))
    assert np.array_equal(corrected(found, stored, picture).labels, labels)
    io.save_result(result, tmp_path, "a")
    assert io.load_result(tmp_path / "a_result.csc").corrections.fields() == stored.fields()

    recipe, taken = csc.Recipe(diameter=14, **settings), stored.taken(found.crop)
    again = segment_frames(picture, recipe, Watch(), None, taken)
    assert not again.labels[(labels != found.labels)].any()
    both = corrected(again, stored, picture)
    assert np.array_equal(both.labels.flat[stored.decided], labels.flat[stored.decided])
    assert both.atoms["area"].tolist() == np.unique(both.labels, return_counts=True)[1][1:].tolist()


def test_the_free_half_of_a_pair_is_found_beside_a_kept_one():
    pair = disks((60, 80), [(30, 30), (30, 50)], 11)
    image, shapes = photographed(pair > 0), {"one": pair == 1, "both": pair > 0}
    recipe = csc.Recipe(prototypes=shapes, scales=1, angles=0, model="chan_vese")
    found = csc.segment(image, recipe)
    assert found.atoms["prototype"].tolist() == ["both"]
    left = (pair == 1) * 7
    kept = Corrections().with_edit(0 * left, left, np.array([7]), np.zeros(3, int), found.crop)
    again = segment_frames(image, recipe, Watch(), None, kept.taken(found.crop))
    assert again.atoms["prototype"].tolist() == ["one"]
    assert (again.mask == (pair == 2)).mean() > 0.99


def test_tiles_and_frames_leave_the_same_room_as_a_whole_image(picture):
    movie, recipe = np.stack([np.tile(picture, (1, 3))] * 2), csc.Recipe(diameter=20, time_axis=0)
    found = csc.segment(movie, recipe)
    labels = found.labels * (found.labels != found.labels[1][CENTRES[1]])
    taken = edited(found, labels).corrections.taken(found.crop)
    for tile in (None, 160):
        again = segment_in_parts(movie, recipe, Watch(), taken, tile)
        assert np.bincount(again.atoms["t"]).tolist() == [15, 14]
        assert not again.labels[1][CENTRES[1]]


def test_corrections_that_were_made_with_other_axes_are_refused(picture):
    corrections = Corrections((2, 9, 9), forbid=(3,))
    with pytest.raises(csc.InputError, match="Discard corrections"):
        corrections.points(*((r := csc.segment(picture)).crop, r.layout))


def test_a_run_around_corrections_leaves_the_other_objects_as_they_were():
    found = csc.segment(coins())
    mine = edited(found, np.where(found.labels == 2, 9, found.labels * (found.labels != 1)))
    again = segment_frames(coins(), csc.Recipe(), Watch(), None, mine.corrections.taken(found.crop))
    others = found.atoms[~found.atoms["label"].isin([1, 2, 9])].reset_index(drop=True)
    assert again.atoms.drop(columns="label").equals(others.drop(columns="label"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_number_that_was_painted_in_two_frames_is_two_objects(picture, is_lazy):
    found = csc.segment(np.stack([picture] * 2), diameter=20, time_axis=0)
    labels = found.labels.copy()
    labels[1, 80:84, 4:8] = 1
    mine = edited(found, labels)
    mine = replace(mine, labels=dask.array.from_array(labels, (1, 50, 50))) if is_lazy else mine
    labels[0][labels[0] == 1] = 0
    assert np.array_equal(only(mine, np.arange(11) > 0).labels, labels)


def test_an_object_that_gave_up_its_number_keeps_its_new_one(picture):
    found = csc.segment(picture, diameter=20)
    labels = found.labels * (found.labels != 1)
    labels[:3, :3] = 1
    marks = replace(edited(found, labels).corrections, hidden={})
    marks = replace(marks, marks={(0, 1): marks.marks[0, 1]})
    first = corrected(found, marks, picture)
    (number,) = np.unique(first.labels[found.labels == 1])
    assert number == found.count + 1

    labels = first.labels.copy()
    labels[-3:, -3:] = number + 1
    second = corrected(found, edited(first, labels).corrections, picture, first)
    assert np.array_equal(second.labels, labels)
