"""The images here are plain geometry, and owe nothing to the generator that trained the network."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scenes import camera, disks, field, in_phase, matches, outlined, recall, sheet
from scipy import ndimage

import napari_csc as csc
from napari_csc.batch import segment_large
from napari_csc.models import network
from napari_csc.models.versions import NEWEST, VERSIONS

CELLS = np.pad(field(144, radius=8), 6)


@pytest.mark.parametrize("settings", [{}, {"diameter": 16}])
@pytest.mark.parametrize(
    "image",
    [in_phase(CELLS), outlined(CELLS), outlined(CELLS, sign=1)],
    ids=["halo", "dark rim", "bright rim"],
)
def test_objects_are_seen_by_their_halo_or_rim(image, settings):
    result = csc.segment(image, **settings)
    assert (result.recipe.model, result.hint) == ("general", "")
    assert matches(CELLS, result.labels, 0.65)
    assert np.array_equal(csc.segment(image, result.recipe).labels, result.labels)


@pytest.mark.parametrize("sign", [-1, 1])
def test_cells_that_tile_a_sheet_are_seen_by_their_walls(sign):
    truth = sheet()
    result = csc.segment(outlined(truth, sign))
    whole = np.where(np.bincount(truth.ravel())[truth] > 120, truth, 0)
    assert list(result.recipe.prototypes) == ["cell"]
    assert recall(whole, result.labels) == 1
    assert result.mask.mean() > 0.95


def test_nuclei_in_tissue_are_told_from_its_holes():
    nuclei, holes = CELLS * (CELLS % 3 > 0), (CELLS > 0) & (CELLS % 3 == 0)
    grain = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(CELLS.shape), 1)
    haematoxylin, eosin = (nuclei > 0) * (1.1 + 0.6 * grain), ~holes * (0.6 + 0.4 * grain)
    density = haematoxylin[..., None] * (0.65, 0.7, 0.29) + eosin[..., None] * (0.07, 0.99, 0.11)
    result = csc.segment(ndimage.gaussian_filter(240 * np.exp(-density), (0.8, 0.8, 0)))
    assert matches(nuclei, result.labels, 0.65)


@pytest.mark.parametrize("share", [1 / 20, 1 / 30])
def test_an_object_far_dimmer_than_its_neighbours_is_found(share):
    truth = field(120, radius=8)
    image = camera((truth > 0) * np.where(truth == 13, share, 1), gain=6000)
    assert matches(truth, csc.segment(image, diameter=16).labels, 0.55)


def test_a_dishs_rim_is_not_cut_into_colonies():
    away = np.hypot(*np.indices((264, 264)) - 131.5)
    truth = field(264, radius=5)
    truth[np.isin(truth, truth[away > 100])] = 0
    glint = 1 + 0.5 * np.sin(14 * np.arctan2(*np.indices(truth.shape) - 131.5))
    rims = glint * ((np.abs(away - 112) < 3) | (np.abs(away - 124) < 2))
    assert matches(truth, csc.segment(camera((truth > 0) + rims), diameter=10).labels, 0.6)


def test_pixels_that_are_not_square_give_true_sizes():
    truth = disks((60, 150), [(15, 30), (40, 75), (20, 120)], radius=14, spacing=(2, 1))
    result = csc.segment(camera(truth > 0), spacing=(2, 1), model="general")
    assert matches(truth, result.labels)
    assert result.atoms["diameter"].tolist() == pytest.approx([28] * 3, rel=0.08)


def test_balls_known_only_by_their_walls_are_found_in_a_volume():
    truth = disks((36, 60, 64), [(17, 16, 18), (18, 42, 24), (19, 26, 47)], radius=11)
    result = csc.segment(outlined(truth, sign=1), diameter=22)
    assert matches(truth, result.labels, 0.55)


def test_tiles_find_what_the_whole_image_does():
    truth = field(360, radius=8)
    whole = csc.segment(in_phase(truth), diameter=16)
    tiled = segment_large(in_phase(truth), diameter=16, tile=130)
    assert whole.recipe.model == "general"
    assert matches(whole.labels, tiled.labels, 0.95)


def test_blocks_give_the_maps_of_the_whole_plane(monkeypatch):
    cells = in_phase(field(240))[..., None].astype(np.float32) / 800
    whole = network.predict_maps(cells, network.Network.of(1))
    monkeypatch.setitem(network._BLOCK, 2, 96)
    assert (
        0 < np.abs(network.predict_maps(cells, network.Network.of(1)).body - whole.body).max() < 0.1
    )


def test_a_plan_is_sent_to_workers_without_the_samples_maps():
    plan = csc.segment(in_phase(field(240)), diameter=14).workings.problem.plan
    assert len(pickle.dumps(plan.model)) < 2000


def test_the_weights_are_small_and_need_no_framework():
    newest = VERSIONS[NEWEST]
    stems = [*(unet.name for unet in (newest.planes, newest.volumes, newest.outliner)), *newest]
    files = [file for file in network.WEIGHTS.iterdir() if file.name.split(".")[0] in stems]
    assert 6e6 < sum(len(file.read_bytes()) for file in files) < 8e6
    code = (
        "import sys; sys.modules.update(torch=None, onnx=None, jax=None, tensorflow=None);"
        "import napari_csc, skimage.data; print(napari_csc.segment(skimage.data.coins()))"
    )
    assert b"24 objects" in subprocess.check_output([sys.executable, "-c", code])
