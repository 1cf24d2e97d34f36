"""Tell whether input files have changed, or are met again under other names."""

import hashlib
import os
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple


class Fingerprint(NamedTuple):
    """``source`` is a hash of the files' bytes and the settings, ``content`` of the bytes alone."""

    source: str
    content: str


def fingerprint(paths: Sequence[Path], settings: str = "") -> Fingerprint:
    source, size, checksum = hashlib.sha256(settings.encode()), 0, 0
    for block in (block for path in paths for block in _blocks(path)):
        source.update(block)
        size, checksum = size + len(block), zlib.crc32(block, checksum)
    return Fingerprint(source.hexdigest(), f"{size}-{checksum:08x}")


def stamp(paths: Sequence[Path]) -> str:
    """A hash of sizes and dates only. While it stays the same, the files need not be read."""
    lines = (line for path in paths for line in _sizes_and_dates(path))
    return f"{zlib.crc32(b''.join(lines)):08x}"


def _blocks(path: Path) -> Iterator[bytes]:
    """A file's bytes. For a Zarr, which may be huge, its files' sizes and dates stand in."""
    if path.is_file():
        with path.open("rb") as file:
            yield from iter(lambda: file.read(2**18), b"")
    else:
        yield from _sizes_and_dates(path)


def _sizes_and_dates(path: Path) -> Iterator[bytes]:
    for part in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
        status = part.stat()
        yield os.fsencode(f"{part.relative_to(path)} {status.st_size} {status.st_mtime_ns}")
