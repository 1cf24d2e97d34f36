"""TIFF files, as ImageJ, OME writers and Micro-Manager leave them."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_csc.base import limits
from napari_csc.base.errors import InputError
from napari_csc.base.statistics import thinned
from napari_csc.io.readers import ome_tiff
from napari_csc.io.readers.kept_open import KeptOpen
from napari_csc.io.readers.stored import (
    TIMES_KEY,
    UNKNOWN,
    Position,
    Sizes,
    Stored,
    letters,
    require_within_limits,
    through_palette,
)
from napari_csc.io.readers.tiff_segments import read_window

# A larger series is read as it is needed.
_EAGER_BYTES = 2**28
# A colour page that agrees this well with the grey one beside it is a copy of it.
_SAME_PICTURE = 0.9
_LONGEST_NAME = 24
# The prefix of the calibration's keys in MetaMorph and ImageXpress files.
_META = "spatial-calibration-"
_COLOURS = ("Black", "Red", "Green", "Yellow", "Blue", "Magenta", "Cyan", "Grey")
# What tifffile logs if a page, or the description of the axes, lies beyond the end of the file.
_LOST = re.compile(r"invalid page offset|corrupted|TiffTag 270 .*invalid")


def positions(path: Path) -> list[Position]:
    with _opened(path, None) as file:
        xml = file.ome_metadata
        if xml and (images := ome_tiff.images_in(path, xml)):
            several = len(images) > 1
            return [
                Position(
                    image.files,
                    partial(_read_ome, path, image),
                    f"position{image.number}" if several else None,
                    number=image.number,
                )
                for image in images
            ]
        numbers = _without_extras(list(file.series))
    found = Position.numbered((path,), [partial(_read, path, n, None) for n in numbers])
    return [p._replace(name=p.name and f"position{n}") for p, n in zip(found, numbers, strict=True)]


@contextmanager
def _opened(path: Path, xml: str | None) -> Iterator[tifffile.TiffFile]:
    # Micro-Manager's own index joins every file of a dataset; its OME-XML lets each stand alone.
    with _complaints() as complaints, tifffile.TiffFile(path, is_mmstack=False, omexml=xml) as file:
        yield file
        if any(map(_LOST.search, complaints)):
            raise ValueError(complaints[0])


def _without_extras(every: list[Any]) -> list[int]:
    """The numbers of the series that are no thumbnail, label, or copy for display."""
    numbers = [
        number
        for number, series in enumerate(every)
        if 16 * series.keyframe.size > every[0].keyframe.size
        and not (series.keyframe.is_reduced or series.keyframe.is_mask)
        and not (number and series.name.lower() in ome_tiff.EXTRAS)
    ]
    pair = sorted((every[number] for number in numbers), key=lambda series: len(series.axes))
    if [series.axes for series in pair] == ["YX", "YXS"] and pair[0].shape == pair[1].shape[:2]:
        grey, shown = (
            thinned(series.asarray().reshape(pair[0].size, -1).mean(1)) for series in pair
        )
        if not (grey.std() and shown.std()) or abs(np.corrcoef(grey, shown)[0, 1]) > _SAME_PICTURE:
            return [number for number in numbers if every[number].axes == "YX"]
    return numbers


def _read_ome(path: Path, image: ome_tiff.OmeImage) -> Stored:
    ome_tiff.require_readable(image)
    stored = _read(path, 0, image.xml)
    sizes = image.sizes if "X" in image.sizes else stored.sizes | image.sizes
    return replace(stored, sizes=sizes, channels=image.channels, times=image.times)


def _read(path: Path, number: int, xml: str | None) -> Stored:
    with _opened(path, xml) as file:
        series: Any = file.series[number]
        page = series.keyframe
        _require_whole(file, series)
        data = (
            series.asarray() if series.nbytes <= _EAGER_BYTES else _lazy(path, series, number, xml)
        )
        axes, sizes = letters(series.axes), _tag_sizes(file, page) | _interval(file)
        origin, times = _imagej_origin(file.imagej_metadata or {}, sizes), _times(file)
        # To these programs a palette or an inversion is only how the intensities are shown.
        is_for_display = file.is_imagej or file.is_ome or file.is_lsm
        photometric = None if is_for_display else page.photometric
        colormap, names = page.colormap, _channel_names(file)
    # A palette that lacks a colour for some values cannot be what the pixels stand for.
    has_every_colour = np.shape(colormap)[-1:] >= (2**page.bitspersample,)
    if photometric == tifffile.PHOTOMETRIC.PALETTE and has_every_colour:
        data = through_palette(np.asarray(data), colormap.T)
    elif "S" in axes and _ends_in_alpha(page) and page.samplesperpixel == 2:
        data, axes = data[(slice(None),) * axes.index("S") + (0,)], axes.replace("S", "")
    if photometric == tifffile.PHOTOMETRIC.MINISWHITE and data.dtype.kind in "bu":
        data = ~data if data.dtype == bool else data.dtype.type(2**page.bitspersample - 1) - data
    if series.kind == "shaped" and UNKNOWN in axes and "S" not in axes and page.imagewidth == 1:
        return Stored.unlabelled(data, sizes)
    return Stored(data, axes, sizes, origin, names, times)


def _channel_names(file: tifffile.TiffFile) -> list[str]:
    zeiss = ((file.lsm_metadata or {}).get("ChannelColors") or {}).get("ColorNames")
    light = (file.metaseries_metadata or {}).get("PlaneInfo", {}).get("_IllumSetting_")
    return _imagej_channels(file.imagej_metadata or {}) or zeiss or ([str(light)] if light else [])


def _imagej_channels(about: dict[str, Any]) -> list[str]:
    """The first planes' labels if they are short, or else the colours that they are shown in."""
    count, labels, tables = about.get("channels", 0), about.get("Labels"), about.get("LUTs")
    if isinstance(labels, list) and all(
        0 < len(label) <= _LONGEST_NAME for label in labels[:count]
    ):
        return labels[:count]
    brightest = [table[:, -1] > 127 for table in tables] if isinstance(tables, list) else []
    return [_COLOURS[colour @ (1, 2, 4)] for colour in brightest]


