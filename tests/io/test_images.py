import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_csc as csc
from napari_csc.io import read_image
from napari_csc.io.readers import tiff

STACK = np.random.default_rng(0).integers(0, 4000, (3, 5, 2, 24, 30), dtype=np.uint16)


def segmented(path):
    image = read_image(path)
    return csc.segment(image.data, image.recipe(csc.Recipe(diameter=20))).labels


def test_the_same_picture_gives_the_same_labels_however_it_is_saved(tmp_path, picture):
    deep, grey = picture.astype(np.uint16) * 257, np.dstack([picture] * 3)
    rgba = np.dstack([grey, np.random.default_rng(0).integers(200, 255, picture.shape, np.uint8)])
    shuffled = np.random.default_rng(0).permutation(256).astype(np.uint8)
    paletted = Image.fromarray(np.argsort(shuffled).astype(np.uint8)[picture])
    paletted.putpalette(np.repeat(shuffled, 3).tolist())
    writers = {
        "big endian.tif": lambda p: tifffile.imwrite(p, deep, byteorder=">", compression="lzw"),
        "Cellule été.TIFF": lambda p: tifffile.imwrite(p, picture[None, None] / 255),
        "rgba.tif": lambda p: tifffile.imwrite(p, rgba, photometric="rgb"),
        "planar.tif": lambda p: tifffile.imwrite(p, np.moveaxis(grey, -1, 0), photometric="rgb"),
        "lut.tif": lambda p: tifffile.imwrite(
            p, picture, colormap=np.outer((0, 257, 0), range(256)).astype("u2")
        ),
        "deep.png": lambda p: Image.fromarray(deep).save(p),
        "deep rgb.png": lambda p: p.write_bytes(imagecodecs.png_encode(grey.astype(np.uint16))),
        "rgba.PNG": lambda p: Image.fromarray(rgba).save(p),
        "grey alpha.png": lambda p: Image.fromarray(np.ascontiguousarray(rgba[..., 2:])).save(p),
        "palette.png": paletted.save,
        "really a png.tif": lambda p: Image.fromarray(picture).save(p, "PNG"),
        "array.npy": lambda p: np.save(p, picture[None, :, :, None].astype(">f4")),
    }
    expected = csc.segment(picture, diameter=20).labels
    for name, write in writers.items():
        write(tmp_path / name)
        assert np.array_equal(segmented(tmp_path / name), expected), name
    Image.fromarray(picture).save(tmp_path / "lossy.jpg", quality=95)
    assert segmented(tmp_path / "lossy.jpg").max() == 5


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_axes_and_calibration_come_from_the_metadata(tmp_path, flavour, lazy, monkeypatch):
    monkeypatch.setattr(tiff, "_EAGER_BYTES", 0 if lazy else 2**28)
    path = tmp_path / "stack.tif"
    if flavour == "imagej":
        about = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 2.0}
        tifffile.imwrite(path, STACK, imagej=True, resolution=(4, 5), metadata=about, byteorder=">")
    else:
        about = {
            "axes": "TZCYX",
            "PhysicalSizeX": 0.25,
            "PhysicalSizeY": 0.2,
            "PhysicalSizeZ": 2000,
            "PhysicalSizeZUnit": "nm",
        }
        tifffile.imwrite(path, STACK, ome=True, metadata=about, compression="zlib")
    image = read_image(path)
    assert (image.axes, image.unit, image.spacing) == ("TZCYX", "µm", pytest.approx((2, 0.2, 0.25)))
    assert np.array_equal(image.data[1, 2:4], STACK[1, 2:4])
    assert (image.recipe().time_axis, image.recipe().channel_axis) == (0, 2)


def test_a_stale_z_step_or_a_screens_dpi_is_no_calibration(tmp_path):
    about = {"axes": "CYX", "unit": "micron", "spacing": 0.5}
    tifffile.imwrite(
        tmp_path / "c.tif", STACK[0, 0], imagej=True, resolution=(2, 2), metadata=about
    )
    assert (read_image(tmp_path / "c.tif").axes, read_image(tmp_path / "c.tif").spacing) == (
        "CYX",
        (0.5, 0.5),
    )
    tifffile.imwrite(
        tmp_path / "dpi.tif", STACK[0, 0, 0], resolution=(72, 72), resolutionunit="inch"
    )
    assert read_image(tmp_path / "dpi.tif").spacing is None


def test_each_stage_position_is_an_image_of_its_own(tmp_path):
    with tifffile.TiffWriter(tmp_path / "MMStack.ome.tif") as file:
        for frames in STACK[:, :, 0]:
            file.write(frames, metadata={"axes": "TYX", "PhysicalSizeX": 0.65})
    with pytest.raises(csc.InputError, match="3 positions"):
        read_image(tmp_path / "MMStack.ome.tif")
    image = read_image(tmp_path / "MMStack.ome.tif", position=2)
    assert (image.axes, image.spacing) == ("TYX", (0.65, 0.65))
    assert np.array_equal(image.data, STACK[2, :, 0])


