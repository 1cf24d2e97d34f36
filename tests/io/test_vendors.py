"""CZI and LIF files, put together byte by byte. For ND2, the library is faked."""

import pickle
import struct
from types import MappingProxyType, SimpleNamespace

import cloudpickle
import imagecodecs
import numpy as np
import pytest
import tifffile
from writers import czi

import napari_csc as csc
from napari_csc.io import read_image
from napari_csc.io.readers.czi_file import CziFile

STACKS = np.random.default_rng(0).integers(0, 4000, (2, 3, 10, 12), dtype="<u2")


def write_czi(path):
    """Two scenes, far apart on the stage, each of two tiles in three planes."""
    blocks = [
        ({"X": 500 * scene + x, "Y": -7, "Z": z, "S": scene}, STACKS[scene, z, :, x : x + 6])
        for scene, z in np.ndindex(2, 3)
        for x in (0, 6)
    ]
    czi(path, blocks, (2e-7, 2e-7, 1e-6))


def write_lif(path, spans=((1, 12, 2e-7, 2), (2, 10, 2e-7, 24), (3, 3, -1e-6, 240)), seconds=()):
    """Each axis has its kind (1 to 4 are x, y, z and t), length, step and stride."""
    axes = "".join(
        f'<DimensionDescription DimID="{n}" NumberOfElements="{count}" Origin="0" '
        f'Length="{step * (count - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for n, count, step, stride in spans
    )
    channel = (
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        'Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
    )
    # A stamp counts steps of 100 ns since 1601, in hexadecimal.
    stamps = " ".join(f"{int((13e9 + time) * 10**7):x}" for time in seconds)
    stamps = f"<TimeStampList>{stamps}</TimeStampList>" if seconds else ""
    images = "".join(
        f'<Element Name="Series{n}"><Data><Image><ImageDescription><Channels>{channel}</Channels>'
        f"<Dimensions>{axes}</Dimensions></ImageDescription>{stamps}</Image></Data>"
        f'<Memory Size="720" MemoryBlockID="MemBlock_{n}"/><Children/></Element>'
        for n in range(2)
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Data/><Memory Size="0" '
        f'MemoryBlockID="MemBlock_9"/><Children>{images}</Children></Element></LMSDataContainerHeader>'
    )
    raw = struct.pack("<IIBI", 0x70, 5 + 2 * len(xml), 0x2A, len(xml)) + xml.encode("utf-16-le")
    for n, stack in enumerate(STACKS):
        raw += struct.pack("<IIBQBI", 0x70, 34, 0x2A, stack.nbytes, 0x2A, 10)
        raw += f"MemBlock_{n}".encode("utf-16-le") + stack.tobytes()
    path.write_bytes(raw)


