import numpy as np
import pytest
from scenes import camera, disks, field, in_phase, iou, matches, rods, tube
from scipy import ndimage

import napari_csc as csc
from napari_csc import io
from napari_csc.base.grid import Grid
from napari_csc.base.masks import Masks
from napari_csc.dictionary import Dictionary
from napari_csc.layers import segment_layer
from napari_csc.sources.traced.candidates import on_grid

ALONG = np.linspace(0, 1, 60)
# Two that cross, one that is bent through a half turn, and one that waves.
LINES = [
    np.c_[25 + 75 * ALONG, 25 + 75 * ALONG],
    np.c_[25 + 75 * ALONG, 100 - 75 * ALONG + 8 * np.sin(np.pi * ALONG)],
    np.c_[45 + 34 * np.sin(np.pi * ALONG), 170 + 34 * np.cos(np.pi * ALONG)],
    np.c_[150 + 9 * np.sin(2 * np.pi * ALONG), 60 + 100 * ALONG],
]
WORMS = [tube((190, 230), line, 10) for line in LINES]


@pytest.fixture(scope="module")
def worms():
    return csc.segment(camera(-1.0 * np.any(WORMS, axis=0)))


def test_worms_that_cross_keep_their_whole_outlines_and_their_lengths(worms):
    assert list(worms.recipe.prototypes) == ["worm"]
    assert len(worms.atoms) == 4
    for mask, line in zip(WORMS, LINES, strict=True):
        label = np.bincount(worms.labels[mask]).argmax()
        row = worms.atoms.set_index("label").loc[label]
        assert iou(worms.whole_mask(label), mask) > 0.8
        assert row.length == pytest.approx(np.hypot(*np.diff(line.T)).sum() + 10, rel=0.07)
        assert row.width == pytest.approx(10.5, abs=1.6)
    shared = WORMS[0] & WORMS[1]
    assert sum(worms.whole_mask(label)[shared].mean() > 0.8 for label in range(1, 5)) == 2


def test_outlines_survive_saving_and_are_drawn_in_napari(worms, tmp_path):
    loaded = io.load_result(io.save_result(worms, tmp_path, "worms")[-1])
    assert all(np.array_equal(loaded.whole_mask(n), worms.whole_mask(n)) for n in range(1, 5))
    polygons = segment_layer(camera(-1.0 * np.any(WORMS, axis=0)), worms.recipe)[2][0]
    off = ndimage.distance_transform_edt(~np.any(WORMS, axis=0))
    assert len(polygons) == 4
    assert ndimage.map_coordinates(off, np.concatenate(polygons).T, order=1).max() < 3


def test_rods_of_any_length_stay_whole():
    truth, lengths = rods(), (30, 38, 46, 34, 42, 38, 130)
    result = csc.segment(in_phase(truth))
    assert list(result.recipe.prototypes) == ["rod"]
    assert matches(truth, result.labels, 0.7)
    assert sorted(result.atoms["length"]) == pytest.approx(sorted(lengths), abs=4)


def test_a_bent_rods_length_is_along_its_centre_line():
    arc = np.c_[150 + 30 * np.sin(2.2 * ALONG + 0.47), 100 + 30 * np.cos(2.2 * ALONG + 0.47)]
    truth = np.where(tube((190, 200), arc, 11), 7, rods() * (rods() < 7))
    result = csc.segment(in_phase(truth), diameter=22, prototypes="rod")
    assert matches(truth, result.labels, 0.7)
    assert result.atoms["length"].max() == pytest.approx(66 + 11, abs=4)


@pytest.mark.parametrize("settings", [{}, {"diameter": 13}, {"diameter": 13, "scales": (1, 5)}])
def test_sizes_may_differ_five_fold(settings):
    small, large = field(168, radius=6.5), disks((168, 200), [(50, 55), (115, 140)], radius=32)
    truth = np.hstack([small, (large + 100) * (large > 0)])
    assert matches(truth, csc.segment(camera(truth > 0), **settings).labels, 0.7)


