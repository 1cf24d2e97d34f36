"""Volumes are traced as wholes: their sizes against geometry, walls, nuclei and tiles."""

import numpy as np
import pytest
from scenes import camera, disks, matches, recall
from scipy import ndimage, spatial
from skimage.segmentation import find_boundaries

import napari_csc as csc
from napari_csc.batch import segment_large

SHAPE, CENTRES = (48, 76, 76), [(23.3, 19, 20), (25.5, 20, 56), (22, 57, 19), (24.6, 56, 57)]
BALLS = disks(SHAPE, CENTRES, 10)


def stack(signal, z_step=1, **exposure):
    blurred = ndimage.gaussian_filter(np.asarray(signal, float), (1.2, 0.6, 0.6))[::z_step]
    return np.array([camera(plane, seed=z, **exposure) for z, plane in enumerate(blurred)])


def tissue(seed=0):
    """Cells that fill a stack, and their centres."""
    centres = 18.0 * np.argwhere(np.ones((2, 4, 4))) + 9
    centres += np.random.default_rng(seed).uniform(-3, 3, centres.shape)
    shape = (36, 72, 72)
    return spatial.KDTree(centres).query(np.argwhere(np.ones(shape)))[1].reshape(shape) + 1, centres


@pytest.mark.parametrize(("z_step", "error"), [(1, 0.08), (2, 0.08), (4, 0.08), (6, 0.12)])
def test_a_ball_has_its_true_volume_at_any_step_between_planes(z_step, error):
    result = csc.segment(stack(BALLS > 0, z_step), spacing=(z_step / 2, 0.5, 0.5))
    assert (result.count, result.recipe.model, result.hint) == (4, "general", "")
    assert result.atoms["volume"].mean() == pytest.approx(np.pi / 6 * 10**3, rel=error)
    assert result.atoms[["length", "width"]].mean().tolist() == pytest.approx([10, 10], rel=0.15)


def test_a_tilted_ellipsoid_has_its_own_pose():
    axis = np.array([np.sin(0.5), 0, np.cos(0.5)])
    away = np.moveaxis(np.indices((44, 44, 56)), 0, -1) - (22, 22, 28)
    along = away @ axis
    solid = (along / 15) ** 2 + (np.square(away).sum(axis=-1) - along**2) / 7**2 <= 1
    (row,) = csc.segment(stack(solid), diameter=18).atoms.itertuples()
    assert (row.length, row.width, row.thickness) == pytest.approx((30, 14, 14), rel=0.12)
    assert (row.z, row.y, row.x) == pytest.approx((22, 22, 28), abs=0.6)
    assert abs(row.tilt) == pytest.approx(np.degrees(0.5), abs=4)


@pytest.mark.parametrize("z_step", [1, 3])
def test_cells_are_found_by_their_walls(z_step):
    cells, _ = tissue()
    result = csc.segment(stack(find_boundaries(cells), z_step), spacing=(z_step, 1, 1))
    assert matches(cells[::z_step], result.labels, 0.65)


def test_nuclei_part_cells_that_show_no_seam():
    cells, centres = tissue()
    nuclei = disks(cells.shape, centres, 4.5)
    cells *= disks(cells.shape, centres, 11) > 0
    cells[:, :, 54:] = nuclei[:, :, 54:] = 0
    image = np.stack([stack(nuclei > 0), stack(cells > 0)])
    result = csc.segment(image, channel_axis=0, channel=1, nuclear_channel=0, diameter=20)
    assert recall(cells, result.labels) > 0.7
    assert result.atoms["nucleus_volume"].median() == pytest.approx(4.19 * 4.5**3, rel=0.2)


def test_tiles_find_what_the_whole_does():
    image = np.tile(stack(BALLS > 0, 3), (1, 1, 3))
    whole = csc.segment(image, spacing=(3, 1, 1), diameter=20)
    tiled = segment_large(image, spacing=(3, 1, 1), diameter=20, tile=80)
    assert whole.count == 12 and matches(whole.labels, np.asarray(tiled.labels), 0.93)


@pytest.mark.parametrize("settings", [{}, {"diameter": 14}])
def test_a_stack_of_noise_is_empty(settings):
    assert csc.segment(stack(np.zeros((24, 64, 64))), **settings).count == 0


def test_a_few_planes_through_the_objects_are_enough():
    assert csc.segment(stack(BALLS > 0)[21:26], spacing=(1, 1, 1)).count == 4
