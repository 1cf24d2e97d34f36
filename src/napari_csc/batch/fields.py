"""Join the files that are the channels, planes and frames of one field."""

import itertools
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple, TypeAlias

from napari_csc.base.errors import InputError
from napari_csc.batch.inputs import Input, Location, stacked
from napari_csc.batch.names import SCHEMES, Name, in_order, is_extra, name_of, own_scheme, well_in

# A field's files by their (t, z, channel).
Slots: TypeAlias = dict[tuple[str, str, str], Path]


class Grouping(NamedTuple):
    """The images, the files that are ``left_out`` of all, and some sentences on both."""

    inputs: list[Input]
    left_out: list[Path]
    said: list[str]


def grouped(paths: list[Path], pattern: str | None, stack: str | None, group: bool) -> Grouping:
    """Without ``group``, a name gives its file's well and site, and nothing more."""
    schemes = (own_scheme(pattern),) if pattern else SCHEMES
    names = {path: name for path in paths if path.is_file() and (name := name_of(path, schemes))}
    if pattern and not names:
        raise InputError(f'No file is named like "{pattern}". The first is {paths[0].name}.')
    used = {name.scheme for name in names.values()} if group else set()
    # A user's pattern may be loose enough to take in a thumbnail.
    others = [path for path in paths if pattern or path not in names]
    extras = {path for path in others if any(is_extra(path, scheme) for scheme in used)}
    unlike = [path for path in paths if pattern and path not in names and path not in extras]

    plates = defaultdict[tuple[Name, str], dict[Name, list[Path]]](lambda: defaultdict(list))
    for path, name in names.items():
        field = name._replace(t="", z="", channel="")
        if group and path not in extras:
            plates[field._replace(well="", site=""), path.suffix.lower()][field].append(path)
    fields, said, projections = list[Input](), list[str](), list[Path]()
    for plate in plates.values():
        own, spare, twins = _fields_of(plate, names)
        fields += [each._replace(pattern=pattern) for each in own]
        projections += spare
        if twins:
            said.append(
                f"{twins[0].name} and {twins[1].name} name the same well, site, channel, plane "
                "and time, so such files are not joined. To join them, give a pattern."
            )
    left_out = [*sorted(extras), *unlike, *projections]
    taken = {*left_out, *(path for field in fields for path in field.files)}
    alone = stacked([path for path in paths if path not in taken], stack)
    alone = [each._replace(location=_location(each.path, names.get(each.path))) for each in alone]
    order = {path: number for number, path in enumerate(paths)}
    inputs = sorted(fields + alone, key=lambda each: order[each.path])
    said = _summary(fields, names) + said[:1]
    for some, what in (
        (sorted(extras), "thumbnails and calibration images"),
        (unlike, "not named like the pattern"),
        (projections, "projections of stacks whose planes are here"),
    ):
        said += [f"Left out, as {what}: {len(some)}, such as {path.name}." for path in some[:1]]
    return Grouping(inputs, left_out, said)


def _location(path: Path, name: Name | None) -> Location:
    if name is not None and name.well:
        return Location(f"{name.folder}/{name.plate}", name.well, name.site)
    well, before = well_in(path.stem if name is None else name.plate)
    folder = path.absolute().parent.as_posix()
    return Location(f"{folder}/{before}", well, name.site if name else "")


def _fields_of(
    plate: dict[Name, list[Path]], names: dict[Path, Name]
) -> tuple[list[Input], list[Path], list[Path]]:
    """Those that are, or should be, several files; the spare projections; and any with one name."""
    slots, spare, twins = dict[Name, Slots](), list[Path](), list[Path]()
    for field, paths in plate.items():
        keys = [(names[path].t, names[path].z, names[path].channel) for path in paths]
        key, count = Counter(keys).most_common(1)[0]
        if count > 1:
            twins = [path for path, own in zip(paths, keys, strict=True) if own == key]
            continue
        slots[field] = dict(zip(keys, paths, strict=True))
        with_planes = {(t, "", channel) for t, z, channel in keys if z}
        spare += [slots[field].pop(key) for key in keys if key in with_planes]
    seen = {key for own in slots.values() for key in own}
    channel_sets = {frozenset(channel for *_, channel in own) for own in slots.values()}
    inputs = [_joined(field, own, seen, channel_sets) for field, own in slots.items()]
    return [each for each in inputs if each.parts or each.fault], spare, twins


def _joined(
    field: Name, own: Slots, seen: set[tuple[str, str, str]], channel_sets: set[frozenset[str]]
) -> Input:
    """The plate's other fields, which have the ``seen`` slots, tell what this one lacks."""
    has = {channel for *_, channel in own}
    fullest = max((each for each in channel_sets if has <= each), key=len)
    channels = sorted(fullest, key=in_order)
    planes = {channel: {z for _, z, c in seen if c == channel} for channel in channels}
    # A channel that is taken in one plane only, as brightfield often is, stands for every plane.
    flat = {channel: min(zs) for channel, zs in planes.items() if len(zs) == 1}
    depths = _span({z for _, z, c in own if c not in flat}, {z for _, z, _ in seen})
    times = _span({t for t, _, _ in own}, {t for t, _, _ in seen})
    keys = [(t, flat.get(c, z), c) for t, z, c in itertools.product(times, depths, channels)]
    sizes = dict(zip("TZC", map(len, (times, depths, channels)), strict=True))
    axes = "".join(axis for axis, size in sizes.items() if size > 1)

    first, fault = next(own[key] for key in keys if key in own), ""
    if missing := [key for key in keys if key not in own]:
        words = zip("TZC", ("time", "plane", "channel"), missing[0], strict=True)
        which = ", ".join(f"{word} {value}" for axis, word, value in words if axis in axes)
        more = f", and {len(missing) - 1} more" * (len(missing) > 1)
        fault = f"this field lacks the file of {which}{more}. Copy it here, and run again."
    stem = "_".join(filter(None, [field.plate, field.well, field.site and f"s{field.site}"]))
    return Input(
        first,
        tuple(own[key] for key in keys if key in own) * bool(axes),
        axes,
        tuple(sizes[axis] for axis in axes),
        tuple(channels) * ("C" in axes),
        re.sub(r"[/\\]", "_", stem) or first.stem,
        _location(first, field),
        fault,
    )


def _span(own: set[str], of_plate: set[str]) -> list[str]:
    """The plate's planes or times, from a field's first to its last."""
    every = sorted(of_plate, key=in_order)
    places = [n for n, each in enumerate(every) if each in own]
    return every[places[0] : places[-1] + 1] if places else [""]


def _summary(fields: list[Input], names: dict[Path, Name]) -> list[str]:
    kinds = defaultdict[tuple[str, str, tuple[int, ...]], list[Input]](list)
    for field in fields:
        kinds[names[field.path].scheme.name, field.axis, field.counts].append(field)
    said, nouns = [], {"T": "frame", "Z": "plane", "C": "channel"}
    for (scheme, axes, counts), some in kinds.items():
        wells = {each.location[:2] for each in some if each.location.well}
        files = {path for each in some for path in each.files}
        sizes = " × ".join(_counted(n, nouns[axis]) for axis, n in zip(axes, counts, strict=True))
        broken = sum(bool(each.fault) for each in some)
        where = f" in {_counted(len(wells), 'well')}" * bool(wells)
        said.append(
            f"By their names ({scheme}), {_counted(len(files), 'file')} are "
            f"{_counted(len(some), 'field')}{where}, "
            f"of {sizes}.{f' Incomplete: {broken}.' * bool(broken)}"
        )
    return said


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
