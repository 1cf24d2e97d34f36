import threading

import numpy as np
import pytest
import tifffile
from gestures import click, output, paints_lazily
from napari.components import ViewerModel
from napari.layers.utils.stack_utils import stack_to_images
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QApplication
from scenes import CENTRES, disks, matches, photographed
from skimage.segmentation import relabel_sequential

from napari_csc import io, samples
from napari_csc.layers import results
from napari_csc.widgets import BatchWidget, Workbench, job
from napari_csc.widgets.canvas import camera_of

BALLS = disks((18, 40, 60), [(8, 14, 14), (9, 26, 42)], 6)


@pytest.mark.parametrize("kind", ["gray", "rgb", "3d", "time"])
def test_draw_tile_model_run(viewer, bench, press, qtbot, truth, kind):
    truth = {"3d": BALLS, "time": np.stack([truth, np.where(truth, truth + 5, 0)[::-1]])}.get(
        kind, truth
    )
    image = photographed(
        truth, blur=[0] * (kind == "time") + [0.5] * (truth.ndim - (kind == "time"))
    )
    viewer.add_image(np.dstack([image, image // 2, 200 - image // 2]) if kind == "rgb" else image)
    if kind == "time":
        bench.image.axes.value = "TYX"

    press(bench.ways.buttons["Find my shape"])
    press(bench.prototypes.draw)
    if kind == "3d":
        viewer.layers[-1].data = (BALLS == 1).astype(np.uint8)
    else:
        viewer.layers[-1].add_ellipses(
            [np.array([(0, 10, 12), (0, 10, 32), (0, 30, 32), (0, 30, 12)])[:, -truth.ndim :]]
        )
    qtbot.waitUntil(lambda: "auto" not in bench.session.recipe.prototypes)
    assert bench.prototypes.list.count() == 1

    bench.ways.scales.value, bench.more.stride.value = "0.9 to 1.1", "2"
    press(bench.ways.places)
    assert "shapes to choose" in bench.main.status.line.value
    bench.ways.model.value = "kmeans" if kind == "rgb" else "chan_vese"
    press(bench.ways.evidence)
    press(bench.main.run)

    roles = [layer.metadata.get("csc_role") for layer in viewer.layers[2:]]
    assert roles == ["tiling", "centres", "Δ", "objects", "atoms"]
    assert matches(truth, output(bench).data, 0.7)
    assert bench.main.tally.value.startswith("2 objects" if kind == "3d" else "5 objects")
    assert bench.results.table.atoms.rowCount() == truth.max()
    assert sum(len(alpha) for *_, alpha in bench.explore.ribbon.bands) >= truth.max()


def test_the_image_is_selected_whether_it_or_the_widget_comes_first(qtbot, viewer, bench, picture):
    image = viewer.add_image(picture)
    later = Workbench(viewer)
    qtbot.addWidget(later.native)
    assert bench.session.image is later.session.image is image


def test_two_channels_are_offered_as_channels(viewer, bench, press, picture, truth):
    viewer.add_image(np.stack([0 * picture, picture]))
    assert (bench.image.axes.value, bench.image.channel.visible) == ("CYX", True)
    bench.image.channel.value = 1
    press(bench.main.run)
    assert matches(truth, output(bench).data)


def test_a_level_can_be_chosen_and_lengths_are_in_the_images_units(viewer, bench, press, picture):
    viewer.add_image(
        [picture, picture[::2, ::2]], multiscale=True, scale=(0.1, 0.1), units=("um", "um")
    )
    assert (bench.ways.diameter.label, bench.image.level.value) == ("Diameter (µm)", 0)
    bench.image.level.value, bench.ways.diameter.value = 1, "2"
    press(bench.main.run)
    assert (output(bench).data.shape, output(bench).data.max()) == ((45, 64), 5)


def test_preview_solves_what_is_on_screen(viewer, bench, press, picture):
    viewer.add_image(picture).corner_pixels = np.array([(0, 0), (44, 89)])
    press(bench.main.preview)
    assert (output(bench).data.shape, output(bench).data.max()) == ((45, 90), 2)


def test_cancel_stops_the_worker_and_leaves_the_widget_ready(viewer, bench, press, gate, picture):
    viewer.add_image(picture)
    bench.main.run.native.click()
    assert gate.entered.wait(30)
    bench.main.cancel.native.click()
    assert gate.flags[0].is_set()
    assert (bench.jobs.runner.busy, bench.main.cancel.enabled, len(viewer.layers)) == (
        False,
        False,
        1,
    )
    gate.opened.set()
    press(bench.main.run)
    assert output(bench).data.max() == 5


def test_an_error_in_the_worker_is_shown_and_the_next_run_works(
    viewer, bench, press, picture, monkeypatch
):
    press(bench.main.run)
    assert bench.main.status.line.value.startswith("Open an image first")
    viewer.add_image(picture)
    bench.ways.diameter.value = "900"
    press(bench.main.run)
    assert "larger than the image" in bench.main.status.line.value
    bench.ways.diameter.value = ""

    def broken(*_, **__):
        raise RuntimeError("out of luck")

    with monkeypatch.context() as patch:
        patch.setattr(job, "segment_subject", broken)
        press(bench.main.run)
    assert "RuntimeError: out of luck" in bench.main.status.line.value
    press(bench.main.run)
    assert output(bench).data.max() == 5


def test_closing_mid_run_cancels_it_and_adds_nothing(viewer, bench, gate, picture):
    viewer.add_image(picture)
    bench.main.run.native.click()
    assert gate.entered.wait(30)
    bench.native.close()
    QThreadPool.globalInstance().waitForDone()
    QApplication.processEvents()
    assert gate.flags[0].is_set()
    assert output(bench) is None


def test_a_rerun_updates_its_own_layers_and_counts_paint_among_the_most_shapes(
    viewer, bench, press, picture
):
    viewer.add_image(picture)
    press(bench.main.run)
    first = output(bench)
    first.name, bench.main.tau.value = "mine", "3"
    press(bench.main.run)
    assert (output(bench) is first, first.data.max(), len(viewer.layers)) == (True, 3, 3)
    first.paint((5, 5), 9)
    painted = first.data == 9
    press(bench.main.run)
    assert np.array_equal(first.data == 9, painted)
    assert (bench.main.tally.value, len(viewer.layers)) == ("3 objects", 3)


def test_the_slider_solves_again_from_the_last_result_and_drops_stale_requests(
    viewer, bench, press, gate
):
    viewer.add_image(samples.smiley(), rgb=True)
    bench.more.mode.value, bench.main.tau.value = "composition", "1"
    bench.ways.scales.value, bench.ways.angles.value = "0.63, 1, 3.175", "0"
    gate.opened.set()
    press(bench.main.run)
    first, shown = bench.session.last.result, []
    bench.jobs.finished.connect(lambda run, _: shown.append(len(run.result.atoms)))
    for tau in (2, 3, 4):
        bench.main.slider.value = tau
    press()
    assert shown == [4]
    assert (
        bench.session.last.result.workings.problem.dictionary is first.workings.problem.dictionary
    )

    press(bench.explore.diagnose)
    assert bench.explore.words.value.startswith("Proven unique")
    press(bench.explore.sweep)
    assert bench.explore.words.value.startswith("More than 4 shapes")
    assert viewer.dims.point[0] == 3
    assert not bench.explore.plot.grab().isNull()


@pytest.mark.parametrize(("truth", "most"), [(BALLS, 150), (BALLS, 0), (disks(), 0), (disks(), 3)])
def test_atoms_of_every_kind_are_updated(viewer, bench, press, truth, most, monkeypatch):
    monkeypatch.setattr(results, "_MOST_SHAPES", most)
    viewer.add_image(photographed(truth, blur=0.5))
    sizes = []
    for tau in ("1", "5", "0", "1"):
        bench.main.tau.value = tau
        press(bench.main.run)
        data = getattr(output(bench, "atoms"), "data", [])
        sizes.append(len(data[0] if isinstance(data, tuple) else data))
    assert (len(viewer.layers), viewer.layers[-1].name) == (3, "Image outlines")
    assert 0 == sizes[2] < sizes[0] == sizes[3] < sizes[1]


def test_an_empty_result_says_what_to_change(viewer, bench, press, picture):
    viewer.add_image(picture)
    bench.more.lam.value = "1e6"
    press(bench.main.run)
    assert bench.main.tally.value == "0 objects"
    assert f'Lower "{bench.more.lam.label}"' in bench.main.status.line.value
    press(bench.main.remedy)
    assert (bench.main.tally.value, bench.main.remedy.visible) == ("5 objects", False)


def test_rows_and_objects_select_each_other(viewer, bench, press, picture):
    viewer.add_image(picture)
    press(bench.main.run)
    table, labels = bench.results.table, output(bench)
    table.selectRow(2)
    assert labels.selected_label == 3
    assert camera_of(viewer).center[1:] == pytest.approx(CENTRES[4], abs=1)
    table.sortByColumn(0, table.horizontalHeader().sortIndicatorOrder().DescendingOrder)
    click(viewer, CENTRES[1])
    assert (labels.selected_label, table.currentIndex().row()) == (2, 3)


def test_clicks_correct_the_result_are_copied_to_a_script_and_can_be_undone(
    viewer, bench, press, pick, picture
):
    viewer.add_image(picture, scale=(2, 2))
    press(bench.main.run)
    for tool, position in (("forbid", (40, 44)), ("require", (150, 224))):
        press(bench.correct.tools[tool])
        click(viewer, position)
        press()
    recipe = bench.session.last.result.recipe
    assert (recipe.forbid, recipe.require) == (((40, 44),), ((150, 224),))
    assert (output(bench).data[20, 22] > 0, output(bench).data[75, 112] > 0) == (False, True)

    pick(bench.saving.recipe, "Copy as Python")
    scope = {"viewer": ViewerModel()}
    scope["viewer"].add_image(picture, scale=(2, 2), name=viewer.layers[0].name)
    exec(QApplication.clipboard().text(), scope)
    assert matches(scope["result"].labels, relabel_sequential(output(bench).data)[0], 0.99)
    press(bench.correct.undo)
    assert np.unique(output(bench).data).tolist() == [0, 2, 3, 4, 5]


def test_scribbles_and_flip_set_the_model(viewer, bench, press, pick, picture, truth):
    viewer.add_image(picture)
    pick(bench.more.levels, "Scribble")
    viewer.layers[-1].data[20, 18:26], viewer.layers[-1].data[85] = 2, 1
    pick(bench.more.levels, "picture scribbles")
    press(bench.more.flip)
    press(bench.main.run)
    assert bench.session.last.result.recipe.model == "chan_vese"
    assert matches(truth, output(bench).data)


def test_prototypes_are_added_renamed_removed_saved_and_loaded(bench, pick, tmp_path):
    panel = bench.prototypes
    for family in ("disks", "rods"):
        pick(panel.others, f"Add {family}")
    panel.list.item(1).setText("bacillus")
    panel.list.setCurrentRow(0)
    pick(panel.others, "Remove")
    assert bench.session.recipe.prototypes == {"bacillus": "rod"}
    panel.save(tmp_path / "library.json")
    panel.load(tmp_path / "library.json")
    assert [panel.list.item(n).text() for n in range(2)] == ["bacillus", "bacillus 2"]
    (tmp_path / "line.csv").write_text(
        "index,shape-type,vertex-index,axis-0,axis-1\n0,line,0,1,1\n0,line,1,5,5\n"
    )
    bench.session.attempt(panel.load, tmp_path / "line.csv")
    assert "no area" in bench.main.status.line.value


def test_a_tuned_recipe_runs_over_files_in_the_batch_widget(
    qtbot, viewer, bench, press, picture, tmp_path
):
    viewer.add_image(picture, scale=(500, 500), units=("nm", "nm"))
    bench.ways.diameter.value = "10000"
    press(bench.main.run)
    bench.saving.save_result(tmp_path / "one_result.csc")
    qtbot.waitUntil(lambda: not bench.saving.saver.busy, timeout=60_000)
    assert len(io.load_result(tmp_path / "one_result.csc").atoms) == 5
    bench.saving.save_recipe(tmp_path / "recipe.json")
    for name in "ab":
        tifffile.imwrite(
            tmp_path / f"in_{name}.tif",
            picture,
            imagej=True,
            resolution=(2, 2),
            metadata={"unit": "um"},
        )
    (tmp_path / "in_c.tif").write_text("")

    batch = BatchWidget(viewer)
    qtbot.addWidget(batch.native)
    batch.inputs.value, batch.recipe.value, batch.out.value = (
        str(tmp_path / "in_*"),
        tmp_path / "recipe.json",
        tmp_path / "out",
    )
    batch.run.native.click()
    qtbot.waitUntil(lambda: not batch.runner.busy, timeout=120_000)
    assert batch.status.line.value == "2 done, 1 failed · 10 objects"
    assert io.load_recipe(tmp_path / "out" / "in_a_recipe.json").diameter == pytest.approx(10)


def test_the_batch_widget_stacks_planes(qtbot, viewer, tmp_path):
    for z, plane in enumerate(photographed(BALLS, blur=0.5)):
        tifffile.imwrite(tmp_path / f"z{z}.tif", plane)
    batch = BatchWidget(viewer)
    qtbot.addWidget(batch.native)
    batch.inputs.value, batch.out.value, batch.stack.value = str(tmp_path), tmp_path / "out", "Z"
    batch.run.native.click()
    qtbot.waitUntil(lambda: not batch.runner.busy, timeout=120_000)
    assert batch.status.line.value == "1 done · 2 objects"


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_real_window_docks_the_widget_in_350_pixels(make_napari_viewer, qtbot, theme):
    viewer = make_napari_viewer(show=True)
    viewer.theme = theme
    viewer.window.resize(1280, 720)
    bench = Workbench(viewer)
    dock = viewer.window.add_dock_widget(bench)
    viewer.add_image(photographed(disks()), name="a very long name " * 9)
    bench.main.run.native.click()
    qtbot.waitUntil(lambda: not bench.jobs.runner.busy, timeout=120_000)
    for way in bench.ways.buttons.values():
        way.native.click()
        qtbot.wait(30)
        assert dock.minimumSizeHint().width() <= 350
        assert dock.minimumSizeHint().height() <= 500
    pages = [bench.tabs.widget(n).widget() for n in range(bench.tabs.count())]
    assert max(page.minimumSizeHint().width() for page in pages) <= 350
    assert output(bench).data.max() == 5
    viewer.window.remove_dock_widget(dock)
    assert not any("csc" in callback.__module__ for callback in viewer.mouse_drag_callbacks)


def test_both_widgets_are_in_the_segment_menu():
    from npe2 import PluginManifest

    contributions = PluginManifest.from_distribution("napari-csc").contributions
    in_menu = {item.command for item in contributions.menus["napari/layers/segment"]}
    assert (
        in_menu
        == {widget.command for widget in contributions.widgets}
        == {"napari-csc.workbench", "napari-csc.batch"}
    )


def test_a_run_neither_cancels_a_save_nor_hides_its_failure(
    viewer, bench, press, picture, qtbot, tmp_path, monkeypatch
):
    viewer.add_image(picture)
    press(bench.main.run)
    run_has_ended = threading.Event()

    def full_disk(*_):
        run_has_ended.wait(60)
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("napari_csc.io.rois.write", full_disk)
    bench.saving.save_result(tmp_path / "a_result.csc")
    press(bench.main.run)
    run_has_ended.set()
    qtbot.waitUntil(lambda: not bench.saving.saver.busy, timeout=60_000)
    press(bench.main.run)
    assert "No space left" in bench.saving.failure.value


@paints_lazily
def test_paint_on_lazy_labels_outlasts_a_run(viewer, bench, press, picture, monkeypatch):
    monkeypatch.setattr("napari_csc.batch.large.EAGER_PIXELS", 0)
    viewer.add_image(np.stack([picture] * 2), axis_labels=("t", "y", "x"))
    press(bench.main.run)
    painted = output(bench)
    assert not isinstance(painted.data, np.ndarray)
    painted.paint((0, 80, 5), 77)
    press(bench.main.run)
    assert output(bench) is painted
    assert np.asarray(painted.data)[0, 80, 5] == 77


def test_a_stack_that_is_split_keeps_its_files_calibration(
    plugins, viewer, bench, picture, tmp_path
):
    about = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "CYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", np.stack([picture, picture]), **about)
    (layer,) = viewer.open(tmp_path / "a.tif", plugin="napari")
    viewer.layers.remove(layer)
    viewer.layers.extend(stack_to_images(layer, 0))
    assert bench.session.subject().recipe.spacing == (0.25, 0.25)
