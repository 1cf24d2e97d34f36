"""Files that were once misread, and the microscopes' own formats."""

import sys

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from PIL import Image
from scenes import camera, disks, field, matches
from writers import OME, ngff, ome_image, ome_set

import napari_csc as csc
from napari_csc.io import read_image
from napari_csc.layers import segment_layer

PLANES = np.random.default_rng(0).integers(0, 250, (3, 24, 30), dtype=np.uint8)


@pytest.mark.parametrize("keeper", ["every", "first", "companion"])
def test_each_file_of_an_ome_set_gives_the_whole_image_with_its_own_pixel_size(tmp_path, keeper):
    paths = ome_set(tmp_path, keeper, PLANES)
    for path in paths:
        image = read_image(path)
        assert (image.axes, image.spacing) == ("ZYX", (0.5, 0.5, 0.5))
        assert np.array_equal(image.data, PLANES)
    paths[2].unlink()
    with pytest.raises(csc.InputError, match=r"planes are in p2\.ome\.tif"):
        read_image(paths[0])


def test_a_renamed_ome_tiff_finds_its_own_planes(tmp_path):
    xml = OME.format("", ome_image(0, ["MMStack.ome.tif"], 0.3, PLANES)).replace(' UUID=""', "")
    tifffile.imwrite(tmp_path / "mine.ome.tif", PLANES[0], description=xml, metadata=None)
    image = read_image(tmp_path / "mine.ome.tif")
    assert image.spacing == (0.3, 0.3)
    assert np.array_equal(image.data, PLANES[0])


def test_a_copy_for_display_is_no_position_but_another_picture_is(tmp_path):
    for name, shown in (("copy.tif", PLANES[0]), ("two.tif", PLANES[1])):
        with tifffile.TiffWriter(tmp_path / name) as file:
            file.write(np.dstack([shown] * 3), metadata=None)
            file.write(PLANES[0] * np.uint16(200), metadata=None)
    assert np.array_equal(read_image(tmp_path / "copy.tif").data, PLANES[0] * np.uint16(200))
    with pytest.raises(csc.InputError, match="2 positions"):
        read_image(tmp_path / "two.tif")


def test_min_is_white_bmp_and_animations_are_read_as_they_are_shown(tmp_path):
    tifffile.imwrite(tmp_path / "white.tif", 255 - PLANES[0], photometric="miniswhite")
    first, *others = map(Image.fromarray, PLANES)
    first.save(tmp_path / "a.bmp")
    first.save(tmp_path / "film.png", save_all=True, append_images=others)
    assert np.array_equal(read_image(tmp_path / "white.tif").data, PLANES[0])
    assert np.array_equal(read_image(tmp_path / "a.bmp").data, PLANES[0])
    film = read_image(tmp_path / "film.png")
    assert film.axes == "TYX"
    assert np.array_equal(film.data, PLANES)


def test_the_alpha_of_a_series_is_no_channel(tmp_path, picture):
    rgba = np.dstack([picture] * 3 + [255 - picture])
    tifffile.imwrite(tmp_path / "a.tif", np.stack([rgba] * 2), metadata={"axes": "TYXS"})
    image = read_image(tmp_path / "a.tif")
    result = csc.segment(image.data, image.recipe(csc.Recipe(diameter=20)))
    assert np.array_equal(result.labels[0], csc.segment(picture, diameter=20).labels)
    assert "intensity_3" not in result.atoms


