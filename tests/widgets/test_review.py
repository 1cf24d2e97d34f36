"""Stepping through, filtering, merging, splitting, painting and undoing."""

import numpy as np
import pytest
import tifffile
from gestures import click, drag, output, paints_lazily
from napari.utils.key_bindings import KeymapHandler, coerce_keybinding
from qtpy.QtCore import QPoint, Qt
from scenes import CENTRES, disks, ellipse, photographed

from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.widgets.canvas import camera_of

SIZES = sum(
    n * ellipse((70, 190), (35, x), (r, r))
    for n, (x, r) in enumerate([(5, 11), (45, 7), (85, 10), (125, 11), (165, 14)], 1)
)


@pytest.fixture
def labels(viewer, bench, press, picture):
    viewer.add_image(picture)
    press(bench.main.run)
    return output(bench).data.copy()


def areas_follow(bench):
    table, data = bench.session.last.result.atoms, np.asarray(output(bench).data)
    numbers, counts = np.unique(data[data > 0], return_counts=True)
    rows = bench.results.table.atoms.rowCount() == len(numbers)
    counts = counts * output(bench).scale.prod()
    features = output(bench).features["area"][numbers].tolist() == counts.tolist()
    return rows and features and np.array_equal(table[["label", "area"]].T, [numbers, counts])


def control_z(viewer):
    handler = KeymapHandler()
    handler.keymap_providers = [viewer.layers.selection.active, viewer]
    handler.press_key(coerce_keybinding("Control-Z"))


def test_the_least_confident_come_first_and_can_be_rejected(viewer, bench, press):
    viewer.add_image(photographed(SIZES, noise=0.25))
    press(bench.main.run)
    table = bench.session.last.result.atoms.sort_values("confidence", kind="stable")
    seen = []
    for button in (bench.review.next, bench.review.next, bench.review.back, bench.review.reject):
        press(button)
        seen.append(output(bench).selected_label)
    first, second = table["label"].iloc[:2]
    assert seen == [first, second, first, second]
    assert camera_of(viewer).center[1:] == pytest.approx(table[["y", "x"]].iloc[1].tolist())
    assert first not in output(bench).data


def test_filters_are_live_keep_numbers_and_are_obeyed_by_a_batch(
    viewer, bench, press, qtbot, tmp_path
):
    image = photographed(SIZES)
    viewer.add_image(image, scale=(0.5, 0.5), units=("um", "um"))
    press(bench.main.run)
    whole, chart = output(bench).data.copy(), bench.review.sizes
    bench.show_tab("Review")
    assert chart.counts.sum() == 5
    for start, end in ((0, 8.3), (99, 12.6)):
        for act, value in ((qtbot.mousePress, start), (qtbot.mouseRelease, end)):
            place = QPoint(round(chart.x_of(value)), 9)
            qtbot.mouseMove(chart, place)
            act(chart, Qt.MouseButton.LeftButton, pos=place)
    bench.review.border.value = True
    qtbot.waitUntil(lambda: bench.main.tally.value == "2 objects (3 filtered out)")
    assert np.array_equal(output(bench).data, whole * np.isin(whole, whole[35, [85, 125]]))
    assert areas_follow(bench)

    bench.saving.save_recipe(tmp_path / "recipe.json")
    about = {"imagej": True, "resolution": (1 / 500, 1 / 500), "metadata": {"unit": "nm"}}
    tifffile.imwrite(tmp_path / "a.tif", image, **about)
    segment_files(tmp_path / "a.tif", tmp_path / "out", io.load_recipe(tmp_path / "recipe.json"))
    assert np.array_equal(
        io.load_result(tmp_path / "out/a_result.csc").mask, output(bench).data > 0
    )

    press(bench.main.run)
    assert bench.main.tally.value == "2 objects (3 filtered out)"
    bench.review.smallest.value = bench.review.largest.value = ""
    bench.review.border.value = False
    qtbot.waitUntil(lambda: np.array_equal(output(bench).data, whole))


def test_a_filter_that_moves_during_a_run_holds_for_its_result(viewer, bench, qtbot, gate):
    viewer.add_image(photographed(SIZES))
    bench.main.run.native.click()
    assert gate.entered.wait(30)
    bench.review.border.value = True
    qtbot.wait(200)
    gate.opened.set()
    qtbot.waitUntil(lambda: bench.main.tally.value == "4 objects (1 filtered out)", timeout=60_000)


