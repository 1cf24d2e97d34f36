"""`segment_files`: one recipe over many files, resumable, with one table for all."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.inputs import Input, find_images, look_like_planes, stacked, stems_for
from napari_csc.batch.jobs import Job, Listed, Outcome
from napari_csc.batch.ledger import OBJECTS, Ledger
from napari_csc.batch.schedulers import crew_of
from napari_csc.batch.surveys import surveyed
from napari_csc.io.files import PathLike
from napari_csc.io.results import ENDINGS, moved_note
from napari_csc.io.saving import earlier_name
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.belonging import CLICKS, tied_settings

_KILLED = Outcome(
    "failed", 0, "it killed its worker, perhaps for lack of memory. Use fewer workers."
)
_MOST_NAMED = 12


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    recipe: Recipe | None = None,
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    stack: str | None = None,
    one_survey: bool = False,
    overwrite: bool = False,
    scheduler: Any = "threads",
    workers: int | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> pd.DataFrame:
    """Segment files, folders and patterns, and save every result in the folder ``out``.

    A file whose result is there already, from the same input and settings, is not done again. Any
    other result in the way is moved to ``out/earlier``. One bad image does not stop the rest.
    Several runs may share the folder.

    Parameters
    ----------
    axes, spacing
        Overrides of what the files say. The recipe's are used only where a file says nothing.
    stack
        "Z" or "T": files whose names differ only in their last number are planes or frames.
    one_survey
        Choose the channel, model, size and family once, from some of the images, so that wells
        compare. That recipe is kept in ``out``, and images that come later get it too.
    overwrite
        Do every file again, and replace earlier results that nobody has changed.
    scheduler, workers
        As for `segment_large`. A cluster's workers must see the same paths.

    Returns
    -------
    pandas.DataFrame
        One row for each image: ``file``, ``stem``, ``status`` ("done", "kept" or "failed"),
        ``objects`` and ``message``. Its ``attrs["notes"]`` name what was passed over.
    """
    out, watch = Path(out).absolute(), Watch(progress, cancel)
    if stack is not None and stack.upper() not in ("Z", "T"):
        raise InputError(f'stack is "{stack}". Give Z for planes, or T for frames.')
    paths, skipped = find_images([inputs] if isinstance(inputs, str | os.PathLike) else inputs, out)
    if not paths:
        raise InputError("No input is given. Name files, folders or patterns.")
    job = Job(out, as_recipe(recipe, settings), axes, spacing, overwrite, earlier_name())
    given = stacked(paths, stack and stack.upper())

    with crew_of(scheduler, workers) as crew:
        job, said = surveyed(job, given, crew, watch) if one_survey else (job, [])
        listings = [partial(job.listing, each.absolute()) for each in given]
        lists = crew.run(listings, watch, "Reading the files", lambda _: _KILLED)
        # Stems are claimed before any work, so that a run beside this one takes others.
        with Ledger.of(out, to_write=any(isinstance(each, list) for each in lists)) as ledger:
            images = _images(given, lists, out, ledger)
            readable = [image for image in images if not isinstance(image.listed, Outcome)]
            if is_entered := bool(readable or ledger.tables):
                _enter(images, {}, ledger)
                ledger.save(out)
        job, notes = _for_these_images(job, len(readable))
        tasks = [partial(job.run, i.given.absolute(), i.number, i.stem, i.source) for i in readable]
        # A single image has the workers to itself, for its frames or tiles.
        if len(tasks) == 1 and scheduler != "processes":
            done = [tasks[0](watch, scheduler=scheduler, workers=workers)]
        else:
            if len(tasks) == 1:
                tasks = [partial(tasks[0], scheduler="threads", workers=workers)]
            elif tasks and scheduler == "processes":
                crew.compile_once(watch)
            done = crew.run(tasks, watch, "Segmenting images", lambda _: _KILLED, "image")

    outcomes = {image.stem: outcome for image, outcome in zip(readable, done, strict=True)}
    outcomes |= {i.stem: i.listed for i in images if isinstance(i.listed, Outcome)}
    notes += said + _notes(skipped, [i.given.path for i in readable if not i.given.parts])
    if is_entered:
        with Ledger.of(out) as ledger:
            _enter(images, outcomes, ledger)
            if len(ledger.images) > 1 or (out / OBJECTS).exists():
                notes += filter(None, [moved_note(ledger.save_tables(out, job.earlier))])
            else:
                ledger.save(out)
    rows = [(str(image.given.path), image.stem, *outcomes[image.stem]) for image in images]
    # pandas' own strings may not hold every file's name.
    report = pd.DataFrame(rows, columns=["file", "stem", *Outcome._fields], dtype=object)
    report = report.astype({"objects": int})
    report.attrs["notes"] = notes
    return report


class _Image(NamedTuple):
    """An input's position with this ``number``; or, if that cannot be done, the reason."""

    given: Input
    number: int
    stem: str
    listed: Listed | Outcome

    @property
    def source(self) -> str:
        return self.listed.source if isinstance(self.listed, Listed) else ""


