"""The pixel size and the channels' names, from a plate reader's index beside its images."""

import mmap
import re
from contextlib import suppress
from functools import lru_cache
from html import unescape
from pathlib import Path
from typing import NamedTuple

from napari_csc.io.readers.stored import Sizes

# Harmony writes the first two, for the Operetta and the Opera; Yokogawa's CellVoyager the last.
_FILES = ("Index.idx.xml", "Index.xml", "MeasurementDetail.mrf")
# An index lists every image, so only this much is read, from where it begins to describe them.
_BYTES = 2**21
_PIXEL = re.compile(rb'<ImageResolutionX Unit="m">([^<]+)|HorizontalPixelDimension="([^"]+)')
_CHANNEL = re.compile(
    rb'(?:<ChannelID>|ChannelID=")(\d+)(?:(?!ChannelID[>=]"?\d).)*?<ChannelName>([^<]+)', re.DOTALL
)
_PLANE = re.compile(rb'<PlaneID>(\d+)(?:(?!<PlaneID>).)*?<PositionZ Unit="m">([^<]+)', re.DOTALL)


class Sidecar(NamedTuple):
    """``channels`` has each one's name, by what the files' names call it."""

    sizes: Sizes
    channels: dict[str, str]


def beside(folder: Path) -> Sidecar:
    for path in (folder / name for name in _FILES):
        with suppress(OSError, ValueError):
            return _read(path, path.stat().st_mtime_ns)
    return Sidecar({}, {})


@lru_cache(maxsize=8)
def _read(path: Path, modified: int) -> Sidecar:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
        if (pixel := _PIXEL.search(whole)) is None:
            return Sidecar({}, {})
        size = 1e6 * float(pixel[1]) if pixel[1] else float(pixel[2])
        text = whole[max(pixel.start() - _BYTES // 2, 0) : pixel.start() + _BYTES // 2]
    sizes = dict.fromkeys("YX", (round(size, 9), "µm"))
    heights = {int(plane): 1e6 * float(z) for plane, z in reversed(_PLANE.findall(text))}
    if len(heights) > 1:
        *_, lower, upper = sorted(heights)
        sizes["Z"] = round(abs(heights[upper] - heights[lower]) / (upper - lower), 9), "µm"
    names = {f"ch{int(n)}": unescape(name.decode()) for n, name in _CHANNEL.findall(text)}
    return Sidecar(sizes, names)
