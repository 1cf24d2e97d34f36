"""Taking a layer's objects as they are, and checking a result against a layer."""

import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from scenes import CENTRES, camera, disks, photographed

from napari_csc.layers import segment_layer
from napari_csc.layers.opening import opened_layers
from napari_csc.widgets import BatchWidget

LABELS = 10 * disks()


@pytest.fixture
def take(viewer, bench, pick):
    def take(layer):
        pick(bench.measure.take, f'"{layer.name}"')
        assert "taken as they are" in bench.main.status.line.value
        return bench.session.last.result

    return take


@pytest.fixture
def compare(qtbot, bench, pick):
    def compare(layer=None):
        if layer is not None:
            pick(bench.check.compare, f'"{layer.name}"')
        qtbot.waitUntil(lambda: not bench.check.runner.busy, timeout=60_000)
        return bench.check.comparison

    return compare


def test_labels_are_corrected_saved_and_come_back_as_given(
    qtbot, tmp_path, viewer, bench, press, take
):
    viewer.add_image(camera(LABELS), scale=(0.5, 0.5))
    result = take(viewer.add_labels(LABELS))
    assert result.atoms["area"].tolist() == [(LABELS == 10).sum() / 4] * 5
    bench.correct.forbid(np.multiply(CENTRES[1], 0.5))
    bench.session.objects.data[18:22, 20:40] = 10
    mended = bench.session.require_last().result.labels
    assert {*np.unique(mended)} == {0, 10, 30, 40, 50}
    bench.session.update(ring_width=2)
    press(bench.measure.measure)
    bench.saving.save_result(tmp_path / "a_result.csc")
    qtbot.waitUntil(lambda: not bench.saving.saver.busy, timeout=60_000)

    viewer.layers.extend(
        Layer.create(*x) for x in opened_layers(tmp_path / "a_result.csc", viewer.layers)
    )
    qtbot.waitUntil(lambda: "Opened" in bench.main.status.line.value)
    assert np.array_equal(bench.session.objects.data, mended)
    press(bench.saving.discard)
    assert np.array_equal(bench.session.objects.data, LABELS)


def test_earlier_corrections_stay_on_top(viewer, bench, press, take):
    viewer.add_image(camera(LABELS))
    take(viewer.add_labels(LABELS))
    bench.correct.forbid(CENTRES[0])
    bench.session.objects.data[LABELS == 20] = 7
    wide = disks(radius=11)
    result = take(viewer.add_labels(wide))
    assert np.array_equal(result.labels, wide * (wide > 2) + 7 * (LABELS == 20))
    press(bench.saving.discard)
    assert np.array_equal(bench.session.objects.data, wide)


def test_shapes_lie_where_they_are_seen(viewer, take):
    image = viewer.add_image(camera(LABELS), scale=(2, 2))
    boxes = np.array([[(19, 19), (59, 79)], [(39, 59), (79, 99)]], float)
    shapes = viewer.add_shapes([*boxes], shape_type="rectangle")
    result = take(shapes)
    assert [result.whole_mask(n).sum() for n in (1, 2)] == [600, 400]
    assert np.array_equal(segment_layer(image, objects=shapes)[0][0], result.labels)


def test_a_recurring_number_has_the_colour_and_the_row_of_its_frame(viewer, bench, take):
    movie = np.stack([LABELS, LABELS[:, ::-1]])
    viewer.add_image(camera(movie), axis_labels=("t", "y", "x"))
    bench.session.update(gate="x > 60")
    table = take(viewer.add_labels(movie)).atoms
    for t in (0, 1):
        viewer.dims.set_point(0, t)
        is_orange = bench.session.objects.get_color(10)[0] > 0.9
        assert is_orange == (t == 1)
    bench.session.objects.selected_label = 30
    assert table.loc[bench.results.table.currentIndex().row(), ["t", "label"]].tolist() == [1, 30]


def test_a_binary_layer_is_refused_and_labels_as_the_image_get_a_hint(viewer, bench, press, pick):
    viewer.add_labels(disks())
    bench.session.update(diameter=20, model="chan_vese", prototypes="disk")
    press(bench.main.run)
    assert "looks like a label image" in bench.main.status.line.value
    pick(bench.measure.take, bench.session.image.name)
    assert "Choose the real image" in bench.main.status.line.value
    pick(bench.measure.take, viewer.add_labels(LABELS > 0, name="mask").name)
    assert '"mask" is a binary mask' in bench.main.status.line.value


