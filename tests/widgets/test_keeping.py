"""Corrections belong to their image, and outlast all but the button that discards them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from gestures import click, drag, output
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel
from scenes import CENTRES, disks, photographed

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.widgets import Workbench

STORED = Path(__file__).parents[1] / "io" / "stored"


def forbid(viewer, bench, press, position):
    if bench.mouse.tool is None:
        press(bench.correct.tools["forbid"])
    click(viewer, position)
    press()


def test_a_correction_of_a_coarse_preview_holds_for_the_whole_image(viewer, bench, press, picture):
    image = viewer.add_image([picture, picture[::2, ::2]], multiscale=True)
    bench.image.level.value, image.corner_pixels = 1, np.array([(0, 0), (22, 44)])
    press(bench.main.preview)
    assert output(bench).data.shape < (45, 64)
    forbid(viewer, bench, press, CENTRES[0])
    bench.image.level.value = 0
    press(bench.main.run)
    assert (bench.main.tally.value, output(bench).data[CENTRES[0]]) == ("4 objects", 0)
    press(bench.correct.undo)
    assert bench.main.tally.value == "5 objects"


def test_clicks_stay_with_their_image_and_out_of_a_saved_recipe(
    viewer, bench, press, picture, tmp_path
):
    second, first = viewer.add_image(picture + 1), viewer.add_image(picture)
    press(bench.main.run)
    forbid(viewer, bench, press, CENTRES[0])
    bench.saving.save_recipe(tmp_path / "recipe.json")
    assert io.load_recipe(tmp_path / "recipe.json").forbid == ()
    io.save_recipe(bench.session.last.result.recipe, tmp_path / "own.json")
    for image, count in ((second, "5 objects"), (first, "4 objects")):
        bench.session.choose_image(image)
        press(bench.saving.discard)
        bench.saving.load_recipe(tmp_path / "own.json")
        press(bench.main.run)
        assert bench.main.tally.value == count


def test_a_click_in_a_composition_is_undone_and_redone(viewer, bench, press, picture):
    viewer.add_image(picture)
    bench.more.mode.value, bench.ways.diameter.value = "composition", "20"
    press(bench.main.run)
    forbid(viewer, bench, press, CENTRES[0])
    seen = [output(bench).data[CENTRES[0]] > 0]
    for button in (bench.correct.undo, bench.correct.redo):
        press(button)
        seen.append(output(bench).data[CENTRES[0]] > 0)
    assert seen == [False, True, False]


def test_a_sample_has_its_own_settings_and_leaves_the_users_alone(plugins, viewer, bench, press):
    (coins,) = viewer.open_sample("napari-csc", "coins")
    bench.session.update(prototypes={"coin": disks((41, 41), [(20, 20)], 20)}, scales=(1, 1.3))
    mine = bench.session.recipe
    bench.session.choose_image(*viewer.open_sample("napari-csc", "smiley"))
    press(bench.main.run)
    assert bench.main.tally.value == "1 added, 3 removed"
    bench.session.choose_image(coins)
    assert bench.session.recipe == mine


@pytest.mark.parametrize("first", ["image", "result", "nothing"])
def test_the_commands_result_is_ready_to_go_on_with(
    plugins, viewer, bench, press, qtbot, gate, picture, tmp_path, first
):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "TYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", np.stack([picture] * 2), **about)
    segment_files(tmp_path / "a.tif", tmp_path, diameter=10, min_diameter=3)
    if first == "image":
        viewer.open(tmp_path / "a.tif", plugin="napari")
    elif first == "result":
        (tmp_path / "a.tif").rename(tmp_path / "b.tif")
    viewer.open(tmp_path / "a_result.csc", plugin="napari-csc")
    if first == "result":
        viewer.open(tmp_path / "b.tif", plugin="napari")
    qtbot.waitUntil(lambda: bench.main.tally.value == "5 objects in this frame")
    before = output(bench).data.copy()
    forbid(viewer, bench, press, output(bench).data_to_world((1, *CENTRES[0])))
    assert np.array_equal(output(bench).data, before * (before != before[1][CENTRES[0]]))
    assert (gate.flags, bench.ways.diameter.value) == ([], "10")
    assert np.allclose(output(bench).scale, bench.session.image.scale)


def test_a_corrected_result_of_version_4_keeps_its_objects_through_a_run(
    plugins, viewer, bench, press, qtbot
):
    stored = io.load_result(STORED / "reviewed_result.csc")
    viewer.add_image(photographed(stored.labels), scale=stored.layout.spacing)
    viewer.open(STORED / "reviewed_result.csc", plugin="napari-csc")
    qtbot.waitUntil(lambda: "Check that this is the image" in bench.main.status.line.value)
    press(bench.main.run)
    assert np.array_equal(output(bench).data == 1, stored.labels == 1)


def test_an_opened_result_never_replaces_unsaved_corrections(
    plugins, viewer, bench, press, qtbot, picture, tmp_path
):
    viewer.add_image(picture)
    press(bench.main.run)
    io.save_result(bench.session.last.result, tmp_path, "a")
    forbid(viewer, bench, press, CENTRES[0])
    viewer.open(tmp_path / "a_result.csc", plugin="napari-csc")
    qtbot.waitUntil(lambda: "unsaved corrections" in bench.main.status.line.value)
    assert bench.main.tally.value == "4 objects"


def test_napari_s_own_save_counts_and_a_living_windows_copy_is_not_offered(
    plugins, viewer, bench, press, qtbot, picture, tmp_path, recovery_folder
):
    viewer.add_image(picture)
    press(bench.main.run)
    press(bench.correct.tools["merge"])
    drag(viewer, CENTRES[0], CENTRES[1])
    other = Workbench(type(viewer)())
    qtbot.addWidget(other.native)
    assert (len([*recovery_folder.glob("*.json")]), other.recovery.native.isHidden()) == (1, True)
    output(bench).save(str(tmp_path / "a_result.csc"), plugin="napari-csc")
    assert (bench.main.unsaved.value, [*recovery_folder.iterdir()]) == ("", [])


def test_a_recovery_folder_that_cannot_be_written_is_said_and_stops_nothing(
    viewer, bench, press, picture, monkeypatch
):
    monkeypatch.setenv("NAPARI_CSC_RECOVERY", f"{__file__}/folder")
    viewer.add_image(picture)
    press(bench.main.run)
    forbid(viewer, bench, press, CENTRES[0])
    assert bench.main.tally.value == "4 objects"
    assert bench.main.status.line.value.startswith("No recovery copy")


def test_a_unit_from_a_file_is_plain_text(plugins, viewer, bench, picture, tmp_path):
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "<b>x</b>"}}
    tifffile.imwrite(tmp_path / "a.tif", picture, **about)
    viewer.open(tmp_path / "a.tif", plugin="napari")
    labels = [label for label in bench.native.findChildren(QLabel) if "<b>" in label.text()]
    assert {label.textFormat() for label in labels} == {Qt.TextFormat.PlainText}


def test_labels_edited_elsewhere_open_as_they_are_and_outlast_a_run(
    plugins, viewer, bench, press, qtbot, picture, tmp_path
):
    tifffile.imwrite(tmp_path / "a.tif", picture)
    segment_files(tmp_path / "a.tif", tmp_path / "out")
    labels = tifffile.imread(path := tmp_path / "out" / "a_labels.tif")
    labels[labels == labels[CENTRES[0]]] = 0
    labels[labels == labels[CENTRES[1]]] = labels[CENTRES[2]]
    tifffile.imwrite(path, labels)
    viewer.add_image(picture)
    viewer.open(tmp_path / "out" / "a_result.csc", plugin="napari-csc")
    qtbot.waitUntil(lambda: bench.main.tally.value.startswith("3 objects"))
    press(bench.main.run)
    assert bench.main.tally.value.startswith("3 objects")
    assert np.array_equal(output(bench).data > 0, labels > 0)
