"""Areas against geometry, and objects far from the typical size."""

import numpy as np
import pytest
from scenes import camera, disks, field, in_phase, matches, outlined
from scipy import ndimage
from skimage import data

import napari_csc as csc


def lattice(step, side=3):
    places = np.argwhere(np.ones((side, side))) + 0.5
    return step * places + np.random.default_rng(0).uniform(-2, 2, places.shape)


def mottled(signal, depth=0.12):
    grain = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=signal.shape), 2)
    return signal * (1 + depth * grain / grain.std())


@pytest.mark.parametrize("diameter", [20, 70])
@pytest.mark.parametrize(
    ("blur", "rim", "error"),
    [(0, 1, 0.05), (0.05, 1, 0.05), (0, 0.5, 0.06), (0.1, 1, 0.1), (0, 0.2, 0.14)],
)
def test_areas_are_near_the_truth_under_blur_and_with_a_dim_rim(diameter, blur, rim, error):
    points = np.moveaxis(np.indices((6 * diameter,) * 2), 0, -1)
    away = np.linalg.norm(points[:, :, None] - lattice(2 * diameter), axis=-1).min(axis=-1)
    signal = (away <= diameter / 2) * (1 - (1 - rim) * (2 * away / diameter) ** 2)
    atoms = csc.segment(camera(mottled(ndimage.gaussian_filter(signal, blur * diameter)))).atoms
    assert len(atoms) == 9
    assert atoms["area"].mean() == pytest.approx(np.pi / 4 * diameter**2, rel=error)


def test_areas_stay_as_a_movie_bleaches():
    signal = mottled(
        ndimage.gaussian_filter((disks((200, 200), lattice(50, 4), 11) > 0) * 1.0, 1.5)
    )
    movie = [camera(signal, gain=gain, seed=gain) for gain in (600, 150, 50, 25)]
    areas = csc.segment(np.stack(movie), time_axis=0).atoms.groupby("t")["area"]
    assert areas.size().tolist() == [16] * 4
    assert areas.mean().tolist() == pytest.approx([np.pi * 11**2] * 4, rel=0.08)


@pytest.mark.parametrize(("typical", "small"), [(30, 8), (32, 11), (40, 10), (50, 7), (60, 20)])
def test_small_dead_cells_count_unless_a_filter_says_otherwise(typical, small):
    centres, shape = lattice(1.7 * typical, 5), (int(8.5 * typical),) * 2
    live, dead = disks(shape, centres, typical / 2), disks(shape, centres, small / 2)
    truth = np.where(live % 4 == 0, dead, live)
    image = camera(mottled((truth > 0) * np.where(truth % 4 == 0, 1.8, 1)))
    # A cell of a seventh of the typical diameter is under three grid steps across.
    assert matches(truth, csc.segment(image).labels, 0.6 if small > typical / 7 else 0.5)
    assert csc.segment(image, min_diameter=typical / 2).count == 19


@pytest.mark.parametrize("times", [3, 6, 10])
def test_a_giant_is_one_object_of_its_true_size(times):
    small, giant = field(216), disks((216, 190), [(108, 95)], 7 * times)
    truth = np.hstack([small, 100 * giant])
    image = camera(mottled(1.0 * (truth > 0), 0.06))
    assert matches(truth, csc.segment(image).labels, 0.7)
    assert csc.segment(image, scales=(0.5, 1, 2)).atoms["diameter"].max() < 2.5 * 14


def test_foci_in_faint_nuclei_are_counted_without_doubt():
    nuclei, turns = lattice(80), np.arange(4) * np.pi / 2
    places = (nuclei[:, None] + 15 * np.c_[np.sin(turns), np.cos(turns)]).reshape(-1, 2)
    foci = ndimage.gaussian_filter((disks((240, 240), places, 1.6) > 0) * 1.0, 1)
    signal = foci / foci.max() + mottled(0.15 * (disks((240, 240), nuclei, 28) > 0))
    result = csc.segment(camera(signal, gain=2000), diameter=4.5)
    assert (result.count, result.hint) == (36, "")


@pytest.mark.parametrize("settings", [{}, {"diameter": 24, "polarity": "bright"}])
@pytest.mark.parametrize("grain", [4, 8])
def test_a_blotchy_field_is_empty(grain, settings):
    blotches = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=(300, 340)), grain)
    assert csc.segment(camera(blotches / blotches.std(), gain=18, noise=6), **settings).count == 0


@pytest.mark.parametrize("look", [lambda labels: camera(mottled(labels > 0)), in_phase, outlined])
def test_a_flipped_or_turned_image_has_the_same_count(look):
    image = look(np.pad(field(168, radius=8), ((5, 5), (3, 30))))
    views = image, image[::-1], image[:, ::-1], np.rot90(image)
    assert [csc.segment(view).count for view in views] == [49] * 4


def test_the_largest_coin_keeps_its_size():
    # A threshold of 110 gives it an area of a disk 63 pixels across.
    assert csc.segment(data.coins()).atoms["diameter"].max() == pytest.approx(63, rel=0.06)
