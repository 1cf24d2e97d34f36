"""A result whose labels another program has edited, against scikit-image's measurements."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from scenes import camera, disks
from skimage.measure import regionprops_table

import napari_csc as csc
from napari_csc import io
from napari_csc.batch import segment_files
from napari_csc.layers.opening import opened_layers

FLAT = disks()
BALLS = disks((24, 50, 80), [(11, 14, 14), (12, 16, 44), (12, 36, 26), (11, 34, 62)], 7)
MOVIE = np.stack([np.roll(FLAT, 2 * t, axis=1) for t in range(4)])
KINDS = {"YX": FLAT, "ZYX": BALLS, "TYX": MOVIE}


def added(labels):
    labels = labels.copy()
    labels[..., 1:5, 70:76] = 40
    return labels


EDITS = {
    "erased": lambda labels: labels * (labels != 2),
    "all erased": lambda labels: 0 * labels,
    "added": added,
    "moved": lambda labels: labels * (labels != 1) + np.roll(labels == 1, 2, axis=-1),
    "merged": lambda labels: np.where(labels == 2, 1, labels),
    "renumbered": lambda labels: np.where(labels > 0, labels.max() + 1 - labels, 0),
}


@pytest.fixture(scope="module", params=KINDS)
def saved(request, tmp_path_factory):
    axes, folder = request.param, tmp_path_factory.mktemp("edited")
    image = camera(KINDS[axes] > 0)
    tifffile.imwrite(folder / "a.tif", image, imagej=True, metadata={"axes": axes})
    segment_files(folder / "a.tif", folder / "out", track=axes == "TYX")
    return axes, folder, image, io.load_result(folder / "out" / "a_result.csc")


def write(path, labels):
    tifffile.imwrite(path, labels.astype(np.uint16), photometric="minisblack")


def assert_describes(table, labels, image, is_movie=False):
    frames = zip(labels, image, strict=True) if is_movie else [(labels, image)]
    names = ["label", "area", "intensity_mean"]
    wanted = pd.concat(pd.DataFrame(regionprops_table(*frame, names)) for frame in frames)
    found = table[["label", "area" if "area" in table else "volume", "mean"]]
    np.testing.assert_allclose(found.to_numpy(float), wanted.to_numpy(float), rtol=1e-5)


@pytest.mark.parametrize("edit", EDITS)
def test_the_table_follows_the_labels(saved, edit):
    axes, folder, image, before = saved
    labels = EDITS[edit](before.labels)
    write(folder / "out" / "a_labels.tif", labels)
    result = io.load_result(folder / "out" / "a_result.csc")
    assert np.array_equal(result.labels, labels)
    assert_describes(result.atoms, labels, image, axes == "TYX")
    assert result.is_corrected
    assert not result.doubts
    report = segment_files(folder / "a.tif", folder / "out", track=axes == "TYX")
    assert report[["status", "objects"]].to_numpy().tolist() == [["kept", len(result.atoms)]]


@pytest.fixture
def script(tmp_path):
    """A result that does not know where its image is."""
    result = csc.segment(image := camera(FLAT > 0), gate="mean > 300")
    io.save_result(result, tmp_path, "a")
    return result, image, tmp_path / "a_labels.tif"


def test_without_the_image_only_changed_objects_are_blank_and_that_is_said(script):
    before, _, path = script
    write(path, added(before.labels))
    result = io.load_result(path)
    assert result.atoms["mean"][:5].equals(before.atoms["mean"])
    assert result.atoms["edited"].tolist() == [False] * 5 + [True]
    assert (result.atoms["area"][5], np.isnan(result.atoms["mean"][5])) == (24, True)
    assert "no intensities" in result.doubts[0]


def test_napari_measures_them_in_the_image_that_is_open(script):
    from napari.layers import Image

    before, image, path = script
    write(path, labels := added(before.labels))
    layers = opened_layers(path.with_name("a_result.csc"), [Image(image)])
    result = layers[0][1]["metadata"]["csc_result"]
    assert_describes(result.atoms, labels, image)
    assert not result.doubts


def test_a_corrected_result_can_be_edited_again(script):
    before, _, path = script
    write(path, added(before.labels * (before.labels != 1)))
    io.save_result(io.load_result(path), path.parent, "b")
    labels = tifffile.imread(path := path.with_name("b_labels.tif"))
    labels[labels == 40], labels[1] = 1, 0
    write(path, labels)
    result = io.load_result(path)
    assert np.array_equal(result.labels, labels)
    assert result.atoms["area"].tolist() == np.bincount(labels.ravel())[1:].tolist()


def test_labels_that_were_only_saved_again_are_no_correction(script):
    before, _, path = script
    write(path, before.labels)
    assert io.load_result(path).atoms.equals(before.atoms)


def test_a_field_of_several_files_is_measured_again(tmp_path):
    for n, image in enumerate([camera(FLAT > 0), stain := camera(FLAT / 5)], 1):
        tifffile.imwrite(tmp_path / f"P_A01_s1_w{n}.tif", image)
    stem = segment_files(tmp_path, out := tmp_path / "out", channel=0)["stem"][0]
    write(path := out / f"{stem}_labels.tif", labels := added(tifffile.imread(path)))
    table = io.load_result(out / f"{stem}_result.csc").atoms
    assert_describes(table.assign(mean=table["mean_w2"]), labels, stain)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (FLAT.T, r"has shape \(128, 90\)"),
        (FLAT[:-1], "has shape"),
        ((FLAT > 0).astype(np.uint8), "binary mask"),
        ((FLAT > 0).astype(np.uint8) * 255, "binary mask"),
        (FLAT / 2, "no objects' numbers"),
        (-FLAT, "no objects' numbers"),
        (None, "damaged"),
    ],
)
def test_labels_that_no_longer_fit_are_refused(script, labels, cause):
    path = script[-1]
    if labels is None:
        path.write_bytes(path.read_bytes()[:500])
    else:
        tifffile.imwrite(path, labels)
    with pytest.raises(csc.InputError, match=f"a_labels.tif.*{cause}"):
        io.load_result(path)
