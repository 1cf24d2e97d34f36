"""The positions of a batch's inputs, before any is segmented."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.fingerprints import fingerprint, stamp
from napari_csc.batch.inputs import Input
from napari_csc.batch.jobs import Job, Outcome, failure
from napari_csc.io.files import reading
from napari_csc.io.readers.stored import Position
from napari_csc.recipe.units import is_length, unit_name


class Listed(NamedTuple):
    """One position in an input, with the unit of its pixel size and its files' fingerprints.

    The files of an OME-TIFF each list the same position, with the same ``files`` and ``number``.
    """

    name: str
    well: str
    acquisition: str
    files: tuple[Path, ...]
    number: int
    unit: str | None
    source: str
    content: str
    stamp: str


class InputPosition(NamedTuple):
    """The position with this ``number`` in an input."""

    given: Input
    number: int
    listed: Listed


def listing(job: Job, given: Input, watch: Watch) -> list[Listed] | Outcome:
    try:
        with reading(given.path, "an image"):
            found, settings = job.positions(given), job.settings()
            marks = {
                files: (*fingerprint(files, settings), stamp(files))
                for files in {position.files for position in found}
            }
    except InputError as error:
        return failure(error, given.path)
    # A file's positions have one unit, and reading the first of a large plate is enough.
    unit = _unit(found[0], given.path)
    listed = [
        Listed(
            p.name or "", p.well or "", p.acquisition, tuple(map(Path.resolve, p.files)), p.number,
            unit, *marks[p.files],
        )
        for p in found
    ]  # fmt: skip
    return [_with_objects(job, given, n, own) for n, own in enumerate(listed)]


def _with_objects(job: Job, given: Input, number: int, listed: Listed) -> Listed:
    """Make a result depend on the files of its objects too. Its run reports a missing one."""
    with suppress(InputError, OSError):
        if files := job.object_files(given, number):
            return listed._replace(source=fingerprint(files, listed.source).source)
    return listed


def _unit(position: Position, path: Path) -> str | None:
    """The unit of a position's pixel size. None also if it is unreadable: its run reports that."""
    with suppress(InputError), reading(path, "an image"):
        _, unit = position.read().sizes.get("X", (0, ""))
        return unit_name(unit) if is_length(unit) else None
    return None


def common_unit(lists: list[list[Listed] | Outcome]) -> str | None:
    """The unit for all the images, if their files state several."""
    units = Counter(own[0].unit for own in lists if isinstance(own, list) and own[0].unit)
    if len(units) < 2:
        return None
    return "µm" if "µm" in units else units.most_common(1)[0][0]