class FakeNd2:
    """It loops over z and, within each plane, over the positions."""

    sizes, dtype = dict(zip("ZPYX", (3, 2, 10, 12), strict=True)), STACKS.dtype
    metadata, experiment = SimpleNamespace(channels=None), ()

    def __init__(self, _):
        self.voxel_size = lambda: (0.2, 0.2, 1.0 + 1e-9)
        self.read_frame = lambda number: STACKS[number % 2, number // 2]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


@pytest.mark.parametrize("kind", ["czi", "lif", "nd2"])
def test_each_scene_is_read_lazily_with_its_axes_and_pixel_size(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("nd2.ND2File", FakeNd2)
    path = tmp_path / f"a.{kind}"
    {"czi": write_czi, "lif": write_lif, "nd2": lambda p: p.write_bytes(b"\xda\xce\xbe\n")}[kind](
        path
    )
    for number, stack in enumerate(STACKS):
        image = read_image(path, position=number)
        assert (image.axes, image.unit, image.position) == ("ZYX", "µm", f"position{number}")
        assert image.spacing == pytest.approx((1, 0.2, 0.2))
        assert not isinstance(image.data, np.ndarray)
        assert np.array_equal(image.data.compute(), stack)


@pytest.mark.parametrize(
    ("last", "axes", "spacing"), [(2, "ZYX", (1, 0.5, 0.2)), (4, "TYX", (1, 0.2))]
)
def test_a_leica_scan_across_the_planes_is_a_volume_or_a_series(tmp_path, last, axes, spacing):
    write_lif(tmp_path / "a.lif", [(1, 12, 2e-7, 2), (3, 10, 1e-6, 24), (last, 3, 5e-7, 240)])
    image = read_image(tmp_path / "a.lif", position=1)
    assert (image.axes, image.spacing) == (axes, pytest.approx(spacing))
    assert np.array_equal(image.data, STACKS[1].swapaxes(0, axes == "ZYX"))


@pytest.fixture
def zeiss():
    return pytest.importorskip("pylibCZIrw.czi", reason="Zeiss's library has no wheel here")


@pytest.mark.parametrize("samples", [1, 3])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize(
    "compression",
    ["uncompressed:", "zstd0:ExplicitLevel=1", "zstd1:", "zstd1:PreProcess=HiLoByteUnpack"],
)
def test_zeisss_own_files_are_read_red_first(zeiss, tmp_path, compression, dtype, samples):
    colours = (
        np.random.default_rng(0).uniform(0, 60_000, (9, 11, samples)).astype(int).astype(dtype)
    )
    with zeiss.create_czi(str(tmp_path / "a.czi"), compression_options=compression) as file:
        file.write(np.ascontiguousarray(colours[..., ::-1]))
    image = read_image(tmp_path / "a.czi")
    assert image.axes == ("YXS" if samples == 3 else "YX")
    assert np.array_equal(image.data, colours.squeeze())


@pytest.mark.parametrize("colour", [(), (3,)])
def test_overlapping_jpeg_xr_tiles_lie_as_zeisss_library_lays_them(zeiss, tmp_path, colour):
    random = np.random.default_rng(0)
    blocks = [
        ({"X": x, "Y": y, "C": 0, "M": m}, random.integers(0, 60_000, (20, 24, *colour)))
        for m, (y, x) in zip(random.permutation(6), random.integers(-20, 20, (6, 2)), strict=True)
    ]
    path = czi(tmp_path / "a.czi", blocks, encode=lambda p: (4, imagecodecs.jpegxr_encode(p, 1.0)))
    with zeiss.open_czi(str(path)) as file:
        assert np.array_equal(read_image(path).data, file.read()[..., ::-1].squeeze())


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
def test_a_czi_that_is_cut_short_is_called_so(tmp_path, share):
    write_czi(path := tmp_path / "a.czi")
    path.write_bytes((raw := path.read_bytes())[: int(share * len(raw))])
    with pytest.raises(csc.InputError, match="cut short"):
        read_image(path, position=0)


class FakeNd2Movie(FakeNd2):
    """Two phases, at two positions. The second position is taken 1 s after the first."""

    sizes = MappingProxyType(dict(zip("TPYX", (3, 2, 10, 12), strict=True)))
    phases = tuple(
        SimpleNamespace(periodMs=ms, periodDiff=SimpleNamespace(avg=-1.0)) for ms in (2e3, 8e3)
    )
    experiment = (SimpleNamespace(type="NETimeLoop", parameters=SimpleNamespace(periods=phases)),)

    def frame_metadata(self, number):
        time = SimpleNamespace(relativeTimeMs=[500, 1500, 2600, 3500, 10_700, 11_500][number])
        return SimpleNamespace(channels=[SimpleNamespace(time=time)])


@pytest.mark.parametrize("kind", ["czi", "czi in days", "lif", "nd2"])
def test_each_frame_has_its_own_time(kind, tmp_path, monkeypatch):
    path, seconds = tmp_path / f"a.{kind[:3]}", np.array([0, 2, 10])
    if kind == "lif":
        write_lif(path, [(1, 12, 2e-7, 2), (2, 10, 2e-7, 24), (4, 3, 5, 240)], [*seconds])
    elif kind == "nd2":
        monkeypatch.setattr("nd2.ND2File", FakeNd2Movie)
        path.write_bytes(b"\xda\xce\xbe\n")
    else:
        blocks = [({"X": 0, "Y": 0, "T": t, "S": s}, STACKS[s, t]) for s, t in np.ndindex(2, 3)]
        # In a spreadsheet's count of days, 1 January 2024 is 45292.
        stamps = 45292.5 + seconds / 86400 if "days" in kind else 7000 + seconds
        czi(path, blocks, stamps=stamps, date="2024-01-01T12:00:00Z")
    image = read_image(path, position=1)
    assert (image.times, image.interval[1]) == (pytest.approx(seconds, abs=2e-3), "s")


def test_a_czi_is_opened_once_and_its_frames_need_not_start_at_0(tmp_path, monkeypatch):
    opened, enter = [], CziFile.__enter__
    monkeypatch.setattr(CziFile, "__enter__", lambda file: opened.append(file) or enter(file))
    czi(tmp_path / "a.czi", [({"X": 0, "Y": 0, "T": 5 + t}, STACKS[0, t]) for t in range(3)])
    data = read_image(tmp_path / "a.czi").data
    assert np.array_equal([frame.compute() for frame in data], STACKS[0])
    assert len(opened) == 1
    assert np.array_equal(pickle.loads(cloudpickle.dumps(data)), STACKS[0])


def test_a_mosaic_too_large_for_memory_is_read_in_windows(tmp_path):
    corners = [({"X": at, "Y": at, "C": 0}, STACKS[0, n]) for n, at in enumerate((0, 23_990))]
    data = read_image(czi(tmp_path / "a.czi", corners)).data
    assert data.shape == (24_000, 24_002)
    assert np.array_equal(data[-10:, -12:], STACKS[0, 1])


def test_a_palette_too_short_for_the_pixels_is_only_for_display(tmp_path):
    palette = (320, "H", 768, np.arange(768)[::-1].tolist(), False)
    tifffile.imwrite(tmp_path / "a.tif", STACKS[0, 0], extratags=[(65000, *palette[1:])])
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        file.pages[0].tags["PhotometricInterpretation"].overwrite(3)
        file.filehandle.seek(file.pages[0].tags[65000].offset)
        file.filehandle.write(struct.pack("<H", palette[0]))
    assert np.array_equal(read_image(tmp_path / "a.tif").data, STACKS[0, 0])


@pytest.mark.parametrize("kind", ["tif", "czi", "mrc"])
def test_what_is_only_unsupported_is_not_called_damaged(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    if kind == "tif":
        tifffile.imwrite(path, STACKS[0, 0], compression="zlib")
        with tifffile.TiffFile(path, mode="r+b") as file:
            file.pages[0].tags["Compression"].overwrite(34661)
    elif kind == "czi":
        raw = czi(path, [({"X": 0, "Y": 0, "C": 0}, STACKS[0, 0])]).read_bytes()
        # Its pixels become complex numbers.
        path.write_bytes(raw.replace(b"DV\1\0\0\0", b"DV\x0a\0\0\0"))
    else:
        path.write_bytes(struct.pack("<4i192x4s812x", 4, 4, 4, 101, b"MAP ") + bytes(32))
    with pytest.raises(csc.InputError, match=r"cannot read .* The file may be fine"):
        np.asarray(read_image(path).data)


@pytest.mark.parametrize("maker", ["FEI", "MetaSeries"])
def test_a_pixel_size_in_a_makers_own_tag_is_read(tmp_path, maker):
    scan = b"[Scan]\r\nPixelWidth=2e-007\r\nPixelHeight=3e-007\r\n"
    props = [
        ("state", "bool", "on"),
        ("x", "float", 0.2),
        ("y", "float", 0.3),
        ("units", "string", "um"),
    ]
    xml = "".join(
        f'<prop id="spatial-calibration-{n}" type="{t}" value="{v}"/>' for n, t, v in props
    )
    tags = {
        "FEI": {"extratags": [(34682, "s", 0, scan, False)]},
        "MetaSeries": {
            "software": "MetaSeries",
            "description": f"<MetaData><PlaneInfo>{xml}</PlaneInfo></MetaData>",
        },
    }
    tifffile.imwrite(tmp_path / "a.tif", STACKS[0, 0], metadata=None, **tags[maker])
    image = read_image(tmp_path / "a.tif")
    assert (image.spacing, image.unit) == (pytest.approx((0.3, 0.2)), "µm")
