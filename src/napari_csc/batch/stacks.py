"""Numbered files that the user calls the planes or the frames of one image."""

import re
from collections import defaultdict
from pathlib import Path

from napari_csc.batch.inputs import Input
from napari_csc.batch.names import stem_of
from napari_csc.batch.sequences import TIME_UNIT, Sequence

# The last number in a name: with any decimals and unit of time, and without.
_VALUE = re.compile(rf"-?(?:\d+(?:\.\d+)?{TIME_UNIT}(?![A-Za-z]))+(?=\D*$)|-?\d+(\.\d+)?(?=\D*$)")
_DIGITS = re.compile(r"\d+(?=\D*$)")


def stacked(paths: list[Path], axis: str | None) -> list[Input]:
    """Files whose names differ only in their last number are one image, if an ``axis`` is given."""
    if axis is None:
        return [Input(path) for path in paths]
    inputs = []
    for group in _groups(paths, _VALUE):
        stack = _stack(group, axis)
        # cell1.001, cell1.002 and cell2.001 are two stacks, and no decimals.
        has_dots = all(re.search(r"\d\.\d", number) for number, _ in group)
        if stack.fault and has_dots:
            inputs += [_stack(own, axis) for own in _groups([*stack.files], _DIGITS)]
        else:
            inputs.append(stack)
    return inputs


def _groups(paths: list[Path], number: re.Pattern[str]) -> list[list[tuple[str, Path]]]:
    groups = defaultdict[object, list[tuple[str, Path]]](list)
    for path in paths:
        found = number.search(stem_of(path)) if path.is_file() else None
        key = (path.parent, number.sub("#", stem_of(path)), path.suffix) if found else path
        groups[key].append((found[0] if found else "", path))
    return [*groups.values()]


def _stack(group: list[tuple[str, Path]], axis: str) -> Input:
    files = dict(group)
    numbers = Sequence.of("time" if axis == "T" else "plane", set(files), [], is_counted=False)
    parts = tuple(files[name] for name in numbers.names)
    if len(parts) == 1:
        return Input(parts[0])
    times = numbers.seconds if axis == "T" else ()
    return Input(parts[0], parts, axis, times=times, fault=numbers.fault, doubt=numbers.doubt)


def look_like_planes(paths: list[Path]) -> bool:
    is_plane = re.compile(r"(?<![a-z])(z|slice|plane)[ _-]?\d+$", re.IGNORECASE).search
    return any(each.parts for each in stacked([p for p in paths if is_plane(p.stem)], "Z"))