def _ends_in_alpha(page: Any) -> bool:
    return bool(page.extrasamples) and page.extrasamples[-1] != tifffile.EXTRASAMPLE.UNSPECIFIED


def _require_whole(file: tifffile.TiffFile, series: Any) -> None:
    """Refuse a truncated file. tifffile would fill in what is missing, with no error."""
    require_within_limits(series.shape, letters(series.axes))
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


def _lazy(path: Path, series: Any, number: int, xml: str | None) -> Any:
    import dask.array

    if series.dataoffset is not None:
        holder = series.pages[0].parent
        dtype = np.dtype(holder.byteorder + series.dtype.char)
        return np.memmap(holder.filehandle.path, dtype, "r", series.dataoffset, series.shape)
    *_, height, width, samples = series.keyframe.shaped
    shape = (series.size // (height * width * samples), height, width, samples)
    require_within_limits(shape, "QYXS", (1, min(height, 2048), min(width, 2048), samples))
    kept = KeptOpen(partial(tifffile.TiffFile, is_mmstack=False, omexml=xml), path)
    lazy, meta = _Windows(kept, number, shape, series.dtype), np.empty(0, series.dtype)
    planes = dask.array.from_array(lazy, (1, 2048, 2048, -1), name=False, meta=meta, fancy=False)
    return planes.reshape(series.shape)


@dataclass(frozen=True)
class _Windows:
    """A series as (plane, y, x, sample)."""

    file: KeptOpen
    series: int
    shape: tuple[int, ...]
    dtype: Any
    ndim: int = 4

    def __getitem__(self, window: tuple[slice | int, ...]) -> Any:
        planes, rows, columns, samples = (
            np.arange(n)[part] for n, part in zip(self.shape, window, strict=True)
        )
        with self.file.reader() as file:
            series, spans = file.series[self.series], np.atleast_1d(rows, columns)
            parts = [read_window(series, plane, *spans) for plane in np.atleast_1d(planes)]
        return np.reshape(
            np.array(parts)[..., samples], planes.shape + rows.shape + columns.shape + samples.shape
        )


def _interval(file: tifffile.TiffFile) -> Sizes:
    if imagej := file.imagej_metadata:
        return {"T": (float(imagej.get("finterval", 0)), str(imagej.get("tunit", "s")))}
    return {"T": (float((file.lsm_metadata or {}).get("TimeIntervall", 0)), "s")}


def _times(file: tifffile.TiffFile) -> list[float]:
    if TIMES_KEY in (imagej := file.imagej_metadata or {}):
        return [float(time) for time in str(imagej[TIMES_KEY]).split()]
    lsm = file.lsm_metadata or {}
    stamps = list(lsm.get("TimeStamps", ()))
    # With several positions or tiles, the stamps are not known to be one for each frame.
    return stamps if lsm.get("DimensionP", 1) <= 1 and lsm.get("DimensionM", 1) <= 1 else []


def _imagej_origin(about: dict[str, Any], sizes: Sizes) -> dict[str, float]:
    """ImageJ states the pixel at which each coordinate is 0."""
    return {
        axis: -float(about[key]) * sizes[axis][0]
        for axis in "ZYX"
        if (key := f"{axis.lower()}origin") in about and axis in sizes
    }


def _tag_sizes(file: tifffile.TiffFile, page: Any) -> Sizes:
    imagej = file.imagej_metadata or {}
    if aperio := re.search(r"^Aperio.*\|MPP = ([\d.]+)", page.description, re.DOTALL):
        return dict.fromkeys("YX", (float(aperio[1]), "µm"))
    if file.is_lsm:
        return {a: (1e6 * (file.lsm_metadata or {})[f"VoxelSize{a}"], "µm") for a in "ZYX"}
    if "PixelWidth" in (scan := (file.fei_metadata or {}).get("Scan", {})):
        return {a: (1e6 * scan[f"Pixel{n}"], "µm") for a, n in (("Y", "Height"), ("X", "Width"))}
    if (plane := (file.metaseries_metadata or {}).get("PlaneInfo", {})).get(f"{_META}state"):
        return {a: (plane[f"{_META}{a.lower()}"], plane[f"{_META}units"]) for a in "YX"}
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
