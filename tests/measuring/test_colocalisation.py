"""Pearson's and Manders' coefficients, beside scikit-image's."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import camera, disks
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.measure import manders_coloc_coeff, pearson_corr_coeff

import napari_csc as csc
from napari_csc.batch import jobs
from napari_csc.cli import main
from napari_csc.measuring.colocalisation import coefficients
from napari_csc.measuring.pixels import Objects


def by_scikit_image(labels, a, b, thresholds):
    for label in range(1, labels.max() + 1):
        mask = labels == label
        low_a, low_b = thresholds or (threshold_otsu(a[mask]), threshold_otsu(b[mask]))
        yield (
            pearson_corr_coeff(a, b, mask)[0],
            manders_coloc_coeff(a, b > low_b, mask),
            manders_coloc_coeff(b, a > low_a, mask),
        )


def mottled(random, shape):
    """Two channels that share a part of their pattern."""
    shared, *own = ndimage.gaussian_filter(random.normal(size=(3, *shape)), 1, axes=(-2, -1))
    return [(120 + 90 * (random.uniform(-1, 1) * shared + each)).clip(0, 255) for each in own]


@pytest.mark.parametrize("thresholds", [None, (110, 135.5)])
@pytest.mark.parametrize("kind", ["u1", "u2", "f8"])
@pytest.mark.parametrize("shape", [(40, 50), (5, 20, 20)])
def test_the_coefficients_are_scikit_images(shape, kind, thresholds):
    random = np.random.default_rng(len(shape) + int(kind[1]))
    labels, (a, b) = (
        random.integers(7, size=shape),
        (c.astype(kind) for c in mottled(random, shape)),
    )
    objects = Objects(labels, 6, np.ones(len(shape)))
    found = coefficients(objects, np.stack([b, 0 * a, a], axis=-1), (2, 0), thresholds)
    assert pytest.approx(np.array([*by_scikit_image(labels, a, b, thresholds)])) == found.T


def test_what_is_undefined_is_empty_and_missing_pixels_are_left_out():
    labels = np.repeat([1, 2, 3, 5], 3)[None]
    a = [0.1, 0.1, 0.1, -1, 2, 5, 1, np.nan, 3, 0, 0, 0]
    b = [1, 2, 7, 1, 2, 3, 4, 9, 1, 1, 2, 3]
    objects, image = Objects(labels, 5, np.ones(2)), np.transpose([a, b])[None]
    nan = np.nan
    expected = [[nan, 1, -1, nan, nan], [2 / 3, nan, 1 / 4, nan, nan], [0, 5 / 6, 1 / 5, nan, 0]]
    assert np.allclose(coefficients(objects, image, (0, 1), (1.5, 1.5)), expected, equal_nan=True)
    assert np.isnan(coefficients(objects, image, (0, 1), None)[:, 3]).all()
    assert coefficients(Objects(0 * labels, 0, np.ones(2)), image, (0, 1), None).shape == (3, 0)


def test_the_command_measures_stored_objects_and_says_whose_thresholds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nuclei = camera(disks() > 0).astype("u2")
    a, b = (c.astype("u2") for c in mottled(np.random.default_rng(0), nuclei.shape))
    about = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP", "Cy5"]}}
    tifffile.imwrite(
        "a.ome.tif", np.stack([nuclei, a, b]), photometric="minisblack", metadata=about
    )
    command = ["segment", "a.ome.tif", "--out", "out", "--channel", "DAPI", "--diameter", "20"]
    assert main(command) == 0
    monkeypatch.setattr(jobs, "segment_large", None)
    labels = tifffile.imread("out/a_labels.tif")
    for thresholds, more in ((None, []), ((110, 130), ["--set", "coloc_thresholds=[110, 130]"])):
        assert main([*command, "--coloc-channels", "gfp", "2", *more]) == 0
        table, images = (pd.read_csv(f"out/{name}.csv") for name in ("objects", "images"))
        found = table[["pearson_GFP_Cy5", "manders_GFP_in_Cy5", "manders_Cy5_in_GFP"]].to_numpy()
        expected = np.array([*by_scikit_image(labels, a, b, thresholds)])
        assert len(found) > 1 and found == pytest.approx(expected, abs=1e-6)
        assert ("Otsu" in str(images["hint"][0])) == (thresholds is None)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"coloc_channels": "GFP"}, "two different channels"),
        ({"coloc_channels": "GFP,GFP"}, "two different channels"),
        ({"coloc_channels": ["GFP", 1]}, "one channel twice"),
        ({"coloc_channels": ["GFP", "RFP"]}, 'no one channel "RFP"'),
        ({"coloc_channels": [0, 2]}, "no channel 2"),
        ({"coloc_thresholds": 5}, "at least 2"),
        ({"spot_channel": [0, 1], "spot_height": [1, 2, 3]}, "3 values.*2 channels"),
        ({"spot_height": [1, 0]}, "above 0"),
    ],
)
def test_bad_channels_and_thresholds_are_refused(settings, cause):
    with pytest.raises(csc.InputError, match=cause):
        csc.segment(np.ones((2, 30, 30)), channel_axis=0, channel_names="DAPI,GFP", **settings)