def test_split_merge_and_control_z_touch_nothing_else(viewer, bench, press, labels):
    (y, x), number, stages = CENTRES[0], labels[CENTRES[0]], [labels]
    for tool, ends in (("split", [(y - 5, x), (y + 5, x)]), ("merge", [(y, x + 5), CENTRES[1]])):
        press(bench.correct.tools[tool])
        drag(viewer, *ends)
        stages.append(output(bench).data.copy())
        assert areas_follow(bench)
    _, split, merged = stages
    assert sorted(split[y, [x - 5, x + 5]]) == [number, 6]
    assert np.array_equal(split[labels != number], labels[labels != number])
    assert np.array_equal(merged, np.where(split == split[CENTRES[1]], split[y, x + 5], split))
    assert camera_of(viewer).mouse_pan
    for stage, active in ((split, output(bench)), (labels, viewer.layers[0])):
        viewer.layers.selection.active = active
        control_z(viewer)
        assert np.array_equal(output(bench).data, stage)
        assert areas_follow(bench)
    assert not bench.correct.undo.enabled


def test_the_table_follows_the_brush_and_a_click_keeps_the_paint(
    viewer, bench, press, qtbot, labels, picture, tmp_path
):
    layer = output(bench)
    layer.brush_size = 7
    layer.paint((80, 8), 9)
    layer.fill(CENTRES[2], 0)
    qtbot.waitUntil(lambda: 9 in bench.session.last.result.atoms["label"].tolist())
    row = bench.session.last.result.atoms.iloc[-1]
    assert [row.y, row.x, row.intensity] == pytest.approx([80, 8, picture[layer.data == 9].mean()])
    press(bench.correct.tools["forbid"])
    click(viewer, CENTRES[0])
    assert (output(bench) is layer, layer.data[80, 8], bench.main.tally.value) == (
        True,
        9,
        "4 objects",
    )
    assert areas_follow(bench)

    bench.saving.save_result(tmp_path / "a_result.csc")
    qtbot.waitUntil(lambda: not bench.saving.saver.busy, timeout=60_000)
    saved = io.load_result(tmp_path / "a_result.csc")
    assert np.array_equal(saved.whole_mask(9), layer.data == 9)
    assert saved.atoms["edited"].tolist() == [False, False, False, True]
    for _ in range(2):
        press(bench.correct.undo)
    assert np.array_equal(layer.data, labels)


@pytest.mark.parametrize("is_lazy", [False, pytest.param(True, marks=paints_lazily)])
def test_a_series_is_corrected_in_one_frame(
    viewer, bench, press, qtbot, picture, monkeypatch, is_lazy
):
    monkeypatch.setattr("napari_csc.batch.large.EAGER_PIXELS", 0 if is_lazy else 2**27)
    viewer.add_image(np.stack([picture] * 2), axis_labels=("t", "y", "x"))
    press(bench.main.run)
    before = np.array(output(bench).data)
    press(bench.correct.tools["require"])
    click(viewer, (1, 75, 112))
    press()
    output(bench).paint((1, 80, 8), 20)
    viewer.dims.set_point(0, 1)
    qtbot.waitUntil(lambda: bench.main.tally.value == "7 objects in this frame")
    viewer.dims.set_point(0, 0)
    assert bench.main.tally.value == "5 objects in this frame"
    after = np.array(output(bench).data)
    assert (after[1, 75, 112], after[1, 80, 8]) == (11, 20)
    assert np.array_equal(after * (after < 11), before)
    assert areas_follow(bench)


def test_two_require_clicks_split_and_forbid_takes_one_back(viewer, bench, press, labels):
    y, x = CENTRES[0]
    press(bench.correct.tools["require"])
    for side in (-4, 4):
        click(viewer, (y, x + side))
    # The object is outlined afresh, which may move a pixel or two of its edge.
    now = output(bench).data[labels == labels[y, x]]
    assert np.setdiff1d(now, 0).tolist() == [labels[y, x], 6] and np.mean(now > 0) > 0.98
    press(bench.correct.tools["forbid"])
    click(viewer, (y, x + 5))
    assert (bench.session.last.result.recipe.require, bench.main.tally.value) == (
        ((y, x - 4),),
        "5 objects",
    )


def test_the_slider_keeps_the_numbers_of_those_that_stay(viewer, bench, press, labels):
    bench.main.tau.value = "5"
    press(bench.main.run)
    for most in (2, 4):
        bench.main.slider.value = most
        before = output(bench).data.copy()
        press()
        both = (before > 0) & (output(bench).data > 0)
        assert np.array_equal(before[both], output(bench).data[both])
        assert areas_follow(bench)


def test_a_volume_is_split_through_all_its_planes(viewer, bench, press):
    viewer.add_image(photographed(disks((18, 40, 60), [(8, 14, 14), (9, 26, 42)], 6), blur=0.5))
    press(bench.main.run)
    press(bench.correct.tools["split"])
    drag(viewer, (8, 5, 14), (8, 23, 14))
    data = output(bench).data
    assert sorted(data[4, 14, [12, 16]]) == sorted(data[12, 14, [12, 16]]) == [1, 3]
    assert (
        bench.session.last.result.atoms["volume"].tolist() == np.bincount(data.ravel())[1:].tolist()
    )
