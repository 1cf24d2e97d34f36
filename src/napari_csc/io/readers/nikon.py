"""Nikon's ND2 files."""

from functools import partial
from pathlib import Path

import nd2
import numpy as np

from napari_csc.base.arrays import Array
from napari_csc.io.files import reading
from napari_csc.io.readers.stored import Position, Stored, in_planes, letters


def positions(path: Path) -> list[Position]:
    with nd2.ND2File(path) as file:
        count = file.sizes.get("P", 1)
    return Position.numbered((path,), [partial(_read, path, n) for n in range(count)])


def _read(path: Path, position: int) -> Stored:
    with nd2.ND2File(path) as file:
        lengths, dtype, steps = dict(file.sizes), file.dtype, file.voxel_size()
        channels = getattr(file.metadata, "channels", None)
        known = channels[0].volume.axesCalibrated if channels else [step != 1 for step in steps]
    sizes = {axis: (step, "µm") for axis, step, ok in zip("XYZ", steps, known, strict=True) if ok}
    # A frame holds every channel, and frames are numbered through all the other axes.
    loops = {axis: n for axis, n in lengths.items() if axis not in "CYXS"}
    lengths.pop("P", None)
    frame = partial(_frame, path, loops, position)
    data = in_planes(frame, tuple(lengths.values()), dtype, len(loops.keys() - {"P"}))
    return Stored(data, letters(lengths), sizes, channels=[c.channel.name for c in channels or ()])


def _frame(path: Path, loops: dict[str, int], position: int, index: tuple[int, ...]) -> Array:
    steps = iter(index)
    place = [position if axis == "P" else next(steps) for axis in loops]
    with reading(path, "an image"), nd2.ND2File(path) as file:
        number = int(np.ravel_multi_index(place, tuple(loops.values()))) if loops else 0
        return np.array(file.read_frame(number))
