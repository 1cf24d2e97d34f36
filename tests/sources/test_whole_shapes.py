"""With no setting, objects that overlap keep their whole masks, and those that touch do not."""

import numpy as np
import pytest
from scenes import camera, disks, iou, outlined, sheet, tube
from scipy.spatial.distance import cdist

import napari_csc as csc

SHAPE = (230, 330)


def pairs(seed=0):
    """Each pixel's distance from twelve centres, in radii. Each disk overlaps one other."""
    random, centres, radii = np.random.default_rng(seed), [], []
    for middle in np.array([*np.ndindex(2, 3)]) * 110 + 58:
        both, turn = random.uniform(15, 21, 2), random.uniform(0, np.pi)
        arm = 0.32 * both.sum() * np.array([np.sin(turn), np.cos(turn)])
        centres += [middle - arm, middle + arm]
        radii += [*both]
    away = cdist(centres, np.argwhere(np.ones(SHAPE))) / np.c_[radii]
    return away.reshape(-1, *SHAPE)


def opaque(away):
    light = np.zeros(SHAPE)
    for own in away:
        light = np.where(own < 1, 0.5 + np.sqrt(np.maximum(1 - own**2, 0)), light)
    return light


LOOKS = {
    "opaque": opaque,
    "fused": lambda away: (away < 1).any(axis=0),
    "see-through": lambda away: 2 * 0.6 ** (away < 1).sum(axis=0),
    "rims": lambda away: 2 * 0.4 ** (abs(away - 0.93) < 0.07).sum(axis=0),
}


def whole_ious(masks, result):
    found = [result.whole_mask(label) for label in result.atoms["label"]]
    return np.array([max(iou(mask, own) for own in found) for mask in masks])


@pytest.mark.parametrize("look", LOOKS)
def test_overlapping_disks_have_their_whole_areas(look):
    away = pairs()
    result, truth = csc.segment(camera(LOOKS[look](away))), away < 1
    assert result.count == 12
    assert whole_ious(truth, result).min() > 0.85
    assert result.atoms["whole_area"].sum() == pytest.approx(truth.sum(), rel=0.05)
    assert result.atoms["area"].sum() == pytest.approx(truth.any(axis=0).sum(), rel=0.05)


def test_the_one_in_front_is_the_one_that_is_seen():
    away = pairs()
    labels = csc.segment(camera(opaque(away))).labels
    for front in away[1::2] < 1:
        assert iou(labels == np.bincount(labels[front]).argmax(), front) > 0.85


def test_a_drawn_circle_gives_whole_disks_at_their_own_sizes():
    away, circle = pairs(), disks((41, 41), [(20, 20)], 16) > 0
    result = csc.segment(camera(LOOKS["see-through"](away)), prototypes={"drop": circle})
    assert result.count == 12
    assert whole_ious(away < 1, result).min() > 0.85
    assert not result.hint


@pytest.mark.parametrize("prototypes", ["auto", "ellipse"])
def test_cells_that_only_touch_do_not_grow_into_each_other(prototypes):
    atoms = csc.segment(outlined(sheet(), 1), prototypes=prototypes).atoms
    assert len(atoms) > 45
    assert atoms["whole_area"].sum() < 1.005 * atoms["area"].sum()


def test_balls_that_overlap_in_a_volume_have_their_whole_volumes():
    centres = [(18, y, x + dx) for y in (20, 56) for x in (22, 74) for dx in (-7, 7)]
    masks = np.array([disks((36, 76, 100), [centre], 10) > 0 for centre in centres])
    result = csc.segment(camera(masks.any(axis=0)), spacing=(1, 1, 1))
    assert result.count == 8
    assert result.atoms["whole_volume"].sum() == pytest.approx(masks.sum(), rel=0.06)


def arc(start, end, bow):
    along, (start, end) = np.linspace(0, 1, 40)[:, None], np.array([start, end], float)
    return start + along * (end - start) + bow * along * (1 - along) * (end - start)[::-1] * (1, -1)


@pytest.mark.parametrize("bow", [0, 0.35])
def test_fibres_of_any_length_are_followed_through_their_crossings(bow):
    ends = [
        ((40, 20), (70, 310)), ((20, 90), (190, 60)), ((120, 30), (150, 200)),
        ((25, 250), (205, 170)), ((200, 230), (190, 300)), ((110, 240), (135, 315)),
    ]  # fmt: skip
    lines = [arc(*own, bow * (-1) ** n) for n, own in enumerate(ends)]
    masks = np.array([tube(SHAPE, line, 8) for line in lines])
    result = csc.segment(camera(masks.any(axis=0)))
    lengths = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() + 8 for line in lines]
    assert sorted(result.atoms["length"]) == pytest.approx(sorted(lengths), rel=0.05)
    assert whole_ious(masks, result).min() > 0.8
