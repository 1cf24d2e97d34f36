"""Each recipe is taught on one image and judged on another, against plain geometry."""

import threading

import dask.array
import numpy as np
import pytest
from scenes import (
    camera,
    coated,
    disks,
    field,
    in_phase,
    matches,
    rods,
    some,
    tube,
)

import napari_csc as csc
from napari_csc.teaching import scenes, steps

FIRST, SECOND = (np.pad(field(144, seed, radius=8), 4) for seed in (0, 1))


def test_one_example_and_no_strokes_find_the_rest():
    recipe = csc.teach(in_phase(FIRST), some(FIRST, 8))
    assert recipe.diameter == pytest.approx(np.sqrt(4 / np.pi * (FIRST == 8).sum()), rel=0.01)
    result = csc.segment(in_phase(SECOND), recipe)
    assert matches(SECOND, result.labels, 0.65)
    assert np.array_equal(csc.segment(in_phase(SECOND), result.recipe).labels, result.labels)


def test_examples_painted_with_one_label_are_separate_objects():
    recipe = csc.teach(in_phase(FIRST), some(FIRST, [8, 9, 20]) > 0)
    assert recipe.lesson.examples == 3
    assert recipe.diameter == pytest.approx(16, rel=0.12)


@pytest.mark.parametrize(("length", "family"), [(40, "rod"), (110, "worm")])
def test_slender_examples_give_their_family_however_they_bend(length, family):
    turn = np.linspace(0, length / 45, 40)
    arcs = [
        np.c_[y + 45 * np.sin(turn), x + 45 * np.cos(turn)] for y in (15, 95) for x in (55, 165)
    ]
    truth = sum(n * tube((170, 230), arc, 10) for n, arc in enumerate(arcs, 1))
    recipe = csc.teach(camera(truth > 0), some(truth, [1, 4]))
    assert list(recipe.prototypes) == [family]
    assert matches(truth, csc.segment(camera(truth > 0), recipe).labels, 0.7)


def test_the_channel_that_shows_the_examples_is_taken():
    def image(wanted, other):
        return np.stack([camera(other > 0, gain=2000), camera(0 * other), camera(wanted > 0)])

    recipe = csc.teach(image(FIRST, SECOND[::-1]), some(FIRST, 8), channel_axis=0)
    assert recipe.channel == 2
    assert matches(SECOND, csc.segment(image(SECOND, FIRST.T), recipe).labels, 0.7)


def test_labels_end_where_the_examples_do():
    (image, whole), (other, truth) = coated(0), coated(1)
    assert not matches(truth, csc.segment(other).labels, 0.75)
    assert matches(truth, csc.segment(other, csc.teach(image, some(whole, [1, 2, 6]))).labels, 0.75)


@pytest.mark.parametrize("one_plane", [False, True])
def test_a_volume_is_taught_from_whole_objects_or_from_one_plane(one_plane):
    centres = [(8, 16, 18), (9, 42, 24), (10, 26, 47), (9, 50, 52)]
    truth = disks((19, 66, 68), centres, radius=9, spacing=(2, 1, 1))
    examples = (
        some(truth, 1) * (np.arange(19) == 8 if one_plane else np.ones(19, bool))[:, None, None]
    )
    recipe = csc.teach(camera(truth > 0), examples, spacing=(2, 1, 1))
    assert recipe.diameter == pytest.approx(18, rel=0.05)
    assert matches(truth[:, ::-1], csc.segment(camera(truth[:, ::-1] > 0), recipe).labels, 0.55)


def test_examples_come_from_several_images_and_frames():
    series = np.stack([in_phase(FIRST), in_phase(SECOND)])
    marks = np.stack([some(FIRST, 8), some(SECOND, [8, 9])])
    by_frames = csc.teach(series, marks, time_axis=0)
    by_images = csc.teach([*series, series[0]], [*marks, None], [None, None, None])
    assert by_frames.lesson.examples == 3
    assert by_frames.replace(time_axis=None) == by_images


