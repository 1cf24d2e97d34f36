"""One click outlines its object afresh, whether that was missed, merged or cut up."""

import numpy as np
import pytest
from scenes import camera, disks, iou, matches

import napari_csc as csc
from napari_csc.labels.settling import settled
from napari_csc.layers.pointing import diameter_of, outlines_at
from napari_csc.layers.review import Review
from napari_csc.layers.source import Source

TRUTH = disks((120, 200), [(35, 40), (35, 68), (85, 50), (40, 150), (88, 120)], 15)


def reviewed(image, labels, **settings):
    """A review of some labels, as if a run had found them."""
    subject = Source.of(image).at(csc.Recipe(diameter=30, **settings))
    return Review(csc.segment(image, subject.recipe, objects=labels), subject)


def clicked(review, *pixel):
    review.take(review.require(np.array([0, *pixel])), review.subject.recipe)
    return review.shown


FAULTS = {
    "missed": lambda x: TRUTH * (TRUTH != 1),
    "merged": lambda x: np.where(TRUTH == 2, 1, TRUTH),
    "cut up": lambda x: np.where((TRUTH == 1) & (x > 42), 6, TRUTH),
    "too small": lambda x: np.where((TRUTH == 1) & (x > 42), 0, TRUTH),
    "in part its neighbour's": lambda x: np.where((TRUTH == 1) & (x > 42), 2, TRUTH),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_click_mends_an_object_and_changes_no_distant_one(fault):
    labels = clicked(reviewed(camera(TRUTH > 0), FAULTS[fault](np.arange(200))), 35, 38).labels
    assert matches(TRUTH, labels, 0.85)
    assert np.array_equal(labels[TRUTH > 2], TRUTH[TRUTH > 2])


def test_a_clicked_object_keeps_its_hidden_part():
    back, front = (disks((100, 120), [(50, x)], 20) > 0 for x in (45, 72))
    result = clicked(reviewed(camera(np.where(front, 1, 0.5 * back)), 1 * front), 50, 38)
    assert iou(result.whole_mask(result.labels[50, 38]), back) > 0.85
    assert iou(result.labels == 1, front) > 0.95


@pytest.mark.parametrize("prototypes", ["ellipse", {"drawn": disks((25, 25), [(12, 12)], 11) > 0}])
def test_a_required_object_may_be_far_larger_than_the_rest(prototypes):
    small = disks((150, 220), [(25, 25), (75, 25), (125, 25), (25, 70)], 11) > 0
    large = disks(small.shape, [(80, 150)], 36) > 0
    settings = {"prototypes": prototypes, "diameter": 22, "scales": (0.9, 1, 1.1)}
    result = csc.segment(camera(small | large), require=[(80, 150)], **settings)
    assert result.count == 5
    assert iou(result.labels == result.labels[80, 150], large) > 0.9


def test_a_click_offers_the_nucleus_and_its_cell():
    cell, nucleus = (disks((200, 200), [(100, 100)], radius) > 0 for radius in (55, 14))
    subject = Source.of(camera(0.5 * cell + nucleus)).at(csc.Recipe())
    sizes = [diameter_of(subject, o) for o in outlines_at(subject, np.r_[0, 100, 100], None)[0]]
    assert sizes == sorted(sizes)
    assert all(np.abs(np.log(np.divide(sizes, true))).min() < 0.08 for true in (28, 110))


@pytest.mark.parametrize("is_whole", [True, False])
def test_of_two_likely_outlines_a_click_takes_the_one_that_is_not_there(is_whole, monkeypatch):
    monkeypatch.setattr("napari_csc.sources.outlined.clicks.PointingNumbers.repeat", 1)
    cell, nucleus = (disks((200, 200), [(100, 100)], radius) > 0 for radius in (36, 12))
    there, other = (cell, nucleus) if is_whole else (nucleus, cell)
    labels = clicked(reviewed(camera(0.5 * cell + nucleus), 1 * there), 100, 100).labels
    assert iou(labels == labels[100, 100], other) > 0.8


@pytest.mark.parametrize("z_step", [1, 3])
def test_a_click_in_a_plane_gives_a_whole_ball(z_step):
    spacing, z = (z_step, 1, 1), 24 // z_step
    truth = disks((2 * z, 70, 110), [(z, 35, 30), (z, 35, 80)], 15, spacing)
    review = reviewed(camera(truth > 0), truth * (truth == 2), spacing=spacing)
    assert matches(truth, clicked(review, z + 1, 33, 28).labels, 0.8)


@pytest.mark.parametrize("seed", range(20))
def test_settling_takes_no_pixel_from_a_stranger_and_gives_none_to_a_neighbour(seed):
    random = np.random.default_rng(seed)
    labels = disks((60, 60), random.uniform(0, 60, (8, 2)), 10)
    click = random.integers(10, 50, (1, 2))
    whole, visible = (disks((60, 60), click, radius) > 0 for radius in (12, 9))
    new = settled(labels, whole, visible, click, 20, np.ones(2))
    is_stranger = (labels > 0) & ~np.isin(labels, labels[visible])
    is_kept = (new > 0) & (new < 20)
    assert np.array_equal(new[is_stranger], labels[is_stranger])
    assert np.array_equal(new[is_kept], labels[is_kept])
    assert (new[visible] == 20).all()
    assert (new[~whole] != 20).all()
