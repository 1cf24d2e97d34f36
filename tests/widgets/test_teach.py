import numpy as np
from scenes import camera, inner, matches, two_kinds
from scipy import ndimage
from skimage.measure import find_contours

import napari_csc as csc
from napari_csc import io

CELLS, SPECKS = two_kinds()
OTHER_CELLS, OTHER_SPECKS = two_kinds(seed=1)


def found(bench):
    return bench.session.outputs.layer(bench.session.image, "objects").data


def trace(viewer, labels, number):
    viewer.layers.selection.active.add_polygons([find_contours(labels == number, 0.5)[0]])


def test_outline_run_correct_learn_and_undo(viewer, bench, press, tmp_path):
    viewer.add_image(camera(CELLS + SPECKS > 0))
    press(bench.teach.learn)
    assert "nothing to learn from" in bench.main.status.line.value
    press(bench.teach.outline)
    assert viewer.layers.selection.active.mode == "add_polygon_lasso"
    trace(viewer, CELLS, inner(CELLS)[0])
    press(bench.main.run)
    assert bench.session.recipe.lesson is None and "Press Learn" in bench.main.status.line.value
    press(bench.teach.learn)
    assert "1 of 1 examples are found" in bench.main.status.line.value
    assert "Learned from 1 example" in bench.teach.learned.value
    assert matches(CELLS + SPECKS, found(bench), 0.6)

    bench.correct.forbid(ndimage.center_of_mass(inner(SPECKS)[0] == SPECKS))
    press()
    corrected, recipe = found(bench).copy(), bench.session.recipe
    press(bench.teach.learn)
    assert matches(CELLS, found(bench), 0.7)

    bench.saving.save_recipe(tmp_path / "taught.json")
    other = csc.segment(
        camera(OTHER_CELLS + OTHER_SPECKS > 0), io.load_recipe(tmp_path / "taught.json")
    )
    assert matches(OTHER_CELLS, other.labels, 0.7)

    press(bench.correct.undo)
    assert bench.session.recipe == recipe
    assert np.array_equal(found(bench) > 0, corrected > 0)
    press(bench.main.run)
    assert np.array_equal(found(bench) > 0, corrected > 0)


def test_examples_and_strokes_come_from_several_images(viewer, bench, press, pick):
    viewer.add_image(camera(CELLS > 0))
    press(bench.teach.outline)
    trace(viewer, CELLS, inner(CELLS)[0])
    bench.session.choose_image(viewer.add_image(camera(OTHER_CELLS + OTHER_SPECKS > 0)))
    press(bench.teach.stroke)
    assert viewer.layers.selection.active.mode == "add_path"
    middle = np.array(ndimage.center_of_mass(inner(OTHER_SPECKS)[0] == OTHER_SPECKS))
    viewer.layers.selection.active.add_paths([[middle - 4, middle + 4]])
    press(bench.teach.learn)
    assert matches(OTHER_CELLS, found(bench), 0.7)

    pick(bench.teach.others, "Forget")
    press(bench.main.run)
    assert bench.session.recipe.changes().keys() <= {"unit"}
    assert matches(OTHER_CELLS + OTHER_SPECKS, found(bench), 0.6)


def test_a_typed_diameter_outlasts_new_examples_and_deleting_them_forgets(viewer, bench, press):
    viewer.add_image(camera(CELLS > 0))
    press(bench.teach.outline)
    drawing = viewer.layers.selection.active
    trace(viewer, CELLS, inner(CELLS)[0])
    press(bench.teach.learn)
    bench.ways.diameter.value = "21"
    trace(viewer, CELLS, inner(CELLS)[1])
    press(bench.teach.learn)
    assert (bench.session.recipe.diameter, bench.session.recipe.lesson.examples) == (21, 2)
    viewer.layers.remove(drawing)
    press(bench.teach.learn)
    assert (bench.session.recipe.diameter, bench.session.recipe.lesson) == (21, None)
