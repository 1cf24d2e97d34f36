"""The widget never misleads, and never gets in the way of the rest of napari."""

import numpy as np
import pytest
import tifffile
from gestures import output
from npe2 import PluginManager
from qtpy.QtCore import QTimer
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QOpenGLWidget
from scenes import matches

import napari_csc as csc
from napari_csc import io
from napari_csc.widgets import Workbench


def test_only_our_own_record_is_claimed(plugins, tmp_path, picture):
    def readers(path):
        offered = PluginManager.instance().iter_compatible_readers([str(path)])
        return {reader.plugin_name for reader in offered}

    io.save_result(csc.segment(picture), tmp_path, "a")
    tifffile.imwrite(tmp_path / "x_labels.tif", picture)
    for path in (tmp_path, tmp_path / "x_labels.tif", tmp_path / "a_labels.tif"):
        assert readers(path) == {"napari"}
    assert "napari-csc" in readers(tmp_path / "a_result.csc")


def test_layers_are_deleted_in_the_canvass_own_opengl_context(make_napari_viewer, qtbot, picture):
    viewer, current = make_napari_viewer(show=True), []
    viewer.window.remove_dock_widget(viewer.window.add_dock_widget(Workbench(viewer)))
    layer, canvas = viewer.add_image(picture), viewer.window._qt_window.findChild(QOpenGLWidget)
    qtbot.waitUntil(canvas.isValid)
    canvas.doneCurrent()
    viewer.layers.events.removed.connect(
        lambda: current.append(QOpenGLContext.currentContext()), position="first"
    )
    viewer.layers.remove(layer)
    assert current == [canvas.context()]


def start(viewer, bench, gate, picture):
    image, other = viewer.add_image(picture, translate=(50, 0)), viewer.add_image(np.zeros((9, 9)))
    bench.main.run.native.click()
    assert gate.entered.wait(30)
    return image, other


def test_deleting_the_image_cancels_its_run(viewer, bench, press, qtbot, gate, picture):
    image, other = start(viewer, bench, gate, picture)
    viewer.layers.remove(image)
    gate.opened.set()
    press()
    qtbot.wait(200)
    assert gate.flags[0].is_set()
    assert (list(viewer.layers), bench.main.tally.value) == ([other], "No result yet")


def test_each_image_has_its_own_count_and_table(viewer, bench, press, gate, picture, truth):
    image, other = start(viewer, bench, gate, picture)
    image.name = "something else"
    bench.session.choose_image(other)
    gate.opened.set()
    press()
    for layer, count, rows in ((other, "No result yet", 0), (image, "5 objects", 5)) * 2:
        bench.session.choose_image(layer)
        assert (bench.main.tally.value, bench.results.table.atoms.rowCount()) == (count, rows)
        assert ("Took" in bench.main.status.line.value) == bool(rows)
    assert matches(truth, output(bench).data)
    assert tuple(output(bench).translate) == (50, 0)


def test_a_preview_gives_way_to_a_result_and_comes_back(viewer, bench, press, picture):
    viewer.add_image(picture)
    shown = []
    for button in (bench.ways.evidence, bench.main.run, bench.ways.evidence):
        press(button)
        shown.append(output(bench, "Δ").visible)
    assert shown == [True, False, True]


def test_a_drawn_region_confines_the_run_until_it_is_cleared(viewer, bench, press, pick, picture):
    viewer.add_image(picture)
    drawn = viewer.add_shapes([[(0, 0), (0, 48), (89, 48), (89, 0)]], shape_type="polygon")
    counts = []
    for entry in (drawn.name, "whole image"):
        pick(bench.more.region, entry)
        press(bench.main.run)
        counts.append(output(bench).data.max())
    assert counts == [2, 5]


def test_no_layer_is_taken_that_was_not_chosen(viewer, bench, press, qtbot, picture):
    viewer.add_image(picture)
    press(bench.prototypes.draw)
    viewer.add_shapes().add_ellipses([[(20, 22), (10, 10)]])
    viewer.add_labels(np.uint8(picture > 128))
    qtbot.wait(20)
    press(bench.main.run)
    assert bench.session.recipe.changes() == {}


def test_a_reopened_widget_goes_on_where_the_last_left_off(viewer, bench, press, qtbot, picture):
    viewer.add_image(np.zeros((9, 9)))
    image = viewer.add_image(np.stack([picture] * 2))
    bench.image.axes.value, bench.ways.diameter.value = "TYX", "21"
    press(bench.main.run)
    layers = list(viewer.layers)
    bench.native.close()

    again = Workbench(viewer)
    qtbot.addWidget(again.native)
    main = again.main
    assert (again.image.layer.value, again.image.axes.value) == (image, "TYX")
    assert again.ways.diameter.value == "21"
    assert (main.tally.value, again.results.table.atoms.rowCount()) == (
        "5 objects in this frame",
        10,
    )
    main.run.native.click()
    qtbot.waitUntil(lambda: not again.jobs.runner.busy, timeout=120_000)
    assert list(viewer.layers) == layers


@pytest.mark.parametrize("step", range(1, 3))
def test_a_run_that_starts_while_layers_are_added_loses_none(viewer, bench, press, picture, step):
    viewer.add_image(picture)
    viewer.layers.events.inserted.connect(
        lambda: len(viewer.layers) == 1 + step and QTimer.singleShot(0, bench.jobs.run)
    )
    press(bench.main.run)
    press(bench.main.run)
    assert (len(viewer.layers), bench.main.tally.value) == (3, "5 objects")
