"""What a plate reader's index says of the images beside it."""

import mmap
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from html import unescape
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from napari_csc.io.readers.stored import Sizes

# An index lists every image, so only this much is read, from where it begins to describe them.
_BYTES = 2**21


class Sidecar(NamedTuple):
    """Sizes in µm, the ``channels``' names by their numbers, and the plate's count of columns."""

    pixel: float | None = None
    z_step: float | None = None
    channels: dict[int, str] = {}  # noqa: RUF012
    columns: int | None = None

    @property
    def sizes(self) -> Sizes:
        sizes = {"X": self.pixel, "Y": self.pixel, "Z": self.z_step}
        return {axis: (round(size, 9), "µm") for axis, size in sizes.items() if size}


def beside(folder: Path) -> Sidecar:
    """What a folder's indexes say. Where several state a value, the first index wins."""
    said = []
    for path, read in _indexes(folder.absolute()):
        with suppress(OSError, ValueError):
            said.append(_read(path, read, path.stat().st_mtime_ns))
    return Sidecar(*(next(filter(None, own), own[0]) for own in zip(Sidecar(), *said, strict=True)))


def _indexes(folder: Path) -> Iterator[tuple[Path, Callable[[str], Sidecar]]]:
    # Harmony keeps flat-field corrected images, and an archive's wells, in folders of their own.
    is_within = re.fullmatch(r"flex|r\d+c\d+", folder.name)
    images = folder.parent if is_within else folder
    for name in ("Index.idx.xml", "Index.xml", "Index.ref.xml"):
        yield from ((place / name, _harmony) for place in dict.fromkeys((folder, images)))
    if images.name.lower() == "images":
        yield from ((path, _harmony) for path in sorted(images.parent.glob("index/*.xml")))
    if any((folder / name).exists() for name in ("MeasurementData.mlf", "MeasurementDetail.mrf")):
        yield folder / "MeasurementData.mlf", _cellvoyager_images
        yield folder / "MeasurementDetail.mrf", _cellvoyager_settings
    yield from ((path, _cellvoyager_settings) for path in _files_in(folder, ".mes"))
    if folder.name in ("Image", "Projection"):
        yield folder.parent / "MeasurementResult.ome.xml", _cq1
    yield folder / "metadata.txt", _micro_manager


def _files_in(folder: Path, suffix: str) -> list[Path]:
    with suppress(OSError):
        return _listed(folder, suffix, folder.stat().st_mtime_ns)
    return []


@lru_cache(maxsize=8)
def _listed(folder: Path, suffix: str, modified: int) -> list[Path]:
    return sorted(folder.glob(f"*{suffix}"))


@lru_cache(maxsize=8)
def _read(path: Path, read: Callable[[str], Sidecar], modified: int) -> Sidecar:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
        # Harmony first lists the wells, which can be longer than all that is read.
        start = max(whole.find(b"<ImageResolutionX") - _BYTES // 2, 0)
        return read(whole[start : start + _BYTES].decode(errors="replace"))


def _harmony(text: str) -> Sidecar:
    """Read an index of the Operetta or the Opera, whose lengths are in metres."""
    pixel = _number(r'<ImageResolutionX Unit="m">([^<]+)', text)
    names = re.findall(
        r'(?s)(?:<ChannelID>|ChannelID=")(\d+)(?:(?!ChannelID[>=]"?\d).)*?<ChannelName>([^<]+)',
        text,
    )
    planes = re.findall(r'(?s)<PlaneID>(\d+)(?:(?!<PlaneID>).)*?<PositionZ Unit="m">([^<]+)', text)
    step = _step(planes)
    channels = {int(number): unescape(name) for number, name in names}
    return Sidecar(pixel and 1e6 * pixel, step and 1e6 * step, channels)


def _cellvoyager_images(text: str) -> Sidecar:
    """Each channel may be focused at a height of its own, so the step is that within one."""
    channels = dict[str, list[tuple[str, str]]]()
    for image in _elements("MeasurementRecord", text):
        if "ZIndex" in image and "Z" in image:
            channels.setdefault(image.get("Ch", ""), []).append((image["ZIndex"], image["Z"]))
    return Sidecar(z_step=next(filter(None, map(_step, channels.values())), None))


def _cellvoyager_settings(text: str) -> Sidecar:
    steps = {float(step) for step in re.findall(r'\bSliceLength="([^"]+)', text)} - {0}
    names = {int(c["Ch"]): c["Target"] for c in _elements("Channel", text) if c.get("Target")}
    pixel = _number(r'HorizontalPixelDimension="([^"]+)', text)
    return Sidecar(pixel, steps.pop() if len(steps) == 1 else None, names)


def _cq1(text: str) -> Sidecar:
    pixel, step = (_number(rf'PhysicalSize{axis}="([^"]+)', text) for axis in "XZ")
    columns = _number(r'<(?:\w+:)?Plate\b[^>]*\bColumns="(\d+)', text)
    return Sidecar(pixel, step, columns=int(columns) if columns else None)


def _micro_manager(text: str) -> Sidecar:
    pixel = _number(r'"PixelSize(?:Um|_um)": *([\d.]+)', text)
    return Sidecar(pixel, _number(r'"z-step_um": *-?([\d.]+)', text))


def _number(expression: str, text: str) -> float | None:
    found = re.search(expression, text)
    return float(found[1]) if found else None


def _elements(tag: str, text: str) -> Iterator[dict[str, str]]:
    """The attributes of each such element, without their namespaces."""
    for attributes in re.findall(rf"<(?:\w+:)?{tag}\s([^>]*)>", text):
        yield {name: unescape(value) for name, value in re.findall(r'(\w+)="([^"]*)"', attributes)}


def _step(planes: list[tuple[str, str]]) -> float | None:
    """The z step, from pairs of a plane's number and height. A repeated number counts once."""
    heights = sorted({int(number): float(z) for number, z in reversed(planes)}.items())
    steps = [abs(upper - lower) / (m - n) for (n, lower), (m, upper) in pairwise(heights)]
    return steps[-1] if steps else None
