"""Group files into images, leave out those that are no image, and describe the outcome."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError
from napari_csc.batch import spares
from napari_csc.batch.fields import join, location_of
from napari_csc.batch.inference import INFERRED, inferred, proposed_pattern, site_in
from napari_csc.batch.inputs import Input, Location
from napari_csc.batch.instruments import SCHEMES
from napari_csc.batch.names import Name, is_extra, name_of, own_scheme, with_its_folders
from napari_csc.batch.stacks import stacked
from napari_csc.batch.wells import around_well, padded
from napari_csc.io import readers
from napari_csc.io.files import reading
from napari_csc.recipe.titles import counted


class Grouping(NamedTuple):
    """The images, the files that were ``left_out``, and sentences that tell the user of both."""

    inputs: list[Input]
    left_out: list[Path]
    said: list[str]


class _Sieve:
    """The ``paths`` that are still candidates, and those left ``out``, by the reason."""

    def __init__(self, paths: list[Path]) -> None:
        self.paths, self.out = paths, defaultdict[str, list[Path]](list)

    def leave_out(self, reason: str, some: Iterable[Path]) -> None:
        some = set(some)
        self.out[reason] += [path for path in self.paths if path in some]
        self.paths = [path for path in self.paths if path not in some]

    def where(self, test: Callable[[Path], object]) -> list[Path]:
        return [path for path in self.paths if test(path)]


def grouped(paths: list[Path], pattern: str | None, stack: str | None, group: bool) -> Grouping:
    """Without ``group``, a name gives its file's well and site, and nothing more."""
    files = _Sieve(paths)
    names = _known_names(files, pattern, group)
    if group:
        files.leave_out("copies", spares.copies(files.where(Path.is_file)))
        files.leave_out("label images", spares.label_images(files.where(Path.exists)))
        files.leave_out("previews", spares.previews(_with_inferred(names, files.paths)))
    names = _with_steps(_with_inferred(names, files.paths))

    fields = list[Input]()
    if group:
        joined = join({path: name for path, name in names.items() if path.is_file()})
        files.leave_out("projections of stacks whose planes are here", joined.projections)
        files.leave_out("copies", joined.copies)
        fields = [each._replace(pattern=pattern) for each in joined.fields]
    doubts = {each.path: each.doubt for each in fields if not each.parts}
    fields = [each for each in fields if _stays_joined(each, names[each.path], stack)]
    taken = {path for field in fields for path in field.files}
    alone = [
        each._replace(
            location=_location(each.path, names), doubt=each.doubt or doubts.get(each.path, "")
        )
        for each in stacked(files.where(lambda path: path not in taken), stack)
    ]
    order = {path: number for number, path in enumerate(paths)}
    inputs = sorted(fields + alone, key=lambda each: order[each.path])
    inputs = _with_regions(inputs, names)
    if group:
        _require_sites(inputs, names)
    said = _summary(fields, names) + _plate_warnings(inputs, names)
    for reason, some in files.out.items():
        if some:
            said.append(f"Left out, as {reason}: {len(some)}, such as {some[0].name}.")
    return Grouping(inputs, [path for some in files.out.values() for path in some], said)


def _known_names(files: _Sieve, pattern: str | None, group: bool) -> dict[Path, Name]:
    """Parse names by the pattern or the instruments' schemes, and leave out thumbnails."""
    schemes, names = (own_scheme(pattern),) if pattern else SCHEMES, {}
    for path in files.where(Path.is_file):
        if name := name_of(path if pattern else spares.original_of(path), schemes):
            names[path] = name if pattern else with_its_folders(name)
    if pattern and not names:
        raise InputError(f'No file is named like "{pattern}". The first is {files.paths[0].name}.')
    used = {name.scheme for name in names.values()} if group else set()
    # A user's pattern may be loose enough to take in a thumbnail.
    others = files.where(lambda path: pattern or path not in names)
    extras = [path for path in others if any(is_extra(path, scheme) for scheme in used)]
    files.leave_out("thumbnails and calibration images", extras)
    if pattern:
        files.leave_out("not named like the pattern", set(files.paths) - names.keys())
    return names


def _with_inferred(known: Mapping[Path, Name], paths: list[Path]) -> dict[Path, Name]:
    names = {**known, **inferred([path for path in paths if path not in known])}
    return {path: names[path] for path in paths if path in names}


def _with_steps(names: Mapping[Path, Name]) -> dict[Path, Name]:
    """If a protocol imaged a plate in several steps, each is a plate of its own."""
    steps = Counter(plate for plate, _ in {((n.folder, n.plate), n.step) for n in names.values()})
    return {
        path: name._replace(plate=f"{name.plate}_read{name.step}".lstrip("_"))
        if name.step and steps[name.folder, name.plate] > 1
        else name
        for path, name in names.items()
    }


