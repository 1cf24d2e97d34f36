"""Approving results, the list of marks, and going on from saved ones."""

from pathlib import Path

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
        marks, copy = bench.teach.marks, bench.session.state.setup.copy
        timers, runners = (marks._soon, copy.soon), (marks.saver, copy.writer)
        qtbot.waitUntil(
            lambda: not (any(t.isActive() for t in timers) or any(r.busy for r in runners))
        )
        return [marks.list.item(n).text() for n in range(marks.list.count())]

    return listed


def forbid_specks(bench, press):
    for number in np.unique(SPECKS)[1:]:
        bench.correct.forbid(ndimage.center_of_mass(number == SPECKS))
    press()


def test_an_approved_image_teaches_after_it_is_closed_and_on_another_day(
    viewer, bench, press, pick, listed, tmp_path, recovery_folder
):
    first = viewer.add_image(camera(CELLS + SPECKS > 0), name="first")
    press(bench.teach.loop.approve)
    assert "Press Run" in bench.main.status.line.value
    press(bench.main.run)
    press(bench.teach.loop.approve)
    assert listed() == ["first: 64 objects, all of 192 × 192"]
    # What is corrected afterwards is approved too.
    forbid_specks(bench, press)
    count, approved = len(np.unique(CELLS)) - 1, bench.session.objects.data.copy()
    assert listed() == [f"first: {count} objects, all of 192 × 192"]
    (spare,) = recovery_folder.glob("marks/*.marks")
    assert len(load_cutouts(spare)[0].examples) == count

    press(bench.teach.learn)
    assert np.array_equal(bench.session.objects.data, approved)
    bench.session.state.history.note_saved(bench.session.corrections)
    viewer.layers.remove(first)
    bench.teach.marks.save(tmp_path / "monday")
    bench.saving.save_recipe(tmp_path / "monday.json")
    listed()
    assert not spare.exists()
    pick(bench.teach.others, "Forget")
    assert listed() == []

    other = camera(OTHER_CELLS + OTHER_SPECKS > 0)
    bench.session.choose_image(viewer.add_image(other))
    bench.teach.marks.add_files([tmp_path / "monday.marks"])
    press()
    press(bench.teach.learn)
    assert matches(OTHER_CELLS, bench.session.objects.data, 0.7)

    listed()
    bench.teach.marks.list.setCurrentRow(0)
    pick(bench.teach.others, "Remove")
    press(bench.teach.learn)
    assert matches(OTHER_CELLS + OTHER_SPECKS, bench.session.objects.data, 0.6)


def test_a_view_is_approved_alone_and_the_whole_image_takes_its_place(viewer, bench, press, listed):
    image = viewer.add_image(camera(CELLS > 0), name="a")
    press(bench.main.run)
    image.corner_pixels = np.array([[0, 48], [95, 191]])
    bench.teach.loop.scope.value = "view"
    press(bench.teach.loop.approve)
    count = len(np.unique(CELLS[:96, 48:])) - 1
    assert listed() == [f"a: {count} objects, all of 96 × 144"]

    press(bench.teach.loop.next)
    y, x = viewer.dims.point
    assert y > 96 or x < 48
    bench.teach.loop.scope.value = "image"
    press(bench.teach.loop.approve)
    assert len(listed()) == 1
    press(bench.teach.loop.next)
    assert "Nothing is left to correct" in bench.main.status.line.value


def test_the_next_image_is_the_least_confident(viewer, bench, press):
    viewer.add_image(camera(CELLS > 0))
    viewer.add_image(camera(OTHER_CELLS > 0))
    blurred = ndimage.gaussian_filter(1.0 * (field(192, radius=11) > 0), 3)
    hard = viewer.add_image(camera(blurred, noise=70))
    viewer.add_image(camera(OTHER_CELLS.T > 0))
    bench.session.choose_image(viewer.layers[0])
    press(bench.teach.loop.next)
    assert bench.session.image is hard
    assert hard.visible and bench.session.objects.visible and not viewer.layers[3].visible


def test_corrections_that_were_learned_from_outlast_their_image(viewer, bench, press, listed):
    first = viewer.add_image(camera(CELLS + SPECKS > 0), name="first")
    press(bench.main.run)
    bench.correct.forbid(ndimage.center_of_mass(inner(SPECKS)[0] == SPECKS))
    press(bench.teach.learn)
    before = listed()
    bench.session.state.history.note_saved(bench.session.corrections)
    bench.session.choose_image(viewer.add_image(camera(OTHER_CELLS + OTHER_SPECKS > 0)))
    viewer.layers.remove(first)
    assert listed() == before != []
    press(bench.main.run)
    assert matches(OTHER_CELLS, bench.session.objects.data, 0.7)


def test_outlines_outlast_an_image_that_is_deleted_with_them(viewer, bench, press, listed):
    viewer.add_image(camera(CELLS > 0), name="a")
    press(bench.teach.outline)
    viewer.layers.selection.active.add_ellipses([[(40, 40), (8, 8)]])
    before = listed()
    viewer.layers.clear()
    assert listed() == before == ["a: 1 object, 0 of background"]


def test_marks_that_cannot_be_copied_for_recovery_are_said(viewer, bench, press, listed):
    bench.session.state.setup.copy.file.path = Path(__file__, "folder", "a.marks")
    viewer.add_image(camera(CELLS > 0))
    press(bench.teach.outline)
    viewer.layers.selection.active.add_ellipses([[(40, 40), (8, 8)]])
    listed()
    assert len(listed()) == 1 and bench.main.status.line.value.startswith("No recovery copy")


def test_outlines_that_are_put_back_have_a_recovery_copy_again(
    viewer, bench, press, listed, recovery_folder
):
    viewer.add_image(camera(CELLS > 0))
    press(bench.teach.outline)
    (layer,), copies = viewer.layers.selection, []
    layer.add_ellipses([[(40, 40), (8, 8)]])
    for change in (viewer.layers.remove, viewer.layers.append):
        change(layer)
        listed()
        copies.append(len([*recovery_folder.glob("marks/*.marks")]))
    assert copies == [0, 1]
