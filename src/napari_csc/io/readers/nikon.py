"""Nikon's ND2 files."""

from functools import partial
from pathlib import Path

import nd2
import numpy as np

from napari_csc.base import limits
from napari_csc.base.arrays import Array
from napari_csc.io.readers.kept_open import KeptOpen
from napari_csc.io.readers.stored import Position, Stored, in_planes, letters, require_within_limits


def positions(path: Path) -> list[Position]:
    kept = KeptOpen(nd2.ND2File, path)
    with kept.reader() as file:
        count = file.sizes.get("P", 1)
    limits.FRAMES.require(count, "Check the file's header, or split it.")
    return Position.numbered((path,), [partial(_read, kept, n) for n in range(count)])


def _read(kept: KeptOpen, position: int) -> Stored:
    with kept.reader() as file:
        lengths, dtype, steps = dict(file.sizes), file.dtype, file.voxel_size()
        channels = getattr(file.metadata, "channels", None)
        known = channels[0].volume.axesCalibrated if channels else [step != 1 for step in steps]
        timers = [loop.parameters for loop in file.experiment if loop.type == "TimeLoop"]
    sizes = {axis: (step, "µm") for axis, step, ok in zip("XYZ", steps, known, strict=True) if ok}
    if timers:
        # The period that was reached, before the one that was asked for.
        sizes["T"] = (timers[0].periodDiff.avg or timers[0].periodMs) / 1e3, "s"
    # A frame holds every channel, and frames are numbered through all the other axes.
    loops = {axis: n for axis, n in lengths.items() if axis not in "CYXS"}
    lengths.pop("P", None)
    require_within_limits(tuple(lengths.values()), letters(lengths))
    frame = partial(_frame, kept, loops, position)
    data = in_planes(frame, tuple(lengths.values()), dtype, len(loops.keys() - {"P"}))
    return Stored(data, letters(lengths), sizes, channels=[c.channel.name for c in channels or ()])


def _frame(kept: KeptOpen, loops: dict[str, int], position: int, index: tuple[int, ...]) -> Array:
    steps = iter(index)
    place = [position if axis == "P" else next(steps) for axis in loops]
    with kept.reader() as file:
        number = int(np.ravel_multi_index(place, tuple(loops.values()))) if loops else 0
        return np.array(file.read_frame(number))