def _stays_joined(field: Input, name: Name, stack: str | None) -> bool:
    """``stack`` overrules an inferred grouping, unless that has the same axis and others too."""
    if stack and name.scheme == INFERRED:
        return stack in field.axis and len(field.axis) > 1
    return bool(field.parts or field.fault)


def _location(path: Path, names: Mapping[Path, Name]) -> Location:
    if path in names:
        return location_of(names[path])
    return Location(f"{path.absolute().parent.as_posix()}/")


def _by_well(inputs: list[Input]) -> dict[tuple[str, str], list[Input]]:
    wells = defaultdict[tuple[str, str], list[Input]](list)
    for each in inputs:
        if each.location.well and each.path.exists():
            wells[each.location.plate, padded(each.location.well)].append(each)
    return wells


def _with_regions(inputs: list[Input], names: Mapping[Path, Name]) -> list[Input]:
    """Series called "B3 Region1" and "B3 Region2" are sites, though each has a first tile."""
    alike = [each for own in _by_well(inputs).values() if not _are_sites(own) for each in own]
    renamed = {}
    for each in alike:
        region = site_in(around_well(names[each.path].plate)[2])
        site = "_".join(filter(None, [region, each.location.site]))
        renamed[each.path] = each._replace(location=each.location._replace(site=site))
    return [renamed.get(each.path, each) for each in inputs]


def _require_sites(inputs: list[Input], names: Mapping[Path, Name]) -> None:
    """A well's images are added up, so each must be named as a site of its own."""
    for (plate, well), own in _by_well(inputs).items():
        if _are_sites(own) or _are_sites([*{_whole_set(each): each for each in own}.values()]):
            continue
        # Prefer to name two files whose parsed names are identical.
        alike = Counter(names[each.path] for each in own)
        first, second, *_ = sorted(own, key=lambda e: (-alike[names[e.path]], names[e.path][2:]))
        of_the_plate = [path for e in inputs if e.location.plate == plate for path in e.files]
        pattern = proposed_pattern([path for each in own for path in each.files], of_the_plate)
        raise InputError(
            f"{first.path.name} and {second.path.name} are both of well {well}, and their names do "
            "not say whether they are sites, which are added up, or parts of one image. If they "
            f'are sites, pass --pattern "{pattern}". If not, write {{channel}}, {{z}}, {{t}} or '
            "{plate} in the place of {site}, or move away what is no image of the well."
        )


def _are_sites(inputs: list[Input]) -> bool:
    return len(inputs) == 1 or len({each.location.site for each in inputs} - {""}) == len(inputs)


def _whole_set(given: Input) -> tuple[Path, ...]:
    """The files of an OME-TIFF name each other, and are then one image whatever they are called."""
    with suppress(InputError), reading(given.path, "an image"):
        return tuple(map(Path.resolve, readers.positions(given.path)[0].files))
    return given.files


def _summary(fields: list[Input], names: Mapping[Path, Name]) -> list[str]:
    kinds = defaultdict[tuple[str, str, tuple[int, ...]], list[Input]](list)
    for field in (field for field in fields if field.axis):
        kinds[names[field.path].scheme.name, field.axis, field.counts].append(field)
    said, nouns = [], {"T": "frame", "Z": "plane", "C": "channel"}
    for (scheme, axes, counts), some in kinds.items():
        wells = {each.location[:2] for each in some if each.location.well}
        files = {path for each in some for path in each.files}
        sizes = " × ".join(counted(n, nouns[axis]) for axis, n in zip(axes, counts, strict=True))
        broken = sum(bool(each.fault) for each in some)
        where = f" in {counted(len(wells), 'well')}" if wells else ""
        said.append(
            f"By their names ({scheme}), {counted(len(files), 'file')} are "
            f"{counted(len(some), 'field')}{where}, of {sizes}."
            + (f" Incomplete: {broken}." if broken else "")
        )
    return said


def _plate_warnings(inputs: list[Input], names: Mapping[Path, Name]) -> list[str]:
    """Warn if inferred names differ before the well, which was taken to mean other plates."""
    beginnings = defaultdict[tuple[str, str], set[str]](set)
    for name in (names[each.path] for each in inputs if each.path in names):
        if name.scheme == INFERRED:
            beginnings[name.folder, padded(name.well)].add(name.plate)
    if len(plates := sorted(max(beginnings.values(), key=len, default=()))) < 2:
        return []
    return [
        f'Names that begin with "{plates[0]}" and with "{plates[1]}" are taken for different '
        "plates. If they are channels, sites or times of one, give a pattern."
    ]