def _images(
    given: list[Input], lists: list[list[Listed] | Outcome], out: Path, ledger: Ledger
) -> list[_Image]:
    """Every image once, however many files it has, under a stem of its own."""
    claims = ledger.claims(out)
    positions = [stem for stem, image in ledger.images.items() if image["position"]]
    stems = stems_for([each.path for each in given], claims, positions)
    # Some file systems ignore case.
    inputs = {str(each.path.resolve()).casefold(): each.path.name for each in given}
    images, seen, taken = [], set(), {stem.casefold() for stem in (*stems, *claims.values())}
    for each, stem, found in zip(given, stems, lists, strict=True):
        if isinstance(found, Outcome):
            if each.path.exists():
                ledger.claim(out, each.path, stem)
            images.append(_Image(each, 0, stem, found))
            continue
        for number, listed in enumerate(found):
            if listed.identity in seen:
                continue
            seen.add(listed.identity)
            ledger.claim(out, each.path, stem)
            name = f"{stem}_{listed.name}" if listed.name else stem
            while listed.name and name.casefold() in taken:
                name += "_"
            taken.add(name.casefold())
            results = (str(out.resolve() / f"{name}{end}").casefold() for end in ENDINGS)
            clash = next((inputs[path] for path in results if path in inputs), None)
            refusal = Outcome(
                "failed", 0, f"its result would replace the input {clash}. Change --out."
            )
            images.append(_Image(each, number, name, refusal if clash else listed))
    return images


def _for_these_images(job: Job, count: int) -> tuple[Job, list[str]]:
    """A recipe that does not say which image its clicks are for is followed for one image only."""
    recipe, notes = job.recipe, []
    loose = [
        n for n in (*CLICKS, "levels") if getattr(recipe, n) and n not in tied_settings(recipe)
    ]
    if clicks := [name for name in loose if name in CLICKS]:
        if count > 1:
            job = replace(job, recipe=recipe.replace(**dict.fromkeys(clicks, ())))
            notes.append("Left out the recipe's clicks: they are for one image, and not for all.")
        else:
            notes.append(
                "The recipe's clicks were followed. If they were made on another image, remove "
                '"forbid" and "require" from it.'
            )
    if "levels" in loose and count > 1:
        notes.append(
            'Every image got the recipe\'s "levels". If their exposures differ, '
            "pass --set levels=null."
        )
    return job, notes


def _enter(images: list[_Image], outcomes: dict[str, Outcome], ledger: Ledger) -> None:
    # A failure is forgotten when its file is tried again, as it may then have other positions.
    tried = {str(image.given.path) for image in images}
    stale = [s for s, old in ledger.images.items() if old["error"] and old["file"] in tried]
    for stem in set(stale) - {image.stem for image in images}:
        del ledger.images[stem]
    for given, _, stem, listed in images:
        if given.path.exists():
            well, name = (listed.well, listed.name) if isinstance(listed, Listed) else ("", "")
            status, _, message = outcomes.get(stem, Outcome("", 0, ""))
            about = {"file": str(given.path), "well": well or _well_in(stem), "position": name}
            ledger.images[stem] = about | {"error": message * (status == "failed")}


def _well_in(stem: str) -> str:
    """A well of a plate of up to 384, such as B03, if the name has just one."""
    wells = re.findall(r"(?<![A-Za-z0-9])[A-P](?:0?[1-9]|1\d|2[0-4])(?!\d)", stem)
    return wells[0] if len(wells) == 1 else ""


def _notes(skipped: list[Path], alone: list[Path]) -> list[str]:
    notes = []
    if skipped:
        names, more = ", ".join(map(str, skipped[:_MOST_NAMED])), skipped[_MOST_NAMED:]
        kinds = ", ".join(sorted({path.suffix or path.name for path in more}))
        rest = f", and {len(more)} more ({kinds})" * bool(more)
        notes.append(f"Passed over, as no image that can be read: {names}{rest}.")
    if look_like_planes(alone):
        notes.append("Some files seem to be the planes of one stack. If so, pass --stack Z.")
    return notes
