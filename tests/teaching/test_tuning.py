"""The network is trained on one image, and judged on another."""

import json
import shutil
import threading

import numpy as np
import pytest
import tifffile
from scenes import camera, disks, grains, inner, matches, recall, some, textured
from scipy import ndimage
from writers import flip_a_letter

import napari_csc as csc
from napari_csc import io
from napari_csc.base.cores import on_one_core
from napari_csc.batch import segment_files, segment_large
from napari_csc.cli import main
from napari_csc.lesson import Lesson, WeightDelta
from napari_csc.models.network import _session
from napari_csc.teaching.descent import Descent
from napari_csc.teaching.tuning import TuningNumbers

FIRST, SECOND = grains(2), grains(3)
IMAGE, OTHER = textured(FIRST), textured(SECOND, 1)


@pytest.fixture(scope="module")
def taught():
    return csc.teach(IMAGE, FIRST, FIRST == 0, spacing=0.5, unit="µm")


@pytest.fixture
def briefly(monkeypatch):
    monkeypatch.setattr(TuningNumbers, "checked", (30, 50))
    monkeypatch.setattr(TuningNumbers, "steps", 70)


def test_objects_known_only_by_their_texture_are_learned_from_a_complete_image(taught):
    assert not matches(SECOND, csc.segment(OTHER, diameter=48).labels, 0.5)
    for image in (OTHER, 3 * OTHER - 1000):
        assert matches(SECOND, csc.segment(image, taught).labels, 0.7)
    assert not csc.segment(textured(0 * SECOND, 2), taught).labels.any()
    (check,) = taught.lesson.checks
    assert (check.examples, check.held_out) == (16, 4)
    assert check.after > 0.7 > check.before


def test_they_are_learned_from_a_few_outlines_and_strokes(briefly):
    lines = np.zeros(FIRST.shape, bool)
    lines[::72] = lines[:, ::72] = True
    recipe = csc.teach(IMAGE, some(FIRST, inner(FIRST)[:4]), lines & (FIRST == 0))
    assert recall(SECOND, csc.segment(OTHER, recipe).labels) > 0.85


def test_it_holds_at_another_pixel_size(taught):
    finer, truth = (np.kron(image, np.ones((2, 2), int)) for image in (OTHER, SECOND))
    assert taught.diameter == pytest.approx(24, rel=0.12)
    assert recall(truth, csc.segment(finer, taught, spacing=0.25).labels) > 0.9


def test_a_trained_network_follows_another_images_size(briefly, monkeypatch):
    monkeypatch.setattr("napari_csc.teaching.steps.StepNumbers.faithful", 2)
    centres = [(24 + 48 * y, 24 + 48 * x) for y, x in np.ndindex(4, 4)]
    # The labels end well outside what is bright. With no `expand`, only training can learn that.
    monkeypatch.setattr("napari_csc.teaching.steps.with_fitted_expand", lambda _, trial: trial)
    bright, wide = (disks((192, 192), centres, radius) for radius in (11, 14))
    recipe = csc.teach(image := camera(bright > 0), wide, wide == 0)
    assert recipe.lesson.tuning is not None
    larger, truth = ndimage.zoom(image, 1.5, order=1), ndimage.zoom(wide, 1.5, order=0)
    result = csc.segment(larger, recipe)
    assert result.recipe.diameter == pytest.approx(1.5 * 28, rel=0.15)
    assert matches(truth, result.labels, 0.75)


def test_a_fourth_channel_says_which_objects_are_wanted(briefly, monkeypatch):
    monkeypatch.setattr("napari_csc.teaching.steps.StepNumbers.faithful", 2)

    def stains(labels, seed):
        wanted = labels * (np.random.default_rng(seed).permutation(17) % 2)[labels]
        planes = [camera(labels > 0, seed=seed), *(camera(0 * labels, seed=n) for n in (7, 8))]
        return np.stack([*planes, camera(ndimage.maximum_filter(wanted > 0, 25), seed=9)]), wanted

    (image, wanted), (other, truth) = stains(FIRST, 0), stains(SECOND, 1)
    recipe = csc.teach(image, wanted, wanted == 0, channel_axis=0)
    assert recipe.lesson.tuning.channels == (0, 1, 2, 3)
    # Seven of the sixteen are wanted.
    result = csc.segment(other, recipe)
    assert recall(truth, result.labels) == 1 and result.count <= 8


