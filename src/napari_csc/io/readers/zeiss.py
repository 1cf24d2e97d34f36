"""Zeiss's CZI files. Each scene is a position, with its tiles laid where the stage put them."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_csc.base.arrays import Array, IntArray
from napari_csc.io.files import reading
from napari_csc.io.readers.stored import Position, Stored, in_planes, letters

with warnings.catch_warnings():
    # It calls parts of tifffile that warn of their old names.
    warnings.simplefilter("ignore")
    import czifile


def positions(path: Path) -> list[Position]:
    with czifile.CziFile(path) as file:
        scenes = sorted(set(map(_scene, file.filtered_subblock_directory)))
    return Position.numbered((path,), [partial(_read, path, scene) for scene in scenes])


def _scene(block: Any) -> int:
    return int(dict(zip(block.axes, block.start, strict=True)).get("S", 0))


def _blocks(file: Any, scene: int) -> list[Any]:
    """Those of the finest level."""
    blocks = file.filtered_subblock_directory
    return [b for b in blocks if _scene(b) == scene and b.stored_shape >= b.shape]


def _read(path: Path, scene: int) -> Stored:
    with czifile.CziFile(path) as file:
        blocks, about = _blocks(file, scene), ElementTree.fromstring(file.metadata() or "<none/>")
        low = np.min([block.start for block in blocks], axis=0)
        high = np.max([np.add(block.start, block.shape) for block in blocks], axis=0)
        axes, dtype = blocks[0].axes.replace("S", "?").replace("0", "S"), file.dtype
    sizes = {
        distance.get("Id", ""): (float(f"{float(metres) * 1e6:.7g}"), "µm")
        for distance in about.iterfind(".//Scaling/Items/Distance")
        if (metres := distance.findtext("Value"))
    }
    shape, outer = tuple((high - low).tolist()), min(axes.index("Y"), axes.index("X"))
    data = in_planes(partial(_plane, path, scene, low, shape[outer:]), shape, dtype, outer)
    names = [each.get("Name") for each in about.iterfind(".//Dimensions/Channels/Channel")]
    return Stored(data, letters(axes), sizes, channels=names)


def _plane(
    path: Path, scene: int, low: IntArray, shape: tuple[int, ...], index: tuple[int, ...]
) -> Array:
    with reading(path, "an image"), czifile.CziFile(path) as file:
        plane, outer = np.zeros(shape, file.dtype), len(index)
        for block in _blocks(file, scene):
            start = block.start - low
            within = index - start[:outer]
            if np.all((within >= 0) & (within < block.shape[:outer])):
                tile = block.data_segment().data()[tuple(within)]
                plane[tuple(map(slice, start[outer:], start[outer:] + tile.shape))] = tile
    return plane
