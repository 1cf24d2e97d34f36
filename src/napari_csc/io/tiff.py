"""TIFF files, as ImageJ, OME writers and Micro-Manager leave them."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_csc.base import limits
from napari_csc.base.arrays import IntArray
from napari_csc.base.errors import InputError
from napari_csc.io.files import reading
from napari_csc.io.stored import UNKNOWN, Stored, through_palette

Sizes = dict[str, tuple[float, str]]

# A larger series is read as it is needed.
_EAGER_BYTES = 2**28
# A page, or the description that names the axes, lies beyond the end of the file.
_LOST = re.compile(r"invalid page offset|corrupted|TiffTag 270 .*invalid")


def read(path: Path) -> list[Stored]:
    # Micro-Manager's own index joins every file of a dataset; its OME-XML lets each stand alone.
    with _complaints() as complaints, tifffile.TiffFile(path, is_mmstack=False) as file:
        series = [(n, s) for n, s in enumerate(file.series) if _is_image(file, s)]
        if not series or any(map(_LOST.search, complaints)):
            raise ValueError(complaints[0] if complaints else "it holds no image")
        found = [_read_series(file, s, n, f"{n}" if len(series) > 1 else None) for n, s in series]
    return found


def _is_image(file: tifffile.TiffFile, series: Any) -> bool:
    """Thumbnails are not, and neither are positions whose pixels are in another file."""
    if series.kind == "ome":
        return any(page is not None and page.parent is file for page in series.pages)
    small = 16 * series.keyframe.size <= file.series[0].keyframe.size
    return not (small or series.keyframe.is_reduced or series.keyframe.is_mask)


def _read_series(file: tifffile.TiffFile, series: Any, number: int, position: str | None) -> Stored:
    page = series.keyframe
    _require_whole(file, series)
    data = series.asarray() if series.nbytes <= _EAGER_BYTES else _lazy(file, series, number)
    axes = "".join(letter if letter in "TZCYXS" else UNKNOWN for letter in series.axes)
    sizes = _ome_sizes(file, number) if series.kind == "ome" else {}
    sizes = sizes or _tag_sizes(file, page)
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not (file.is_imagej or file.is_ome):
        data = through_palette(np.asarray(data), page.colormap.T)
    elif "S" in axes and _ends_in_alpha(page):
        data = data[(slice(None),) * axes.index("S") + (0,)] if page.samplesperpixel == 2 else data
        axes = axes.replace("S", "") if page.samplesperpixel == 2 else axes
    if series.kind == "shaped" and UNKNOWN in axes and "S" not in axes and page.imagewidth == 1:
        return Stored.unlabelled(data, sizes)
    return Stored(data, axes, sizes, position and f"position{position}")


def _ends_in_alpha(page: Any) -> bool:
    return bool(page.extrasamples) and page.extrasamples[-1] != tifffile.EXTRASAMPLE.UNSPECIFIED


def _require_whole(file: tifffile.TiffFile, series: Any) -> None:
    """tifffile fills in what a file lacks, which would pass for an image."""
    limits.TILED_PIXELS.require(math.prod(series.shape), "Check the file's header, or split it.")
    page, size = series.keyframe, file.filehandle.size
    planes = math.prod(
        n for n, axis in zip(series.shape, series.axes, strict=True) if axis not in "YXS"
    )
    claimed = (file.imagej_metadata or {}).get("images", 1) if series.kind != "ome" else 1
    if claimed > planes * page.samplesperpixel or any(part is None for part in series.pages):
        raise ValueError("planes that its header lists are missing")
    for part in (series.pages[0], series.pages[-1]):
        ends = np.add(part.dataoffsets, part.databytecounts)
        if ends.max() > part.parent.filehandle.size or len(ends) < math.prod(page.chunked):
            raise ValueError("its pixels end beyond the end of the file")
    if page.compression == tifffile.COMPRESSION.NONE and page.size * page.bitspersample > 8 * size:
        raise InputError(
            f"its header claims the shape {series.shape}, but it has only {size:,} bytes."
        )
    if series.dataoffset is None:
        limits.PIXELS.require(math.prod(page.chunks), "Save it with smaller strips or tiles.")


def _lazy(file: tifffile.TiffFile, series: Any, number: int) -> Any:
    import dask.array

    path = Path(file.filehandle.path)
    if series.dataoffset is not None:
        return tifffile.memmap(path, series=number, mode="r", is_mmstack=False)
    chunks = [2048 if axis in "YX" else -1 if axis == "S" else 1 for axis in series.axes]
    lazy = _Windows(path, number, series.shape, series.dtype)
    return dask.array.from_array(lazy, tuple(chunks), name=False, meta=np.empty(0, series.dtype))


class _Windows:
    """Reads windows of a series, opening the file each time, so it can be sent to a worker."""

    def __init__(self, path: Path, series: int, shape: tuple[int, ...], dtype: Any) -> None:
        self.path, self.series, self.shape, self.dtype, self.ndim = (
            path,
            series,
            shape,
            dtype,
            len(shape),
        )

    def __getitem__(self, window: Any) -> Any:
        with reading(self.path, "an image"):
            return tifffile.imread(
                self.path, series=self.series, level=0, selection=window, is_mmstack=False
            )


def _ome_sizes(file: tifffile.TiffFile, number: int) -> Sizes:
    images = ElementTree.fromstring(file.ome_metadata or "").findall(".//{*}Pixels")
    pixels = images[min(number, len(images) - 1)]
    return {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}")) and float(size) > 0
    }


def _tag_sizes(file: tifffile.TiffFile, page: Any) -> Sizes:
    imagej = file.imagej_metadata or {}
    tags = {axis: page.tags.valueof(f"{axis}Resolution") for axis in "YX"}
    steps = {axis: value[1] / value[0] for axis, value in tags.items() if value and value[0]}
    if "unit" in imagej:
        # ImageJ leaves out a z step of 1, and the units that equal x's.
        steps["Z"] = abs(float(imagej.get("spacing", 1)))
        units = {axis: str(imagej.get(f"{axis.lower()}unit", imagej["unit"])) for axis in steps}
        return {axis: (step, units[axis]) for axis, step in steps.items()}
    micrometres = {2: 25400.0, 3: 1e4, 4: 1e3, 5: 1.0}.get(int(page.resolutionunit), 0.0)
    sizes = {axis: (step * micrometres, "µm") for axis, step in steps.items()}
    # A screen's or a printer's dots per inch say nothing of the specimen.
    return sizes if 0 < sizes.get("X", (0, ""))[0] < 20 else {}


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """Collect what tifffile logs in this thread, in place of printing it."""
    complaints, thread = [], threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            complaints.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield complaints
    finally:
        logger.removeFilter(keep)


def write_labels(
    path: Path, labels: IntArray, axes: str, spacing: tuple[float, ...], unit: str | None
) -> None:
    """As an ImageJ hyperstack. That has no 32-bit integers; its floats are exact to 2²⁴."""
    metadata: dict[str, Any] = {"axes": axes, "unit": (unit or "unit").replace("µ", "u")}
    metadata["unit"] = {"px": "pixel", "Å": "angstrom"}.get(metadata["unit"], metadata["unit"])
    metadata["unit"] = metadata["unit"].encode("ascii", "replace").decode()
    if "Z" in axes:
        metadata["spacing"] = spacing[0]
    tifffile.imwrite(
        path,
        labels.astype(np.uint16 if labels.max() < 2**16 else np.float32),
        imagej=True,
        resolution=(1 / spacing[-1], 1 / spacing[-2]),
        metadata=metadata,
    )