def test_where_the_file_does_not_say_the_message_names_the_flag(tmp_path):
    tifffile.imwrite(tmp_path / "pages.tif", STACK[0, :, 0])
    with pytest.raises(csc.InputError, match="--axes ZYX or --axes TYX or --axes CYX"):
        read_image(tmp_path / "pages.tif").recipe()
    assert read_image(tmp_path / "pages.tif", axes="tyx").recipe().time_axis == 0
    assert read_image(tmp_path / "pages.tif", spacing=(3, 1, 1)).recipe().spacing == (3, 1, 1)
    with pytest.raises(csc.InputError, match="do not fit"):
        read_image(tmp_path / "pages.tif", axes="YX")


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_images_and_plates(tmp_path, version):
    def annotate(group, about):
        group.attrs.update(about if version == 2 else {"ome": about})

    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=version)
    annotate(plate, {"plate": {"wells": [{"path": "A/1"}, {"path": "B/2"}]}})
    for well, pixels in zip(("A/1", "B/2"), STACK[:, 0], strict=False):
        annotate(plate.require_group(well), {"well": {"images": [{"path": "0"}]}})
        field = plate[well].require_group("0")
        field.create_array("s0", shape=(1, *pixels.shape), dtype=pixels.dtype)[0] = pixels
        axes = [{"name": "t", "type": "time"}, {"name": "ch", "type": "channel"}]
        axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "yx"]
        level = {
            "path": "s0",
            "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 80, 80]}],
        }
        annotate(field, {"multiscales": [{"axes": axes, "datasets": [level]}]})
    image = read_image(tmp_path / "plate.zarr", position=1)
    assert (image.position, image.axes, image.spacing, image.unit) == (
        "B2_0",
        "CYX",
        (80, 80),
        "nm",
    )
    assert np.array_equal(image.data, STACK[1, 0])
    assert image.recipe(csc.Recipe(diameter=2, unit="µm")).diameter == pytest.approx(2000)
    assert image.recipe(csc.Recipe(diameter=10, unit="px")).diameter == 800


def sample_files(folder):
    tifffile.imwrite(folder / "ij.tif", STACK[0], imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(
        folder / "ome.tif", STACK[0], ome=True, metadata={"axes": "ZCYX"}, compression="lzw"
    )
    tifffile.imwrite(folder / "pages.tif", STACK[0, :, 0], metadata=None, compression="zlib")
    Image.fromarray(STACK[0, 0, 0]).save(folder / "a.png")
    Image.fromarray(STACK[0, 0, 0].astype(np.uint8)).save(folder / "a.jpg")
    np.save(folder / "a.npy", STACK[0, 0, 0])
    return sorted(folder.iterdir())


def test_a_truncated_file_reads_whole_or_gets_one_line(tmp_path):
    random, refused = np.random.default_rng(0), 0
    for path in sample_files(tmp_path):
        raw, whole = path.read_bytes(), np.array(read_image(path).data)
        for size in (0, 5, *random.integers(len(raw), size=25)):
            cut = tmp_path / f"cut {size}{path.suffix}"
            cut.write_bytes(raw[:size])
            try:
                assert np.array_equal(read_image(cut).data, whole), (path.name, size)
            except csc.InputError as error:
                refused += 1
                assert str(error).startswith(str(cut))
                assert "\n" not in str(error)
    assert refused > 120


def test_a_damaged_header_never_raises_anything_else(tmp_path):
    random, refused = np.random.default_rng(1), 0
    for path in sample_files(tmp_path):
        for trial in range(30):
            raw = bytearray(path.read_bytes())
            raw[random.integers(200)] = random.integers(256)
            (damaged := tmp_path / f"damaged {trial} {path.name}").write_bytes(raw)
            try:
                read_image(damaged)
            except csc.InputError:
                refused += 1
    assert refused > 20


def test_a_header_that_claims_a_terabyte_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "huge.tif", np.zeros((8, 8), np.uint8), metadata=None)
    raw = bytearray((tmp_path / "huge.tif").read_bytes())
    with tifffile.TiffFile(tmp_path / "huge.tif") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            struct.pack_into("<I", raw, file.pages[0].tags[name].valueoffset, 10**6)
    (tmp_path / "huge.tif").write_bytes(raw)
    zarr.create_array(tmp_path / "huge.zarr", shape=(10**6, 10**6), chunks=(512, 512), dtype="u1")
    for name in ("huge.tif", "huge.zarr"):
        with pytest.raises(csc.InputError, match="NAPARI_CSC_MAX_TILED_PIXELS"):
            read_image(tmp_path / name)