def test_frames_may_have_different_families(tmp_path):
    truths = [rods(), disks((190, 200), [(40, 40), (120, 60), (90, 150)], 12), 0 * rods()]
    result = csc.segment(np.stack([in_phase(truth) for truth in truths]), time_axis=0)
    assert result.atoms["prototype"].tolist() == ["rod"] * 7 + ["ellipse"] * 3
    loaded = io.load_result(io.save_result(result, tmp_path, "series")[-1])
    assert loaded.atoms["prototype"].tolist() == result.atoms["prototype"].tolist()


def test_clicks_correct_traced_objects():
    truth = disks()
    first = csc.segment(in_phase(truth), diameter=20)
    second = csc.segment(
        in_phase(truth), diameter=20, start=first, forbid=[(20, 22)], require=[(75, 112)]
    )
    assert first.recipe.model == "general"
    assert not second.mask[truth == 1].any()
    assert second.atoms.set_index("label")["confidence"][second.labels[75, 112]] == 1
    assert len(second.atoms) == 5


def test_the_traced_program_has_the_papers_optimum():
    fast, paper = (csc.segment(in_phase(rods()), method=m, tol=1e-7) for m in ("auto", "lp"))
    assert fast.solution.objective == pytest.approx(paper.solution.objective, rel=1e-6)
    assert fast.solution.lower_bound <= fast.energy


@pytest.mark.parametrize("seed", range(5))
def test_masks_are_the_cells_of_their_labels(seed):
    random = np.random.default_rng(seed)
    labels, image = random.integers(0, 5, (9, 13)), random.random((9, 13))
    unions = Masks.of_labels(labels, 4).unions(np.array([0, 2, 3, 1]), np.array([0, 1, 4]))
    masks = [labels == 1, labels > 1]
    assert unions.sums(image) == pytest.approx([image[mask].sum() for mask in masks])
    atoms = Dictionary.of_each(unions, random.integers(0, 9, (2, 2)))
    assert np.array_equal(atoms.superpose([1, 2]), masks[0] + 2 * masks[1])
    assert atoms.areas().tolist() == [mask.sum() for mask in masks]


@pytest.mark.parametrize("factor", [0.5, 1, 4])
def test_masks_on_another_grid_are_the_nearest_cells_of_their_own(factor):
    labels = np.random.default_rng(0).integers(0, 4, (8, 12))
    shape, pixel = (32, 48), np.ones(2)
    own, other = (Grid.whole(shape, pixel, np.full(2, f)) for f in (4.0, 4 / factor * 0.999))
    moved = on_grid(Masks.of_labels(labels, 3), own, other)
    found = moved.painted([1, 2, 3])
    rows, columns = (((np.arange(n) + 0.5) / factor * 0.999).astype(int) for n in other.shape)
    assert np.array_equal(found, labels[np.ix_(rows, columns)])
    assert moved.areas.tolist() == np.bincount(found.ravel(), minlength=4)[1:].tolist()


def test_the_pillars_of_a_chip_are_not_cut_into_rods():
    truth = np.pad(rods() * (rods() < 7), ((0, 30), (0, 0)))
    rows, columns = np.indices(truth.shape)
    pillars = sum(
        ((rows - y) ** 4 + (columns - x) ** 4 < 21**4) for y, x in [(165, 50), (205, 140)]
    )
    result = csc.segment(in_phase(truth + pillars), diameter=22, prototypes="rod")
    assert matches(truth, result.labels, 0.7)


@pytest.mark.parametrize(("start", "turn"), [(0, 4.5), (0, 5.4), (0.55, 3.6)])
def test_a_coiled_or_hooked_worm_among_straight_ones_is_whole(start, turn):
    heading = turn * np.interp(ALONG, [start, 1], [0, 1])
    coil = np.cumsum(np.c_[np.sin(heading), np.cos(heading)], axis=0) * 120 / len(ALONG)
    straight = [np.c_[20 + 120 * ALONG, x + 15 * ALONG] for x in (20, 60, 100)]
    lines = [*straight, coil - coil.mean(axis=0) + (80, 195)]
    truth = sum(number * tube((160, 260), line, 10) for number, line in enumerate(lines, 1))
    assert matches(truth, csc.segment(camera(-1.0 * (truth > 0))).labels, 0.8)
