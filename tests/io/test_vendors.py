"""CZI and LIF files, put together byte by byte. For ND2, the library is faked."""

import struct
from types import SimpleNamespace

import numpy as np
import pytest
from writers import czi

from napari_csc.io import read_image

STACKS = np.random.default_rng(0).integers(0, 4000, (2, 3, 10, 12), dtype="<u2")


def write_czi(path):
    """Two scenes, far apart on the stage, each of two tiles in three planes."""
    blocks = [
        ({"X": 500 * scene + x, "Y": -7, "Z": z, "S": scene}, STACKS[scene, z, :, x : x + 6])
        for scene, z in np.ndindex(2, 3)
        for x in (0, 6)
    ]
    czi(path, blocks, (2e-7, 2e-7, 1e-6))


def write_lif(path):
    spans = [(1, 12, 2e-7, 2), (2, 10, 2e-7, 24), (3, 3, -1e-6, 240)]
    axes = "".join(
        f'<DimensionDescription DimID="{n}" NumberOfElements="{count}" Origin="0" '
        f'Length="{step * (count - 1)}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for n, count, step, stride in spans
    )
    channel = (
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        'Min="0" Max="65535" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
    )
    images = "".join(
        f'<Element Name="Series{n}"><Data><Image><ImageDescription><Channels>{channel}</Channels>'
        f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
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
    metadata = SimpleNamespace(channels=None)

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