@pytest.mark.parametrize(
    ("shape", "layout"),
    [
        ((2, 3, 70, 90), {"tile": (32, 48), "photometric": "minisblack"}),
        ((2, 70, 90, 3), {"rowsperstrip": 16, "photometric": "rgb", "predictor": True}),
        ((3, 70, 90), {"tile": (32, 32), "photometric": "rgb", "planarconfig": "separate"}),
        ((20, 70, 90), {"tile": (16, 32, 32), "volumetric": True}),
        ((70, 90, 3), {"tile": (32, 32), "compression": "jpeg"}),
    ],
)
def test_a_large_compressed_tiff_is_read_by_windows_without_zarr(
    tmp_path, monkeypatch, shape, layout
):
    pixels = np.random.default_rng(0).integers(0, 250, shape, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", pixels, **{"compression": "zlib"} | layout)
    whole = read_image(tmp_path / "a.tif").data
    monkeypatch.setattr("napari_csc.io.readers.tiff._EAGER_BYTES", 0)
    monkeypatch.setitem(sys.modules, "zarr", None)
    lazy = read_image(tmp_path / "a.tif").data
    for window in (np.s_[...], np.s_[1:, 20:65:3], np.s_[1, ..., 2], np.s_[..., 69:, 1:]):
        assert np.array_equal(lazy[window].compute(), whole[window])


def wrapped_import_error(*_, **__):
    try:
        import no_such_codec  # noqa: F401
    except ImportError as error:
        raise ValueError("zarr 3.0.8 < 3 is not supported") from error


@pytest.mark.parametrize(
    "broken", [wrapped_import_error, lambda path: None, lambda *_, **__: np.no_such_name]
)
def test_a_broken_library_is_not_called_a_damaged_file(tmp_path, monkeypatch, broken):
    tifffile.imwrite(tmp_path / "a.tif", PLANES[0])
    monkeypatch.setattr(tifffile, "TiffFile", broken)
    with pytest.raises(csc.InputError, match=r"library .* may be fine"):
        read_image(tmp_path / "a.tif")


def test_channels_last_are_offered(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.dstack(PLANES[:2]))
    with pytest.raises(csc.InputError, match="Pass --axes YXC"):
        read_image(tmp_path / "a.tif").recipe()


@pytest.mark.parametrize("order", [(1, 2, 3), (2, 1, 3)])
def test_mrc_has_its_axes_in_the_headers_order(tmp_path, order):
    with mrcfile.new(tmp_path / "a.mrc", PLANES.astype(np.float32)) as file:
        file.voxel_size = 2.5
        file.header.mapc, file.header.mapr, file.header.maps = order
    image = read_image(tmp_path / "a.mrc")
    assert (image.axes, image.spacing, image.unit) == ("ZYX", (2.5, 2.5, 2.5), "Å")
    assert np.array_equal(image.data, PLANES if order[0] == 1 else PLANES.mT)


def test_pixels_never_pass_for_a_unit_and_a_given_spacing_has_the_given_unit(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", PLANES[0])
    tifffile.imwrite(tmp_path / "inch.tif", PLANES[0], imagej=True, metadata={"unit": "inch"})
    assert read_image(tmp_path / "plain.tif").recipe(csc.Recipe(unit="um")).unit == "px"
    asked = csc.Recipe(diameter=10, unit="um")
    with pytest.raises(csc.InputError, match="no pixel size"):
        read_image(tmp_path / "plain.tif").recipe(asked)
    recipe = read_image(tmp_path / "inch.tif", spacing=(0.5,)).recipe(asked)
    assert (recipe.diameter, recipe.spacing, recipe.unit) == (10, (0.5, 0.5), "µm")


def test_an_ngff_axis_with_no_unit_is_not_a_micrometre(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    ngff(group, PLANES, {"z": None, "y": "micrometer", "x": "micrometer"}, [1, 0.2, 0.2])
    with pytest.raises(csc.InputError, match="step between planes"):
        read_image(tmp_path / "a.zarr").recipe()


def test_split_channels_keep_the_files_calibration(plugins, tmp_path, picture):
    about = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "CYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "a.tif", np.stack([picture, picture]), **about)
    layer = ViewerModel().open(tmp_path / "a.tif", plugin="napari", channel_axis=0)[1]
    result = segment_layer(layer)[0][1]["metadata"]["csc_result"]
    assert (result.recipe.spacing, result.recipe.unit) == ((0.25, 0.25), "µm")


def test_fields_that_were_saved_as_slices_get_a_hint_and_a_volume_none():
    fields = np.stack([camera(field(96, seed) > 0, seed=seed) for seed in range(6)])
    assert "--axes TYX" in csc.segment(fields, diameter=14).hint
    truth = disks((9, 60, 60), [(4, 18, 18), (4, 40, 42)], 8, (2, 1, 1))
    result = csc.segment(camera(truth > 0), diameter=16, spacing=(2, 1, 1))
    assert (matches(truth, result.labels, 0.55), result.hint) == (True, "")


def test_a_diameter_that_was_meant_in_pixels_is_given_in_both():
    image = camera(field(250, radius=9) > 0)
    hint = csc.segment(image, diameter=20, spacing=0.1, unit="µm").hint
    assert "20 µm, is 200 px" in hint
    with pytest.raises(csc.InputError, match=r"is 400 px.*--unit px"):
        csc.segment(image, diameter=20, spacing=0.05, unit="µm")
