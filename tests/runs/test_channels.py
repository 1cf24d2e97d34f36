"""Choosing among stains, and whole cells around their nuclei."""

import numpy as np
import pytest
import tifffile
from scenes import CENTRES, camera, disks, field, matches, photographed
from scipy import ndimage
from skimage.segmentation import expand_labels, find_boundaries

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_large
from napari_csc.cli import main
from napari_csc.result.editing import edited

CELLS, NUCLEI = disks(radius=11), disks(radius=5)
NUCLEI[NUCLEI == 3] = 0
STAINED = np.stack([photographed(NUCLEI, blur=0.6), photographed(CELLS)])
TOLD = {"channel_axis": 0, "channel": 1, "nuclear_channel": 0}


def test_of_unlike_stains_the_nuclei_are_taken_and_named():
    truth = field(144)
    walls = ndimage.binary_dilation(find_boundaries(expand_labels(truth, 99)))
    image = np.stack([camera(walls), camera(truth > 0)])
    result = csc.segment(image, channel_axis=0)
    assert (result.recipe.channel, result.hint[:19]) == (1, "Channel 1 was taken")
    assert matches(truth, result.labels, 0.7)
    averaged = csc.segment(image, channel_axis=0, average_channels=True)
    assert (averaged.recipe.channel, "taken" in averaged.hint) == (None, False)


def test_a_live_and_a_dead_stain_are_counted_together_and_that_is_said():
    live, dead = field(168, radius=9), field(168, radius=4.5)
    live, dead = live * (live % 4 > 0), dead * (dead % 4 == 0)
    result = csc.segment(np.stack([camera(dead > 0), camera(live > 0, seed=1)]), channel_axis=0)
    assert matches(live + dead, result.labels, 0.65)
    assert "channels were averaged" in result.hint


@pytest.mark.parametrize("weights", [1, 2])
def test_each_nucleus_has_its_cells_number_and_area(weights):
    result = csc.segment(STAINED, **TOLD, spacing=(0.5, 0.5), weights=weights)
    assert matches(CELLS, result.labels, 0.8)
    for number, centre in enumerate(CENTRES, 1):
        row = result.atoms.set_index("label").loc[result.labels[centre]]
        assert result.nuclei[centre] == result.labels[centre] * (number != 3)
        assert row["nucleus_area"] == pytest.approx((number == NUCLEI).sum() / 4, rel=0.25)


def test_nuclei_follow_tiles_frames_corrections_and_saving(tmp_path):
    movie = np.stack([np.tile(STAINED, (1, 1, 3))] * 2)
    result = segment_large(movie, **TOLD | {"channel_axis": 1, "time_axis": 0}, tile=200)
    merged = edited(result, np.where(result.labels == 2, 1, result.labels))
    io.save_result(merged, tmp_path, "a")
    for each in (result, merged, io.load_result(tmp_path / "a_nuclei.tif")):
        areas = np.bincount(each.nuclei.ravel(), minlength=31)[each.atoms["label"]]
        assert each.atoms["nucleus_area"].tolist() == areas.tolist()
        assert ndimage.label(each.nuclei[1])[1] == 12


def test_the_command_takes_the_other_channel_for_the_cells(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", STAINED, imagej=True, metadata={"axes": "CYX"})
    main(["segment", str(tmp_path / "a.tif"), "--nuclear-channel", "0", "--out", str(tmp_path)])
    assert "Channel 1 was taken" in capsys.readouterr().out
    assert matches(CELLS, tifffile.imread(tmp_path / "a_labels.tif"), 0.8)


@pytest.mark.parametrize(
    ("image", "settings", "message"),
    [
        (STAINED, TOLD | {"channel": 0}, "in one channel"),
        (STAINED, TOLD | {"nuclear_channel": 2}, "no channel 2"),
        (STAINED[0], {"nuclear_channel": 0}, "none is left"),
    ],
)
def test_channels_that_cannot_be_are_explained(image, settings, message):
    with pytest.raises(csc.InputError, match=message):
        csc.segment(image, **settings)