def test_errors_are_coloured_stepped_through_and_follow_corrections(viewer, bench, take, compare):
    viewer.add_image(photographed(LABELS))
    take(viewer.add_labels(LABELS * (LABELS != 10)))
    comparison = compare(viewer.add_labels(LABELS * (LABELS != 40)))
    assert (comparison.missed, comparison.false) == (1, 1)
    errors = bench.session.outputs.layer(bench.session.image, "errors")
    assert np.array_equal(errors.data, (LABELS == 10) + 2 * (LABELS == 40))
    for centre, said in ((CENTRES[0], "10 was missed"), (CENTRES[3], "40 is false")):
        bench.check.next.native.click()
        assert viewer.dims.point == pytest.approx(centre) and said in bench.main.status.line.value
    bench.correct.forbid(CENTRES[3])
    assert compare().false == 0 and np.array_equal(errors.data, LABELS == 10)
    bench.check.done.native.click()
    assert errors not in viewer.layers and bench.session.objects.visible


def test_points_and_files_are_a_truth_too(tmp_path, viewer, bench, take, compare):
    viewer.add_image(photographed(LABELS), scale=(2, 2))
    take(viewer.add_labels(LABELS))
    points = viewer.add_points(2 * np.array([*CENTRES[1:], (5, 5)]))
    assert (compare(points).matched, compare().missed, compare().false) == (4, 1, 1)
    assert bench.session.outputs.layer(bench.session.image, "wrong points").data.tolist() == [
        [5, 5]
    ]
    points.data = 2 * np.array(CENTRES)
    assert compare(points).errors.empty
    bench.correct.forbid(points.data[0])
    assert compare().missed == 1
    tifffile.imwrite(tmp_path / "truth.tif", LABELS)
    bench.check.compare_file(tmp_path / "truth.tif")
    assert compare().ap50 == 4 / 5


@pytest.mark.parametrize("is_lazy", [False, True])
def test_merged_objects_of_a_volume_show_apart(viewer, bench, take, compare, monkeypatch, is_lazy):
    monkeypatch.setattr("napari_csc.layers.errors.EAGER_PIXELS", 0 if is_lazy else 2**27)
    truth = np.zeros((8, 30, 40), int)
    truth[2:6, 5:15, 5:35] = np.repeat([1, 2, 3], 10)
    viewer.add_image(camera(truth), axis_labels=("z", "y", "x"), scale=(2, 1, 1))
    take(viewer.add_labels(4 * (truth > 0)))
    assert compare(viewer.add_labels(truth)).merged == 3
    errors = bench.session.outputs.layer(bench.session.image, "errors")
    assert np.flatnonzero(np.asarray(errors.data)[3, 10, 5:35] == 0).tolist() == [10, 20]
    bench.check.back.native.click()
    assert viewer.dims.point == pytest.approx((7, 9.5, 29.5), abs=1)


def test_the_batch_widget_takes_a_pattern_and_the_plate_is_reviewed(qtbot, tmp_path, viewer, bench):
    tifffile.imwrite(tmp_path / "a_B02.tif", camera(LABELS))
    tifffile.imwrite(tmp_path / "a_B02_mine.tif", LABELS)
    batch = BatchWidget(viewer)
    qtbot.addWidget(batch.native)
    batch.inputs.value, batch.out.value = str(tmp_path), tmp_path / "out"
    batch.objects.value, batch.scheduler.value = "{stem}_mine.tif", "threads"
    batch.run.native.click()
    qtbot.waitUntil(lambda: "1 done" in batch.status.line.value, timeout=60_000)
    bench.plate.review(tmp_path / "out")
    qtbot.waitUntil(lambda: not bench.plate.saver.busy, timeout=60_000)
    bench.plate.next.native.click()
    qtbot.waitUntil(lambda: bench.session.last is not None, timeout=60_000)
    assert np.array_equal(bench.session.objects.data, LABELS)
