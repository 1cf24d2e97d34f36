import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Layer
from roifile import roiread
from scenes import disks, ellipse, photographed
from skimage import morphology

import napari_csc as csc
from napari_csc import io
from napari_csc.io import rois
from napari_csc.layers import segment_layer
from napari_csc.shapes.drawn import fill


@pytest.fixture(scope="module")
def volumes():
    volume = photographed(disks((12, 40, 44), [(6, 12, 12), (5, 28, 30)], 8, (2, 1, 1)))
    return csc.segment(
        np.stack([volume, volume[:, ::-1]]),
        time_axis=0,
        diameter=8,
        spacing=(1, 0.5, 0.5),
        unit="µm",
    )


@pytest.mark.parametrize("as_zarr", [False, True])
def test_a_result_comes_back_whole(tmp_path, volumes, as_zarr, monkeypatch):
    monkeypatch.setattr("napari_csc.io.labels._TIFF_PIXELS", 0 if as_zarr else 2**27)
    labels_file = io.save_result(volumes, tmp_path, "cells")[0]
    stored = io.read_image(labels_file)
    assert (labels_file.suffix, stored.axes) == (".zarr" if as_zarr else ".tif", "TZYX")
    assert (stored.spacing, stored.unit) == ((1, 0.5, 0.5), "µm")
    loaded = io.load_result(labels_file)
    assert np.array_equal(loaded.labels, volumes.labels)
    pd.testing.assert_frame_equal(loaded.atoms, volumes.atoms)
    assert loaded.recipe == volumes.recipe
    assert np.array_equal(loaded.whole_mask(3), volumes.whole_mask(3))


def test_label_tiffs_carry_imagejs_own_calibration_and_any_number_of_objects(tmp_path, volumes):
    many = replace(volumes, labels=np.where(volumes.mask, volumes.labels + 70_000, 0))
    with tifffile.TiffFile(io.save_result(many, tmp_path, "cells")[0]) as file:
        about = file.imagej_metadata
        assert (about["frames"], about["slices"], about["spacing"], about["unit"]) == (
            2,
            12,
            1,
            "um",
        )
        assert file.pages[0].get_resolution() == (2, 2)
        assert np.array_equal(file.asarray(), many.labels)


def test_rois_are_the_whole_outlines_with_overlaps_and_holes(tmp_path):
    pair = ellipse((80, 110), (40, 42), (18, 18)) | ellipse((80, 110), (40, 66), (18, 18))
    ring = np.pad((morphology.disk(14) > 0) & ~np.pad(morphology.disk(6) > 0, 8), 8)
    for result in (
        csc.segment(photographed(pair), diameter=36),
        csc.segment(photographed(ring), prototypes={"r": ring}),
    ):
        rois.write(tmp_path / "set.zip", result)
        found = roiread(tmp_path / "set.zip")
        assert len(found) == len(result.atoms) > 0
        for roi in found:
            mask, corner = fill([loop[:, ::-1] - 0.5 for loop in roi.coordinates(multi=True)])
            assert np.array_equal(
                np.argwhere(mask) + corner, np.argwhere(result.whole_mask(int(roi.name)))
            )


def test_user_text_stays_text_in_a_spreadsheet(tmp_path, picture):
    result = csc.segment(
        picture, prototypes={'=HYPERLINK("é"),1': "disk"}, diameter=10, spacing=0.5, unit="µm"
    )
    io.save_result(result, tmp_path, "a")
    with (tmp_path / "a_objects.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {(row["prototype"], row["unit"]) for row in rows} == {('\'=HYPERLINK("é"),1', "um")}
    assert [float(row["area"]) for row in rows] == pytest.approx([np.pi * 25] * 5, rel=0.15)


def test_an_earlier_result_survives_a_second_save_and_a_failed_one(tmp_path, volumes, monkeypatch):
    before = {path: path.read_bytes() for path in io.save_result(volumes, tmp_path, "a")}
    with pytest.raises(csc.InputError, match="overwrite=True"):
        io.save_result(volumes, tmp_path, "a")

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(rois, "write", full_disk)
    with pytest.raises(csc.InputError, match="No space left"):
        io.save_result(replace(volumes, labels=0 * volumes.labels), tmp_path, "a", overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_napari_saves_and_reopens_a_result_where_it_lay(plugins, tmp_path, picture):
    viewer, again = ViewerModel(), ViewerModel()
    for data in segment_layer(
        Image(picture, scale=(2, 2), translate=(5, 9), units=("nm", "nm")), diameter=40
    ):
        viewer.add_layer(Layer.create(*data))
    viewer.layers[0].data[20, 22] = 0
    assert viewer.layers.save(str(tmp_path / "a_result.csc"), plugin="napari-csc")
    labels, _, atoms = again.open(tmp_path / "a_result.csc", plugin="napari-csc")
    assert np.array_equal(labels.data, viewer.layers[0].data)
    assert np.array_equal(labels.extent.world, viewer.layers[0].extent.world)
    assert labels.features["edited"][1:].tolist() == [True, False, False, False, False]
    assert np.allclose(atoms.data[1:], viewer.layers[2].data[1:])