def test_a_volume_is_learned_from_some_of_its_planes():
    def volume(seed):
        centres = [(5, y + 9 * seed, x) for y in (32, 100) for x in (35, 105)]
        truth = disks((11, 144, 144), centres, 22, spacing=(5, 1, 1))
        return np.stack([textured(plane, 20 * seed + z) for z, plane in enumerate(truth)]), truth

    (image, first), (other, truth) = volume(0), volume(1)
    marked = (np.arange(11) == 5)[:, None, None]
    recipe = csc.teach(image, first * marked, (first == 0) & marked, spacing=(5, 1, 1))
    assert recipe.lesson.tuning is not None
    # The empty planes are unlike the marked one, and get some specks.
    assert matches(truth, csc.segment(other, recipe, min_diameter=30).labels, 0.75)


def test_it_is_seeded_and_does_not_depend_on_the_cores(monkeypatch):
    monkeypatch.setattr(TuningNumbers, "checked", (20,))
    monkeypatch.setattr(TuningNumbers, "steps", 22)
    once, other = (csc.teach(IMAGE, FIRST, FIRST == 0, seed=seed) for seed in (0, 1))
    with on_one_core():
        assert csc.teach(IMAGE, FIRST, FIRST == 0).lesson.tuning == once.lesson.tuning
    assert once.lesson.tuning != other.lesson.tuning


def test_a_network_that_does_worse_on_the_held_out_marks_is_not_kept(taught, monkeypatch):
    monkeypatch.setattr(TuningNumbers, "checked", (2,))
    monkeypatch.setattr("napari_csc.teaching.steps.StepNumbers.faithful", 2)
    monkeypatch.setattr("napari_csc.teaching.descent.DescentNumbers.rate", 30)
    again = csc.teach(OTHER, SECOND, SECOND == 0, recipe=taught)
    assert again.lesson.tuning == taught.lesson.tuning
    assert len(again.lesson.checks) == 2
    assert again.lesson.checks[1].after < again.lesson.checks[1].before


def test_cancel_keeps_the_best_so_far(briefly):
    stop, shares = threading.Event(), []

    def hear(step):
        shares.append(step.fraction or 0)
        if step.stage == "Training the network" and step.fraction > 0.55:
            stop.set()

    recipe = csc.teach(IMAGE, FIRST, FIRST == 0, progress=hear, cancel=stop)
    assert shares == sorted(shares)
    assert shares[-1] < 0.6
    assert recall(SECOND, csc.segment(OTHER, recipe).labels) > 0.85


@pytest.mark.parametrize("scheduler", ["processes", "cluster"])
def test_tiles_agree_with_the_whole_image(taught, scheduler, request):
    if scheduler == "cluster":
        distributed = pytest.importorskip("distributed")
        scheduler = distributed.Client(processes=False, n_workers=1, dashboard_address=None)
        request.addfinalizer(scheduler.close)
    image = textured(np.hstack([SECOND] * 3), 1)
    tiled = segment_large(image, taught, tile=300, scheduler=scheduler, workers=2)
    assert matches(csc.segment(image, taught).labels, tiled.labels, 0.9)


