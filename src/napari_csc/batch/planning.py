"""Which images a batch has, and what to tell its user of them before it starts."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.batch.grouping import grouped
from napari_csc.batch.inputs import Input, find_images, stems_for
from napari_csc.batch.jobs import Job, failure
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.stacks import look_like_planes
from napari_csc.io.files import PathLike, reading

_MOST_NAMED = 12


class Planned(NamedTuple):
    """A batch's inputs. ``said`` tells the user how files were grouped, and ``notes`` all else.

    ``searched`` has the folders that were given as inputs.
    """

    inputs: list[Input]
    searched: list[Path]
    left_out: list[Path]
    said: list[str]
    notes: list[str]

    def table(self, out: Path) -> pd.DataFrame:
        with Ledger.of(out, to_write=False) as ledger:
            stems = stems_in(self.inputs, ledger, out)
        faults = [
            each.fault or ("" if each.path.exists() else "there is no such file.")
            for each in self.inputs
        ]
        columns = {
            "file": [str(each.path) for each in self.inputs],
            "stem": stems,
            "status": ["failed" if fault else "planned" for fault in faults],
            "objects": 0,
            "message": [
                fault or each.doubt for fault, each in zip(faults, self.inputs, strict=True)
            ],
            "well": [each.location.well for each in self.inputs],
            "site": [each.location.site for each in self.inputs],
            "files": [len(set(each.files)) for each in self.inputs],
        }
        table = pd.DataFrame(columns, dtype=object).astype({"objects": int, "files": int})
        table.attrs = {"notes": self.notes, "grouping": self.said}
        return table


def planned(
    inputs: PathLike | Iterable[PathLike], job: Job, stack: str | None, group: bool
) -> Planned:
    named = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    paths, skipped = find_images(named, job.out)
    if not paths:
        raise InputError("No input is given. Name files, folders or patterns.")
    of_objects = _named_as_objects(paths, job)
    given, left_out, said = grouped(
        [path for path in paths if path not in of_objects], job.recipe.file_pattern, stack, group
    )
    if job.objects:
        given, left_out = _with_missing_objects(given, job), [*left_out, *of_objects]
        skipped = [path for path in skipped if not job.objects.matches(path)]
    if of_objects:
        said.append(f"Files that hold objects: {len(of_objects)}, such as {min(of_objects).name}.")
    if field := next((each for each in given if each.stem and not each.fault), None):
        said.append(_description(field, job))
    alone = [each.path for each in given if not each.parts]
    searched = [path.resolve() for name in named if (path := Path(name).expanduser()).is_dir()]
    return Planned(given, searched, left_out, said, _notes(skipped, alone))


def _named_as_objects(paths: list[Path], job: Job) -> set[Path]:
    """The files that are objects and no images. A pattern that fits every file tells nothing."""
    named = {path for path in paths if job.objects and job.objects.matches(path)}
    return named if len(named) < len(paths) else set()


def _with_missing_objects(inputs: list[Input], job: Job) -> list[Input]:
    """The inputs, with a fault where the objects are missing. No two may have the same file."""
    owners, checked = dict[Path, Input](), []
    for each in inputs:
        try:
            files = job.objects.find(each.absolute()) if job.objects else []
        except InputError as error:
            files = []
            # Each position of a file has objects of its own, which its run looks for.
            with suppress(InputError), reading(each.path, "an image"):
                if not job.positions(each.absolute())[0].name:
                    each = each._replace(fault=str(error))
        for path in files:
            if (other := owners.setdefault(path, each)) is not each:
                raise InputError(
                    f"{path.name} would be the objects of both {other.path} and {each.path}. "
                    'Give --objects a pattern that tells them apart, such as "{stem}_masks.tif".'
                )
        checked.append(each)
    return checked


def stems_in(inputs: list[Input], ledger: Ledger, out: Path) -> list[str]:
    positions = [stem for stem, image in ledger.images.items() if image.position]
    return stems_for(inputs, ledger.claims(out), positions)


def _description(field: Input, job: Job) -> str:
    try:
        _, recipe, _ = job.opened(field.absolute(), 0)
    except InputError as error:
        return f"{field.stem} will fail: {failure(error, field.path).message}"
    channels = ", ".join(f"{n}: {name}" for n, name in enumerate(recipe.channel_names or ()))
    size = "no pixel size"
    if recipe.spacing and recipe.unit != "px":
        size = f"pixels of {recipe.spacing[-1]:.4g} {recipe.unit or 'units'}"
    return f"{field.stem} has {size}{channels and ', and the channels '}{channels}."


def _notes(skipped: list[Path], alone: list[Path]) -> list[str]:
    notes = []
    if skipped:
        names, more = ", ".join(map(str, skipped[:_MOST_NAMED])), skipped[_MOST_NAMED:]
        kinds = ", ".join(sorted({path.suffix or path.name for path in more}))
        rest = f", and {len(more)} more ({kinds})" if more else ""
        notes.append(f"Passed over, as no image that can be read: {names}{rest}.")
    if look_like_planes(alone):
        notes.append("Some files seem to be the planes of one stack. If so, pass --stack Z.")
    return notes
