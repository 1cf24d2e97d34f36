import json
import subprocess
import sys
import uuid

import numpy as np
import pytest
import zarr
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from scenes import camera, disks
from skimage.measure import points_in_poly

import napari_csc as csc
from napari_csc import io
from napari_csc.base.masks import Masks
from napari_csc.io import rois
from napari_csc.labels.contours import Contours
from napari_csc.result.editing import edited


def features_of(result, folder):
    io.save_result(result, folder, "a")
    content = json.loads((folder / "a_objects.geojson").read_text(), parse_constant=pytest.fail)
    assert content["type"] == "FeatureCollection"
    return content["features"]


def filled(geometry, shape):
    """The pixels whose centres lie in it. QuPath has the first one's at (0.5, 0.5)."""
    polygons = geometry["coordinates"]
    centres = np.argwhere(np.ones(shape))[:, ::-1] + 0.5
    mask = np.zeros(len(centres), bool)
    for outline, *holes in [polygons] if geometry["type"] == "Polygon" else polygons:
        assert all(ring[0] == ring[-1] for ring in (outline, *holes))
        mask |= points_in_poly(centres, outline) & ~np.any(
            [points_in_poly(centres, hole) for hole in holes], axis=0
        )
    return mask.reshape(shape)


def test_geojson_has_each_objects_pixels_class_and_measurements(tmp_path, truth):
    image = np.stack([camera(disks(radius=7) > 0), camera(disks(radius=16) > 0)], -1)
    settings = {"channel": 1, "nuclear_channel": 0, "channel_axis": -1, "spacing": 0.5}
    result = csc.segment(image, gate="x > 25", exports="geojson", **settings)
    labels = result.labels.copy()
    # A frame, with an island in its hole that has a hole too.
    for n, side in enumerate((9, 7, 5, 2)):
        labels[78 - side : 78 + side, 115 - side : 115 + side] = 0 if n % 2 else 20
    result = edited(result, labels, image)
    features = features_of(result, tmp_path)
    assert len({uuid.UUID(feature["id"]) for feature in features}) == 6
    for feature in features:
        own = feature["properties"]
        (row,) = result.atoms[result.atoms["label"] == int(own["name"])].itertuples()
        mask = filled(feature["geometry"], labels.shape)
        assert np.array_equal(mask, result.whole_mask(row.label))
        assert mask[labels == row.label].all() and labels[mask].all()
        assert own["classification"]["name"] == ("Positive" if row.x > 25 else "Negative")
        assert own["measurements"]["area"] == row.area
        assert own["objectType"] == ("detection" if row.label == 20 else "cell")
        if row.label != 20:
            nucleus = filled(feature["nucleusGeometry"], labels.shape)
            assert np.array_equal(nucleus, result.nuclei == row.label)


def test_geojson_names_the_plane_and_the_frame(tmp_path):
    ball = disks((20, 40, 44), [(11, 20, 22)], 7) > 0
    movie = np.stack([camera(0 * ball), camera(ball)])
    result = csc.segment(movie, time_axis=0, diameter=14, exports=["geojson"])
    painted = np.zeros(movie.shape, bool)
    for feature in features_of(result, tmp_path):
        plane = feature["geometry"]["plane"]
        painted[plane["t"], plane["z"]] |= filled(feature["geometry"], (40, 44))
    assert painted.any() and np.array_equal(painted, result.mask)


def test_an_ome_zarr_has_the_image_and_its_labels_group(tmp_path, truth):
    image = np.stack([[camera(truth > 0, seed=t), camera(truth == 2)] for t in range(2)], 1)
    settings = {"channel_axis": 0, "time_axis": 1, "channel": 0, "channel_names": ["DAPI", "GFP"]}
    recipe = csc.Recipe(
        spacing=0.5, unit="µm", gate="mean_GFP > 650", exports="OME-Zarr", **settings
    )
    result = csc.segment(image, recipe)
    io.save_result(result, tmp_path, "a", image=image)
    path = tmp_path / "a_image.ome.zarr"
    file, root = io.read_image(path), zarr.open_group(path, mode="r")
    assert (file.axes, file.spacing, file.channels) == ("TCYX", (0.5, 0.5), ("DAPI", "GFP"))
    assert np.array_equal(np.array(file.data), image.swapaxes(0, 1))
    assert root["labels"].attrs["labels"] == ["objects"]
    objects = root["labels/objects"]
    assert objects.attrs["multiscales"] == root.attrs["multiscales"]
    assert np.array_equal(objects["0"][:, 0], result.labels)
    about = objects.attrs["image-label"]
    positives = [each["label-value"] for each in about["properties"] if each["positive"]]
    assert (about["source"], positives) == ({"image": "../../"}, result.labels[:, 24, 66].tolist())
    with pytest.warns(UserWarning, match="needs the image"):
        io.save_result(result, tmp_path, "b")


@pytest.mark.parametrize("place", [{}, {"position": 4}, {"z": 2, "t": 7}])
@pytest.mark.parametrize("corner", [0, 40_000])
def test_a_polygon_is_packed_as_roifile_would(place, corner):
    loop = Contours.of(Masks.of_labels(disks((30, 40), [(14, 22)]), 1)).points + corner
    ours = rois._packed([loop], "00012-z3", place.get("z", place.get("position")), place.get("t"))
    # Versions of roifile round halves differently, so it is given Java's whole coordinates.
    theirs = ImagejRoi.frompoints(np.floor(loop[:-1] + 0.5), name="00012-z3", **place)
    theirs.subpixel_coordinates = loop[:-1].astype(np.float32)
    theirs.roitype, theirs.options = ROI_TYPE.POLYGON, ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    theirs.version = 228
    assert ours == theirs.tobytes()


def test_workers_that_wrote_a_zarr_leak_no_lock(tmp_path, picture):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", picture)
    command = (
        "-m",
        "napari_csc",
        "segment",
        "a.npy",
        "b.npy",
        "--out",
        "out",
        "--export",
        "ome-zarr",
    )
    ended = subprocess.run([sys.executable, *command], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, "leaked" in ended.stderr) == (0, False)