def test_only_the_marked_parts_of_a_lazy_image_are_read(monkeypatch):
    monkeypatch.setattr(scenes.SceneNumbers, "side", scenes.ByDimension(128, 32))
    truth, read = field(720, radius=8), set()

    def noted(block, block_id):
        read.add(block_id)
        return block

    image = dask.array.from_array(in_phase(truth), 120)
    image = image.map_blocks(noted, meta=np.empty((0, 0), np.uint16))
    recipe = csc.teach(image, dask.array.from_array(some(truth, [95, 96]), 240))
    assert 0 < len(read) <= 9
    assert matches(SECOND, csc.segment(in_phase(SECOND), recipe).labels, 0.65)


def test_what_the_user_sets_is_kept_and_what_was_taught_is_taught_again():
    first = csc.teach(in_phase(FIRST), some(FIRST, 8), overlap=0.3, prototypes="cell")
    second = csc.teach(in_phase(rods()), some(rods(), [2, 3]), recipe=first)
    assert (second.overlap, list(second.prototypes)) == (0.3, ["cell"])
    assert second.diameter == pytest.approx(23, rel=0.1)


def test_teaching_that_does_worse_is_dropped(monkeypatch):
    def spoiled(context, trial, untrained):
        return context.trial(trial.recipe.replace(lam=1e6))

    monkeypatch.setattr(steps, "with_kinds_left_out", spoiled)
    recipe = csc.teach(in_phase(FIRST), some(FIRST, 8))
    assert recipe.lesson is None
    assert matches(FIRST, csc.segment(in_phase(FIRST), recipe).labels, 0.65)


def test_one_odd_example_does_not_overturn_a_credible_result():
    tip = (rods() == 7) & (np.arange(200) < 48)
    recipe = csc.teach(in_phase(rods()), tip)
    assert (recipe.model, recipe.lesson.tuning) == ("general", None)


def test_an_example_that_another_crosses_is_still_one():
    parted = 7 * ((rods() == 7) & (np.abs(np.arange(200) - 90) > 5))
    assert csc.teach(in_phase(rods()), parted).lesson.examples == 1


def test_examples_of_nothing_get_a_warning():
    with pytest.warns(UserWarning, match="0 of 2 examples are found.*Check that the outlines"):
        csc.teach(camera(0 * FIRST), some(FIRST, [8, 9]))


@pytest.mark.parametrize("settings", [{"channel": 2}, {"levels": (500, 800), "channel": 0}])
def test_settings_hold_on_grey_that_was_saved_as_rgb(settings):
    image = np.dstack([camera(FIRST > 0)] * 3)
    recipe = csc.teach(image, some(FIRST, 8), **settings)
    assert matches(FIRST, csc.segment(image, recipe).labels, 0.7)


def test_progress_rises_and_cancel_stops():
    seen, stop = [], threading.Event()
    csc.teach(in_phase(FIRST), some(FIRST, 8), progress=seen.append)
    shares = [step.fraction for step in seen if step.fraction is not None]
    assert len(shares) >= 3
    assert shares == sorted(shares)
    with pytest.raises(csc.Cancelled):
        csc.teach(
            in_phase(FIRST), some(FIRST, 8), cancel=stop,
            progress=lambda step: step.fraction and stop.set(),
        )  # fmt: skip


IMAGE, ONE = in_phase(FIRST), some(FIRST, 8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((IMAGE, 0 * ONE), "no examples"),
        ((IMAGE, None), "no examples"),
        ((IMAGE, np.eye(152, dtype=int)[::-1] * (np.arange(152) == 3)), "no examples"),
        (([], []), "no image"),
        ((IMAGE, ONE[:100]), r"objects has shape \(100, 152\).*\(152, 152\)"),
        ((IMAGE, ONE, ONE[:, :9]), "background has shape"),
        ((IMAGE, ONE, FIRST > 0), "marked over the example"),
        ((IMAGE, ONE * 0.3), "no label image"),
        (([IMAGE, IMAGE], ONE), "2 images, and objects for 1"),
        (([IMAGE, np.dstack([IMAGE, IMAGE, 0 * IMAGE])], [ONE, ONE]), "1 and 3 channels"),
        (([IMAGE, np.stack([IMAGE] * 6)], [ONE, None]), "some 3D"),
    ],
)
def test_bad_marks_get_one_clear_error(arguments, words):
    with pytest.raises(csc.InputError, match=words):
        csc.teach(*arguments)