def test_a_plates_results_share_one_copy_of_the_network_and_can_be_repeated(taught, tmp_path):
    io.save_recipe(taught, tmp_path / "recipe.json")
    assert (tmp_path / "recipe.json").stat().st_size < 3e6
    assert io.load_recipe(tmp_path / "recipe.json") == taught
    for name, image in {"a": IMAGE, "b": OTHER}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    segment_files(tmp_path / "*.tif", tmp_path / "out", taught)
    out = shutil.move(tmp_path / "out", tmp_path / "moved")
    (network,) = (path for path in out.iterdir() if path.stat().st_size > 300_000)

    result = io.load_result(out / "b_result.csc")
    for recipe in (result.recipe, result.provenance.asked, io.load_recipe(out / "b_recipe.json")):
        assert np.array_equal(csc.segment(OTHER, recipe).labels, result.labels)

    network.write_text(network.read_text()[:-100])
    with pytest.raises(csc.InputError, match=network.name):
        io.load_recipe(out / "b_recipe.json")
    network.unlink()
    _session.cache_clear()
    alone = io.load_result(out / "b_result.csc")
    assert np.array_equal(alone.labels, result.labels)
    with pytest.raises(csc.InputError, match=f"{network.name}, which is missing"):
        csc.segment(OTHER, alone.recipe)


@pytest.mark.parametrize(
    "damage",
    [
        lambda lesson: flip_a_letter(lesson["tuning"]["changes"]),
        lambda lesson: lesson["tuning"].update(sha256="0" * 64),
        lambda lesson: lesson["tuning"].update(sha256="../../elsewhere", changes=None),
        lambda lesson: lesson["tuning"].update(channels=[1]),
        lambda lesson: lesson["repricing"].update(shape=[2, 65]),
        lambda lesson: lesson.update(weights=1),
    ],
)
def test_a_damaged_network_is_refused(taught, damage, tmp_path):
    content = taught.model_dump(mode="json")
    damage(content["lesson"])
    (tmp_path / "recipe.json").write_text(json.dumps(content))
    with pytest.raises(csc.InputError, match=r"recipe\.json: The lesson is damaged"):
        io.load_recipe(tmp_path / "recipe.json")


def test_a_foreign_network_is_refused(taught):
    foreign = taught.lesson.replace(tuning=WeightDelta.of((0,), np.zeros(1000)))
    with pytest.raises(csc.InputError, match="another network"):
        csc.segment(OTHER, taught, lesson=foreign)


def test_the_command_teaches_from_the_corrected_results_of_a_folder(tmp_path, capsys):
    for name, image in {"a": IMAGE, "b": camera(SECOND > 0)}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    segment_files(tmp_path / "*.tif", results := tmp_path / "results")
    command = ["teach", str(results), "--out", str(tmp_path / "recipe.json")]
    assert main(command) == 2
    assert "none of its 2 results is corrected" in capsys.readouterr().err

    tifffile.imwrite(results / "a_labels.tif", FIRST.astype(np.uint16))
    assert main(command) == 0
    said = capsys.readouterr().out
    assert "Learned from a. 16 of 16" in said
    assert "b_result.csc" in said
    assert matches(SECOND, csc.segment(OTHER, io.load_recipe(command[-1])).labels, 0.7)

    tifffile.imwrite(tmp_path / "a.tif", OTHER)
    assert main([*command, "--overwrite"]) == 2
    assert "has changed since" in capsys.readouterr().err


def test_half_of_a_training_changes_each_weight_by_half_as_much():
    network, random = csc.Recipe().network, np.random.default_rng(0)
    descent = Descent([random.random((21, 64, 64), np.float32)], network, [0], 1, seed=0)
    descent.step(1, holds_out=False)
    whole, half = (descent.tuning(share).changes.astype(float) for share in (1, 0.5))
    assert np.abs(whole).max() > 1e-5
    np.testing.assert_allclose(half, whole / 2, rtol=0.01, atol=1e-6)


@pytest.mark.parametrize(("taught", "expected"), [(22, 22), (13, 20), (5, 5)])
def test_the_examples_size_gives_way_only_to_one_that_is_clearly_another(taught, expected):
    lesson = Lesson(examples=3, ndim=2, channels=1, leeway=1.7, weights=3)
    image = camera(disks((200, 200), 50 * np.argwhere(np.ones((4, 4))) + 25, 10) > 0)
    result = csc.segment(image, diameter=taught, lesson=lesson)
    assert result.recipe.diameter == pytest.approx(expected, rel=0.06)
