"""The container of a CZI file: its directory of blocks, their pixels, its XML and its time stamps.

No library reads it on every system and version of Python without a compiler. A CZI is a sequence
of segments, each a name, two sizes and a body. All its numbers are little-endian.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

import imagecodecs
import numpy as np

from napari_csc.base.arrays import Array

_SEGMENT = struct.Struct("<16s16x")
# Where the directory of blocks, the XML and the directory of attachments are.
_HEADER = struct.Struct("<52xqq4xq")
# A block's schema, pixel type, place in the file, part of the file, compression and count of axes.
_ENTRY = struct.Struct("<2siqii6xi")
# An axis's name, the block's start and size along it, and how many pixels are stored of that size.
_AXIS = struct.Struct("<4sii4xi")
# An attachment's place in the file, and its name.
_ATTACHMENT = struct.Struct("<12xq28x80s")
# By their numbers in the file: the type of a sample, and how many a pixel has.
_PIXEL_TYPES = {0: ("u1", 1), 1: ("<u2", 1), 2: ("<f4", 1)}
_PIXEL_TYPES |= {3: ("u1", 3), 4: ("<u2", 3), 8: ("<f4", 3)}
_UNCOMPRESSED, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 0, 4, 5, 6


class Block(NamedTuple):
    """A tile of a plane. It covers the ``spans`` with pixels of the ``stored`` height and width."""

    spans: dict[str, range]
    stored: tuple[int, int]
    pixel_type: int
    compression: int
    offset: int

    @property
    def samples(self) -> tuple[np.dtype, int]:
        """The samples' type, and how many of them make a pixel."""
        if self.pixel_type not in _PIXEL_TYPES:
            raise NotImplementedError(f"pixels of type {self.pixel_type}")
        dtype, count = _PIXEL_TYPES[self.pixel_type]
        return np.dtype(dtype), count


class CziFile:
    def __init__(self, path: Path) -> None:
        self._path = path

    def __enter__(self) -> Self:
        self._size, self._file = self._path.stat().st_size, self._path.open("rb")
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def blocks(self) -> Iterator[Block]:
        self._enter(self._header()[0], b"ZISRAWDIRECTORY")
        for _ in range(*struct.unpack("<i124x", self._read(128))):
            yield self._entry()

    def xml(self) -> bytes:
        if not (offset := self._header()[1]):
            return b""
        self._enter(offset, b"ZISRAWMETADATA")
        return self._read(*struct.unpack("<i252x", self._read(256))).rstrip(b"\0")

    def time_stamps(self) -> list[float]:
        if not (offset := self._header()[2]):
            return []
        self._enter(offset, b"ZISRAWATTDIR")
        (count,) = struct.unpack("<i252x", self._read(256))
        for offset, name in _ATTACHMENT.iter_unpack(self._read(count * _ATTACHMENT.size)):
            if name.partition(b"\0")[0] == b"TimeStamps":
                self._enter(offset, b"ZISRAWATTACH")
                (count,) = struct.unpack("<260xi", self._read(264))
                return np.frombuffer(self._read(8 * count), "<f8").tolist()
        return []

    def pixels(self, block: Block) -> Array:
        """As (y, x, sample), with red first."""
        start = self._enter(block.offset, b"ZISRAWSUBBLOCK")
        xml_bytes, data_bytes = struct.unpack("<i4xq", self._read(16))
        self._entry()
        self._file.seek(max(self._file.tell(), start + 256) + xml_bytes)
        return _decoded(self._read(data_bytes), block)

    def _header(self) -> tuple[int, ...]:
        self._enter(0, b"ZISRAWFILE")
        return _HEADER.unpack(self._read(_HEADER.size))

    def _entry(self) -> Block:
        schema, pixel_type, offset, part, compression, count = _ENTRY.unpack(
            self._read(_ENTRY.size)
        )
        if schema != b"DV" or part:
            raise NotImplementedError("blocks of an old kind, or in other files")
        spans, stored = {}, {}
        for name, start, size, kept in _AXIS.iter_unpack(self._read(count * _AXIS.size)):
            axis = name.rstrip(b"\0").decode()
            spans[axis], stored[axis] = range(start, start + size), kept or size
        return Block(spans, (stored["Y"], stored["X"]), pixel_type, compression, offset)

    def _enter(self, offset: int, name: bytes) -> int:
        """Go to the body of the segment at this offset, and return the body's offset."""
        self._file.seek(offset)
        if _SEGMENT.unpack(self._read(_SEGMENT.size))[0].rstrip(b"\0") != name:
            raise ValueError(f"its segment {name.decode()} is missing")
        return self._file.tell()

    def _read(self, count: int) -> bytes:
        if not 0 <= count <= self._size - self._file.tell():
            raise ValueError("a segment ends beyond the end of the file")
        return self._file.read(count)


def _decoded(raw: bytes, block: Block) -> Array:
    dtype, samples = block.samples
    shape = (*block.stored, samples)
    size = math.prod(shape) * dtype.itemsize
    if block.compression == _JPEG_XR:
        return _fitted(np.atleast_3d(imagecodecs.jpegxr_decode(raw)), shape)
    if block.compression == _ZSTD:
        raw = bytes(imagecodecs.zstd_decode(raw, out=size))
    elif block.compression == _ZSTD_WITH_HEADER:
        # The header gives its own length, and whether all low bytes come before all high ones.
        header = raw[: raw[0]]
        raw = bytes(imagecodecs.zstd_decode(raw[len(header) :], out=size))
        if len(header) > 2 and header[2] & 1 and dtype.itemsize == 2:
            raw = np.frombuffer(raw, "u1").reshape(2, -1).T.tobytes()
    elif block.compression != _UNCOMPRESSED:
        raise NotImplementedError(f"compression {block.compression}")
    # Except in JPEG XR, colours are stored blue first.
    return np.frombuffer(raw, dtype, math.prod(shape)).reshape(shape)[..., ::-1]


def _fitted(pixels: Array, shape: tuple[int, ...]) -> Array:
    """A tile may not have the size that the directory states. Zeiss's rule is to cut or pad it."""
    pixels = pixels[tuple(map(slice, shape))]
    return np.pad(pixels, [(0, n - own) for n, own in zip(shape, pixels.shape, strict=True)])
