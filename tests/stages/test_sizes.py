"""Of the sizes that an image shows, the sizer takes the one that a person means."""

import numpy as np
import pytest
from scenes import camera, disks, ellipse, matches, recall
from scipy import ndimage
from scipy.spatial.distance import cdist

from napari_csc import segment
from napari_csc.stages.survey import sizer


def grain(shape, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 2.5)
    return noise / noise.std()


@pytest.mark.parametrize(("diameter", "shed"), [(170, 40), (110, 130), (76, 220)])
def test_a_spheroid_is_found_among_the_cells_that_it_shed(diameter, shed):
    random, body = np.random.default_rng(shed), disks((380, 380), [(185, 200)], diameter / 2) > 0
    away, turn = diameter / 2 + 9 + random.exponential(32, shed), random.uniform(0, 7, shed)
    cells = disks(body.shape, (185, 200) + away[:, None] * np.c_[np.sin(turn), np.cos(turn)], 3.5)
    density = 0.65 * body * (1 + 0.12 * grain(body.shape)) + 0.35 * (cells > 0)
    result = segment(camera(1 - ndimage.gaussian_filter(density, 0.6), 10, 200, 3))
    assert result.atoms["area"].max() == pytest.approx(body.sum(), rel=0.08)


def test_a_small_colony_is_not_one_object():
    centres = [(70 + 13 * row, 52 + 41 * column + 9 * row) for row, column in np.ndindex(4, 2)]
    truth = sum(n * ellipse((180, 190), at, (6, 20)) for n, at in enumerate(centres, 1))
    assert matches(truth, segment(camera(1 - 0.5 * (truth > 0), 100, 900, 10)).labels, 0.6)


def test_a_lit_well_is_not_the_object():
    lit = ellipse((420, 520), (210, 260), (180, 180))
    poses = [((130, 230), 10), ((210, 180), 70), ((230, 320), 120), ((310, 250), 165)]
    truth = sum(
        n * ellipse(lit.shape, at, (5.5, 55), turn) for n, (at, turn) in enumerate(poses, 1)
    )
    assert matches(truth, segment(camera(lit * (1 - 0.6 * (truth > 0)), 50, 2000, 15)).labels, 0.6)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_cells_with_lobed_walls_are_found(seed):
    random, places = np.random.default_rng(seed), np.indices((400, 400)) * 1.0
    seeds = (np.array([*np.ndindex(4, 4)]) + random.uniform(0.3, 0.7, (16, 2))) * 100
    places += 8 * np.sin(places[::-1] / 12)
    truth = cdist(places.reshape(2, -1).T, seeds).argmin(axis=1).reshape(400, 400) + 1
    walls = ndimage.morphological_gradient(truth, 2) > 0
    result = segment(camera(walls, 30, 600, 8))
    # A cell in a corner shows few walls, and may be lost.
    assert recall(truth, result.labels) >= 15 / 16 and result.count <= 16


def test_a_glint_does_not_split_a_bubble():
    poses = [((60 + 110 * y, 60 + 110 * x), 22 + 5 * x + 2 * y) for y, x in np.ndindex(3, 3)]
    truth, slits = (
        sum(
            n * ellipse((340, 340), at, (b * long, a * long), 17 * n)
            for n, (at, long) in enumerate(poses, 1)
        )
        for a, b in ((1, 0.55), (0.65, 0.14))
    )
    labels = segment(camera((truth == 0) | (slits > 0), 15, 220, 2)).labels
    assert matches(truth, labels, 0.88)


@pytest.mark.parametrize("count", [3, 5])
def test_a_few_plain_spots_on_a_slope_are_all_found(count):
    centres = [(40, 50), (150, 70), (90, 160), (200, 200), (45, 215)][:count]
    truth = disks((256, 256), centres, 5)
    slope = np.add.outer(np.linspace(0, 1, 256), np.linspace(0, 2.5, 256))
    assert matches(truth, segment(camera((truth > 0) + slope)).labels, 0.6)


def test_a_second_plausible_size_is_named_and_can_be_taken(monkeypatch):
    image = camera(disks((160, 160), [(40, 40), (110, 60), (70, 120)], 12) > 0)
    assert not segment(image).doubts
    run, near = sizer.network.run, np.abs(sizer.LOG_SIZES - np.log([[24], [64]])).argmin(axis=1)
    chances = np.full(len(sizer.LOG_SIZES), 1e-9)
    chances[near] = 0.7, 0.3

    def torn(name, *rest):
        return [np.log(chances)] if name.startswith("sizer") else run(name, *rest)

    monkeypatch.setattr(sizer.network, "run", torn)
    result = segment(image)
    assert result.count == 3
    assert "about 64 px" in result.doubts[0]
    assert result.doubts[0] in result.hint
    assert result.remedy.settings == {"diameter": 64}
    assert not segment(image, diameter=24).doubts
