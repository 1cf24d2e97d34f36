"""Approving results, the list of marks, and going on from saved ones."""

import numpy as np
import pytest
from scenes import camera, field, inner, matches, two_kinds
from scipy import ndimage

from napari_csc.io.cutouts import load_cutouts

CELLS, SPECKS = two_kinds()
OTHER_CELLS, OTHER_SPECKS = two_kinds(seed=1)


@pytest.fixture
def listed(qtbot, bench):
    def listed():
        marks = bench.teach.marks
        qtbot.wait(250)
        qtbot.waitUntil(lambda: not marks.saver.busy)
        return [marks.list.item(n).text() for n in range(marks.list.count())]

    return listed


def forbid_specks(bench, press):
    for number in np.unique(SPECKS)[1:]:
        bench.correct.forbid(ndimage.center_of_mass(number == SPECKS))
    press()


def test_an_approved_image_teaches_after_it_is_closed_and_on_another_day(
    viewer, bench, press, listed, tmp_path, recovery_folder
):
    first = viewer.add_image(camera(CELLS + SPECKS > 0), name="first")
    press(bench.correct.loop.approve)
    assert "Press Run" in bench.main.status.line.value
    press(bench.main.run)
    press(bench.correct.loop.approve)
    assert listed() == ["first: 64 objects, all of 192 × 192"]
    # What is corrected afterwards is approved too.
    forbid_specks(bench, press)
    count, approved = len(np.unique(CELLS)) - 1, bench.session.objects.data.copy()
    assert listed() == [f"first: {count} objects, all of 192 × 192"]
    (spare,) = (recovery_folder / "marks").iterdir()
    assert len(load_cutouts(spare)[0].examples) == count

    press(bench.correct.learn)
    assert np.array_equal(bench.session.objects.data, approved)
    bench.session.state.history.note_saved(bench.session.corrections)
    viewer.layers.remove(first)
    bench.teach.marks.save(tmp_path / "monday")
    listed()
    assert not spare.exists()
    press(bench.teach.forget)
    assert listed() == []

    other = camera(OTHER_CELLS + OTHER_SPECKS > 0)
    bench.main.images.choose(viewer.add_image(other))
    bench.teach.marks.add([tmp_path / "monday.marks"])
    press()
    press(bench.correct.learn)
    assert matches(OTHER_CELLS, bench.session.objects.data, 0.7)

    listed()
    bench.teach.marks.list.setCurrentRow(0)
    press(bench.teach.marks.remove_)
    press(bench.main.run)
    assert matches(OTHER_CELLS + OTHER_SPECKS, bench.session.objects.data, 0.6)


def test_a_view_is_approved_alone_and_the_whole_image_takes_its_place(viewer, bench, press, listed):
    image = viewer.add_image(camera(CELLS > 0), name="a")
    press(bench.main.run)
    image.corner_pixels = np.array([[0, 48], [95, 191]])
    bench.correct.loop.scope.value = "view"
    press(bench.correct.loop.approve)
    count = len(np.unique(CELLS[:96, 48:])) - 1
    assert listed() == [f"a: {count} objects, all of 96 × 144"]

    press(bench.correct.loop.next)
    y, x = viewer.dims.point
    assert y > 96 or x < 48
    bench.correct.loop.scope.value = "image"
    press(bench.correct.loop.approve)
    assert len(listed()) == 1
    press(bench.correct.loop.next)
    assert "Nothing is left to correct" in bench.main.status.line.value


def test_the_next_image_is_the_least_confident(viewer, bench, press):
    viewer.add_image(camera(CELLS > 0))
    viewer.add_image(camera(OTHER_CELLS > 0))
    blurred = ndimage.gaussian_filter(1.0 * (field(192, radius=11) > 0), 3)
    hard = viewer.add_image(camera(blurred, noise=70))
    viewer.add_image(camera(OTHER_CELLS.T > 0))
    press(bench.correct.loop.next)
    assert bench.session.image is hard
    assert bench.session.objects.visible


def test_corrections_that_were_learned_from_outlast_their_image(viewer, bench, press, listed):
    first = viewer.add_image(camera(CELLS + SPECKS > 0), name="first")
    press(bench.main.run)
    bench.correct.forbid(ndimage.center_of_mass(inner(SPECKS)[0] == SPECKS))
    press(bench.correct.learn)
    before = listed()
    bench.session.state.history.note_saved(bench.session.corrections)
    bench.main.images.choose(viewer.add_image(camera(OTHER_CELLS + OTHER_SPECKS > 0)))
    viewer.layers.remove(first)
    assert listed() == before != []
    press(bench.main.run)
    assert matches(OTHER_CELLS, bench.session.objects.data, 0.7)
