"""Zeiss's CZI files. Each scene is a position, with its tiles laid where the stage put them."""

import math
import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array, Shape, Window
from napari_csc.io.readers.czi_file import Block, CziFile
from napari_csc.io.readers.kept_open import KeptOpen
from napari_csc.io.readers.stored import (
    Position,
    Stored,
    in_blocks,
    letters,
    require_within_limits,
)

# A mosaic is read in windows of this side.
_SIDE = 4096
_ORDER = "BVHIRTCZ"
# Some writers stamp frames with the days since this date, and not with seconds.
_EPOCH, _DAY = np.datetime64("1899-12-30"), 86400


def positions(path: Path) -> list[Position]:
    kept, scenes = KeptOpen(CziFile, path), defaultdict[int, list[Block]](list)
    with kept.reader() as file:
        # Blocks that store fewer pixels than they span are the coarser levels of a pyramid.
        finest = [block for block in file.blocks() if block.stored[1] >= len(block.spans["X"])]
    # Where tiles overlap, that with the higher number M lies on top.
    for block in sorted(finest, key=lambda block: _start(block, "M")):
        limits.PIXELS.require(math.prod(block.stored), "Save it with smaller tiles.")
        scenes[_start(block, "S")].append(block)
    frames = sorted({_start(block, "T") for block in finest})
    readers = [partial(_read, kept, scenes[number], frames) for number in sorted(scenes)]
    return Position.numbered((path,), readers)


def _start(block: Block, axis: str) -> int:
    return block.spans[axis].start if axis in block.spans else 0


def _long_axes(blocks: list[Block]) -> dict[str, range]:
    """A scene's range of indices along each axis that has several. They need not start at 0."""
    if any(len(block.spans.get(axis, ())) > 1 for block in blocks for axis in "TCZ"):
        raise NotImplementedError("blocks of several planes, as in a line scan")
    starts = {a: {b.spans[a].start for b in blocks if a in b.spans} for a in _ORDER}
    spans = {axis: range(min(at), max(at) + 1) for axis, at in starts.items() if len(at) > 1}
    for axis in "YX":
        own = [block.spans[axis] for block in blocks]
        spans[axis] = range(min(span.start for span in own), max(span.stop for span in own))
    return spans


def _read(kept: KeptOpen, blocks: list[Block], frames: list[int]) -> Stored:
    """The scene that has these blocks, in a file that has these frames."""
    with kept.reader() as file:
        about = ElementTree.fromstring(file.xml() or "<none/>")
        stamps = _in_seconds(file.time_stamps(), about)
    sizes = {
        distance.get("Id", ""): (float(f"{float(metres) * 1e6:.7g}"), "µm")
        for distance in about.iterfind(".//Scaling/Items/Distance")
        if (metres := distance.findtext("Value"))
    }
    if seconds := about.findtext(".//Dimensions/T/Positions/Interval/Increment"):
        sizes["T"] = float(seconds), "s"
    dtypes, counts = zip(*{block.samples for block in blocks}, strict=True)
    if len(set(counts)) > 1:
        raise NotImplementedError("grey and colour pixels in one scene")
    spans, samples = _long_axes(blocks), (3,) if counts[0] == 3 else ()
    shape, axes = (*map(len, spans.values()), *samples), letters(spans) + ("S" if samples else "")
    chunk = (*(min(len(span), _SIDE) if a in "YX" else 1 for a, span in spans.items()), *samples)
    require_within_limits(shape, axes, chunk)
    planes = defaultdict[Shape, list[Block]](list)
    for block in blocks:
        planes[tuple(_start(block, axis) for axis in spans if axis not in "YX")].append(block)
    dtype = np.result_type(*dtypes)
    read = partial(_window, kept, dict(planes), [*spans.values()], dtype, counts[0])
    names = [each.get("Name") for each in about.iterfind(".//Dimensions/Channels/Channel")]
    # The stamps are of all the file's frames, of which a scene may have only some.
    if len(stamps) == len(frames):
        own = spans.get("T", ())
        stamps = [stamp for frame, stamp in zip(frames, stamps, strict=True) if frame in own]
    return Stored(in_blocks(read, shape, dtype, chunk), axes, sizes, {}, names, stamps)


def _in_seconds(stamps: list[float], about: ElementTree.Element) -> list[float]:
    """Stamps are converted from days if, read as days, they match the date of the acquisition."""
    date = re.match(r"\d{4}-\d\d-\d\d", about.findtext(".//Image/AcquisitionDateAndTime", ""))
    if stamps and date and abs(stamps[0] - (np.datetime64(date[0]) - _EPOCH).astype(int)) < 2:
        return [(stamp - stamps[0]) * _DAY for stamp in stamps]
    return stamps


def _window(
    kept: KeptOpen,
    planes: dict[Shape, list[Block]],
    spans: list[range],
    dtype: Any,
    samples: int,
    window: Window,
) -> Array:
    *place, rows, columns = (span[part] for span, part in zip(spans, window, strict=False))
    pixels = np.zeros((len(rows), len(columns), samples), dtype)
    for block in planes.get(tuple(span.start for span in place), ()):
        top, down = _overlap(rows, block.spans["Y"], block.stored[0])
        left, across = _overlap(columns, block.spans["X"], block.stored[1])
        if len(down) and len(across):
            with kept.reader() as file:
                tile = file.pixels(block)
            pixels[top : top + len(down), left : left + len(across)] = tile[down][:, across]
    return pixels


def _overlap(window: range, tile: range, stored: int) -> tuple[int, Array]:
    """Along one axis: where a tile begins in a window, and which of its stored pixels lie there."""
    shared = np.arange(max(window.start, tile.start), min(window.stop, tile.stop))
    return max(tile.start - window.start, 0), (shared - tile.start) * stored // max(len(tile), 1)
