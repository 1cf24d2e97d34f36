"""Examples that overlap are taught as whole outlines."""

import numpy as np
import pytest
from roifile import ImagejRoi, roiwrite
from scenes import photographed

import napari_csc as csc
from napari_csc.base.control import Watch
from napari_csc.io.cutouts import load_cutouts, save_cutouts
from napari_csc.io.marks import read_marks
from napari_csc.layers.cutouts import approved
from napari_csc.recipe.axes import Layout
from napari_csc.teaching import steps, tuning
from napari_csc.teaching.context import TrainingContext
from napari_csc.teaching.marks import Mark, Marked
from napari_csc.teaching.outlines import Outlines
from napari_csc.teaching.scenes import scenes_of
from napari_csc.teaching.trials import Trial, with_learned

Y, X = np.mgrid[:70, :100]
CIRCLES = [np.hypot(Y - 35, X - x) <= 20 for x in (38, 62)]
IMAGE = photographed(np.any(CIRCLES, axis=0))
RECIPE = csc.Recipe(model="chan_vese", prototypes="disk", diameter=40, overlap=0.02)


def scenes_with(masks):
    return scenes_of([Marked(IMAGE, RECIPE, [Mark(0, np.argwhere(m)) for m in masks], [])], Watch())


def test_rois_stay_whole_in_the_marks_and_in_the_size_that_is_learned(tmp_path):
    turn = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    loops = [np.c_[x + 20 * np.cos(turn), 35.5 + 20 * np.sin(turn)] for x in (38.5, 62.5)]
    roiwrite(
        tmp_path / "a.zip", [ImagejRoi.frompoints(p, name=f"{n}") for n, p in enumerate(loops)]
    )
    examples, _ = read_marks(tmp_path / "a.zip", Layout.of(IMAGE, RECIPE), True, Watch())
    save_cutouts(tmp_path / "a.marks", [Marked(IMAGE[..., None], RECIPE, examples, [])])
    (marked,) = load_cutouts(tmp_path / "a.marks")
    assert [len(e.pixels) for e in marked.examples] == pytest.approx([np.pi * 400] * 2, rel=0.01)
    outlines = Outlines.of(scenes_of([marked], Watch()))
    assert outlines.diameter == pytest.approx(40, rel=0.01)
    assert min(outline.ovality for outline in outlines.each) > 0.97


def test_given_objects_that_are_approved_are_taught_whole():
    result, window = csc.segment(IMAGE, objects=CIRCLES), (slice(5, 70), slice(10, 100))
    marked = approved(Marked(IMAGE, RECIPE, [], []), result, 0, window)
    for example, circle in zip(marked.examples, CIRCLES, strict=True):
        assert np.array_equal(np.unique(example.pixels, axis=0), np.argwhere(circle[window]))


def test_whole_outlines_are_scored_against_whole_masks_and_labels_against_labels():
    halves = [CIRCLES[0] & (X < 50), CIRCLES[1] & (X >= 50)]
    for masks in (CIRCLES, halves):
        assert Trial.of(RECIPE, scenes_with(masks), Watch()).ious.min() > 0.94


def test_a_large_example_does_not_erase_a_small_one_within_it():
    small = np.hypot(Y - 35, X - 38) <= 6
    (scene,) = scenes_with([small, CIRCLES[0]])
    assert np.array_equal(scene.labels, np.where(small, 1, 2 * CIRCLES[0]))
    assert np.array_equal(scene.overlap, small)


def test_a_recipe_taught_from_whole_outlines_gives_whole_shapes():
    marked = Marked(IMAGE, csc.Recipe(), [Mark(0, np.argwhere(m)) for m in CIRCLES], [])
    recipe = steps.taught_on(scenes_of([marked], Watch()), csc.Recipe(), Watch()).recipe
    areas = csc.segment(IMAGE[::-1, ::-1], recipe).atoms["whole_area"]
    assert areas.tolist() == pytest.approx([np.pi * 400] * 2, rel=0.05)


@pytest.mark.parametrize("are_whole", [True, False])
def test_a_trained_network_still_gives_whole_shapes(are_whole):
    y, x = np.mgrid[:70, :110]
    discs = [np.hypot(y - 35, x - middle) <= 20 for middle in (42, 68)]
    image = photographed(discs[0]) + photographed(discs[1], seed=1)
    masks = discs if are_whole else [discs[0] & (x < 55), discs[1] & (x >= 55)]
    marked = Marked(image, csc.Recipe(), [Mark(0, np.argwhere(m)) for m in masks], [])
    context = TrainingContext(scenes_of([marked], Watch()), csc.Recipe(), Watch())
    recipe, descent = tuning._start(context, steps._with_learned_shapes(context, context.baseline))
    for _ in range(30):
        descent.step(1, holds_out=False)
    result = csc.segment(image[::-1], with_learned(recipe, tuning=descent.tuning()))
    assert result.count == 2
    # Cut where they meet, each would be 12% short.
    assert result.atoms["whole_area"].mean() == pytest.approx(np.pi * 400, rel=0.05)
