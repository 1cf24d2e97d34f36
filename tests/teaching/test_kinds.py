"""What is left out: the kinds that a user struck, forbade, or plainly did not choose."""

import numpy as np
import pytest
from scenes import camera, field, inner, matches, some, two_kinds
from scipy import ndimage

import napari_csc as csc
from napari_csc.batch import segment_large
from napari_csc.lesson.exposure import NEUTRAL
from napari_csc.lesson.kinds import SHAPE_STEPS, traits_of

CELLS, SPECKS = two_kinds()
OTHER_CELLS, OTHER_SPECKS = two_kinds(seed=1)
IMAGE, OTHER = camera(CELLS + SPECKS > 0), camera(OTHER_CELLS + OTHER_SPECKS > 0)


def middle(labels, number):
    return ndimage.center_of_mass(labels == number)


def test_untaught_both_kinds_are_found():
    assert matches(OTHER_CELLS + OTHER_SPECKS, csc.segment(OTHER).labels, 0.6)


def test_a_stroke_over_one_speck_rules_out_all():
    stroke = np.zeros(CELLS.shape, bool)
    y, x = np.int32(middle(SPECKS, inner(SPECKS)[0]))
    stroke[y, x - 6 : x + 7] = True
    recipe = csc.teach(IMAGE, some(CELLS, inner(CELLS)[0]), stroke)
    result = csc.segment(OTHER, recipe)
    assert matches(OTHER_CELLS, result.labels, 0.7)
    assert result.atoms["label"].tolist() == list(range(1, result.labels.max() + 1))
    assert result.hint == ""
    assert matches(result.labels, segment_large(OTHER, recipe, tile=100).labels, 0.95)

    required = csc.segment(OTHER, recipe, require=[middle(OTHER_SPECKS, inner(OTHER_SPECKS)[0])])
    assert len(required.atoms) == len(result.atoms) + 1


def test_one_forbidden_speck_teaches_with_no_example():
    recipe = csc.teach(IMAGE, None, forbid=[middle(SPECKS, inner(SPECKS)[0])])
    assert not recipe.forbid
    assert matches(OTHER_CELLS, csc.segment(OTHER, recipe).labels, 0.7)


def test_a_refused_kind_stays_refused_when_more_is_taught():
    first = csc.teach(IMAGE, None, forbid=[middle(SPECKS, inner(SPECKS)[0])])
    clean = field(144, radius=9)
    second = csc.teach(camera(clean > 0), some(clean, 8), recipe=first)
    assert matches(OTHER_CELLS, csc.segment(OTHER, second).labels, 0.7)


def test_forbidding_an_ordinary_object_does_not_take_its_like():
    truth = field(192, radius=8)
    recipe = csc.teach(camera(truth > 0), None, forbid=[middle(truth, 19)])
    assert matches(OTHER_CELLS, csc.segment(camera(OTHER_CELLS > 0), recipe).labels, 0.7)


@pytest.mark.parametrize("wanted", [0, 1])
def test_six_examples_of_one_size_leave_out_the_other(wanted):
    own, other = (CELLS, SPECKS)[wanted], (OTHER_CELLS, OTHER_SPECKS)[wanted]
    recipe = csc.teach(IMAGE, some(own, inner(own)[:6]))
    assert matches(other, csc.segment(OTHER, recipe).labels, 0.6)


def test_a_stain_tells_two_kinds_of_one_shape_apart():
    def slide(seed):
        truth = field(168, seed, radius=8)
        is_brown = np.random.default_rng(seed).random(truth.max() + 1) < 0.5
        density = np.where(is_brown[truth, None], (0.27, 0.57, 0.78), (0.65, 0.7, 0.29))
        light = np.exp(-1.2 * density * (truth[..., None] > 0))
        return np.dstack([camera(c, 0, 220, 3) for c in light.T.mT]), truth * is_brown[truth]

    (image, brown), (other, truth) = slide(0), slide(1)
    recipe = csc.teach(image, some(brown, inner(brown)[:3]))
    assert matches(truth, csc.segment(other, recipe).labels, 0.7)


@pytest.mark.parametrize("seed", range(4))
def test_an_ellipses_traits_are_its_geometry(seed):
    short, long = np.sort(np.random.default_rng(seed).uniform(8, 25, 2))
    y, x = np.indices((40, 90))
    labels = 1 * (np.hypot((y - 20) * 1.5 / short, (x - 45) / long) <= 1)
    (traits,) = traits_of(labels, labels[..., None], NEUTRAL, np.array([1.5, 1]), 30)
    wanted = np.log(2 * np.sqrt(short * long) / 30), np.log(long / short), 1
    assert traits[:3] * SHAPE_STEPS == pytest.approx(wanted, abs=0.04)


def test_a_forbidden_kind_stays_out_when_other_corrections_train_the_network(monkeypatch):
    monkeypatch.setattr("napari_csc.teaching.tuning.TuningNumbers.checked", (20,))
    monkeypatch.setattr("napari_csc.teaching.tuning.TuningNumbers.steps", 25)
    # With no `expand`, only training can make the labels wider.
    monkeypatch.setattr("napari_csc.teaching.steps.with_fitted_expand", lambda _, trial: trial)
    wider = ndimage.grey_dilation(some(CELLS, inner(CELLS)[:3]), 5)
    recipe = csc.teach(IMAGE, wider, forbid=[middle(SPECKS, inner(SPECKS)[0])])
    assert recipe.lesson.tuning is not None
    assert matches(ndimage.grey_dilation(OTHER_CELLS, 5), csc.segment(OTHER, recipe).labels, 0.6)
