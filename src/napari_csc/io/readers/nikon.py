"""Nikon's ND2 files."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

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
        period = _period(file.experiment)
    sizes = {axis: (step, "µm") for axis, step, ok in zip("XYZ", steps, known, strict=True) if ok}
    sizes["T"] = period, "s"
    # A frame holds every channel, and frames are numbered through all the other axes.
    loops = {axis: n for axis, n in lengths.items() if axis not in "CYXS"}
    lengths.pop("P", None)
    require_within_limits(tuple(lengths.values()), letters(lengths))
    frame = partial(_frame, kept, loops, position)
    data = in_planes(frame, tuple(lengths.values()), dtype, len(loops.keys() - {"P"}))
    names = [c.channel.name for c in channels or ()]
    return Stored(data, letters(lengths), sizes, {}, names, _times(kept, loops, position))


def _period(experiment: Any) -> float:
    """The seconds between frames, or 0 if they are not known or differ between phases."""
    phases = [loop.parameters for loop in experiment if loop.type == "TimeLoop"]
    phases += [
        p for loop in experiment if loop.type == "NETimeLoop" for p in loop.parameters.periods
    ]
    if len({phase.periodMs for phase in phases}) != 1:
        return 0.0
    # The measured period is preferred to the requested one, but can be 0 or negative.
    reached = phases[0].periodDiff.avg
    return (reached if reached > 0 else phases[0].periodMs) / 1e3


def _times(kept: KeptOpen, loops: dict[str, int], position: int) -> list[float]:
    """The seconds at which each time point of a position began, as far as the file has them."""
    times = []
    # nd2 warns of a file without times, and then has no frame's metadata.
    with kept.reader() as file, warnings.catch_warnings(action="ignore"):
        for t in range(loops.get("T", 0)):
            place = [{"T": t, "P": position}.get(axis, 0) for axis in loops]
            try:
                about = file.frame_metadata(int(np.ravel_multi_index(place, [*loops.values()])))
                times.append(about.channels[0].time.relativeTimeMs / 1e3)
            # A legacy file's metadata is a plain dictionary.
            except (IndexError, AttributeError):
                break
    return times


def _frame(kept: KeptOpen, loops: dict[str, int], position: int, index: tuple[int, ...]) -> Array:
    steps = iter(index)
    place = [position if axis == "P" else next(steps) for axis in loops]
    with kept.reader() as file:
        number = int(np.ravel_multi_index(place, tuple(loops.values()))) if loops else 0
        return np.array(file.read_frame(number))
