"""Join the files that are the channels, planes and frames of one field."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from napari_csc.batch.inference import INFERRED
from napari_csc.batch.inputs import Input, Location
from napari_csc.batch.names import Name
from napari_csc.batch.sequences import Sequence, in_order, seconds_of
from napari_csc.batch.spares import have_same_bytes, original_of
from napari_csc.batch.wells import around_well, padded


class Slot(NamedTuple):
    """A file's place in its field."""

    t: str
    z: str
    channel: str


Slots: TypeAlias = dict[Slot, Path]


class Joined(NamedTuple):
    """The ``fields``, some perhaps of one file, and the redundant files that were left out."""

    fields: list[Input]
    projections: list[Path]
    copies: list[Path]


def location_of(name: Name) -> Location:
    """A file's plate, well and site. If its scheme has no well, the series' name may have one."""
    before, well, _ = around_well(name.plate)
    if name.well or not well:
        return Location(f"{name.folder}/{name.plate}", name.well, name.site)
    return Location(f"{name.folder}/{before.strip(' _-')}", well, name.site)


def join(names: Mapping[Path, Name]) -> Joined:
    """Group files into fields. Files whose names clash stay single, or are an error in a well."""
    plates = defaultdict[tuple[object, str], dict[Name, list[Path]]](lambda: defaultdict(list))
    for path, name in names.items():
        field = Name(name.scheme, name.folder, name.plate, padded(name.well), name.site)
        plates[name.scheme, location_of(name).plate][field].append(path)
    joined = Joined([], [], [])
    for plate in plates.values():
        filled = dict[Name, Slots]()
        for field, paths in plate.items():
            slots, twins = _slots(paths, names, joined)
            if not twins:
                filled[field] = slots
            elif _are_one_image(twins, field):
                joined.fields.append(_taken_twice(field, paths, twins))
        others = _Plate.of(filled.values(), names)
        joined.fields.extend(_field(field, own, others, names) for field, own in filled.items())
    return joined


def _slots(
    paths: list[Path], names: Mapping[Path, Name], spare: Joined
) -> tuple[Slots, tuple[Path, ...]]:
    """A field's files by slot, or else two that claim one slot. Redundant ones go to ``spare``."""
    slots, copies = Slots(), []
    for path in paths:
        slot = Slot(names[path].t, names[path].z, names[path].channel)
        if (first := slots.setdefault(slot, path)) != path:
            if not (_are_one_image((first, path), names[path]) and have_same_bytes(first, path)):
                return {}, (first, path)
            copies.append(path)
    for part in ("t", "channel"):
        named = {bool(getattr(slot, part)): path for slot, path in slots.items()}
        if len(named) > 1:
            return {}, (*named.values(),)
    with_planes = {slot._replace(z="") for slot in slots if slot.z}
    spare.projections.extend(slots.pop(slot) for slot in [*slots] if slot in with_planes)
    spare.copies.extend(copies)
    return slots, ()


def _are_one_image(twins: tuple[Path, ...], name: Name) -> bool:
    """Whether two files in one slot of a well are surely duplicates, and not misread names."""
    is_a_copy = any(original_of(one) == other for one, other in itertools.permutations(twins))
    return bool(location_of(name).well) and (name.scheme != INFERRED or is_a_copy)


def _taken_twice(field: Name, paths: list[Path], twins: tuple[Path, ...]) -> Input:
    fault = (
        f"{twins[0].name} and {twins[1].name} name the same well, site, channel, plane and time. "
        "Move one away. If they are two sites, or two plates, give a pattern that says so."
    )
    location = location_of(field)
    return Input(paths[0], tuple(paths), stem=_stem(field), location=location, fault=fault)


class _Plate(NamedTuple):
    """The channels, times and planes of a plate's fields, for finding what one field lacks.

    A channel that is ``flat`` was taken in one plane only, as brightfield often is.
    """

    channels: set[frozenset[str]]
    times: set[frozenset[str]]
    planes: set[frozenset[str]]
    flat: dict[str, str]
    order: list[str]

    @classmethod
    def of(cls, fields: Iterable[Slots], names: Mapping[Path, Name]) -> "_Plate":
        fields, planes, ranks = list(fields), defaultdict[str, set[str]](set), {}
        for slot, path in (item for slots in fields for item in slots.items()):
            planes[slot.channel].add(slot.z)
            ranks[slot.channel] = in_order(names[path].rank), in_order(slot.channel)
        flat = {channel: min(own) for channel, own in planes.items() if len(own) == 1}
        return cls(
            {frozenset(slot.channel for slot in slots) for slots in fields},
            {frozenset(slot.t for slot in slots) for slots in fields},
            {frozenset(s.z for s in slots if s.channel not in flat) for slots in fields},
            flat,
            sorted(ranks, key=ranks.__getitem__),
        )


def _field(field: Name, own: Slots, plate: _Plate, names: Mapping[Path, Name]) -> Input:
    has, is_counted = {slot.channel for slot in own}, field.scheme.is_counted
    fullest = max((each for each in plate.channels if has <= each), key=len)
    channels = [channel for channel in plate.order if channel in fullest]
    times = Sequence.of("time", {slot.t for slot in own}, plate.times, is_counted)
    depths = {slot.z for slot in own if slot.channel not in plate.flat}
    planes = Sequence.of("plane", depths or {""}, plate.planes, is_counted)
    slots = [
        Slot(t, plate.flat.get(channel, z), channel)
        for t, z, channel in itertools.product(times.names, planes.names, channels)
    ]
    sizes = dict(zip("TZC", map(len, (times.names, planes.names, channels)), strict=True))
    axes = "".join(axis for axis, size in sizes.items() if size > 1)
    present = [own[slot] for slot in slots if slot in own]

    doubts = [times.doubt, planes.doubt]
    if plate.order[0] not in fullest:
        doubts.append(f"It has no channel {plate.order[0]}, as other fields of its plate have.")
    missing = [slot for slot in slots if slot not in own]
    clocks = {slot.t: names[path].clock for slot, path in reversed(own.items())}
    seconds = times.seconds or _from_clocks([clocks.get(t, "") for t in times.names])
    return Input(
        present[0],
        tuple(present) if axes else (),
        axes,
        tuple(sizes[axis] for axis in axes),
        tuple(channels) if "C" in axes else (),
        seconds if "T" in axes else (),
        stem=_stem(field) or present[0].stem,
        location=location_of(names[present[0]]),
        fault=_missing_files(missing, axes) or times.fault or planes.fault,
        doubt=" ".join(filter(None, doubts)),
    )


def _from_clocks(clocks: list[str]) -> tuple[float, ...]:
    seconds = seconds_of(clocks)
    return tuple(float(seconds[clock]) for clock in clocks) if seconds else ()


def _missing_files(missing: list[Slot], axes: str) -> str:
    if not missing:
        return ""
    words = zip("TZC", ("time", "plane", "channel"), missing[0], strict=True)
    which = ", ".join(f"{word} {value}" for axis, word, value in words if axis in axes)
    more = f", and {len(missing) - 1} more" if len(missing) > 1 else ""
    return f"this field lacks the file of {which}{more}. Copy it here, and run again."


def _stem(field: Name) -> str:
    stem = "_".join(filter(None, [field.plate, field.well, field.site and f"s{field.site}"]))
    return re.sub(r"[/\\]", "_", stem)
