"""`segment_files`: one recipe over many files, resumable, with one table for all."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.inputs import Input, Location
from napari_csc.batch.jobs import Job, Listed, Outcome
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.planning import planned, stems_in
from napari_csc.batch.schedulers import crew_of
from napari_csc.batch.surveys import surveyed
from napari_csc.batch.tables import OBJECTS
from napari_csc.io.files import PathLike
from napari_csc.io.results import ENDINGS, moved_note
from napari_csc.io.saving import earlier_name
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.belonging import CLICKS, tied_settings

_KILLED = Outcome(
    "failed", 0, "it killed its worker, perhaps for lack of memory. Use fewer workers."
)


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    recipe: Recipe | None = None,
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    stack: str | None = None,
    group: bool = True,
    dry_run: bool = False,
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
    group
        Join the files that an instrument, or the setting ``file_pattern``, names as the channels,
        planes and frames of one field; and leave out its thumbnails and calibration images.
    dry_run
        Only say what the images are. Nothing is segmented or written.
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
        ``objects`` and ``message``. Its ``attrs["notes"]`` name what was passed over, and its
        ``attrs["grouping"]`` say how the files were joined. A dry run has a row for each file or
        field, with the status "planned" or "failed", and with its ``well``, ``site`` and ``files``.
    """
    out, watch = Path(out).absolute(), Watch(progress, cancel)
    if stack is not None and stack.upper() not in ("Z", "T"):
        raise InputError(f'stack is "{stack}". Give Z for planes, or T for frames.')
    job = Job(out, as_recipe(recipe, settings), axes, spacing, overwrite, earlier_name())
    plan = planned(inputs, job, stack and stack.upper(), group)
    if dry_run:
        return plan.table(out)
    given = plan.inputs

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
                _drop_parts(images, plan.left_out, ledger, out)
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
    notes += said + plan.notes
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
    report.attrs = {"notes": notes, "grouping": plan.said}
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
    claims, stems = ledger.claims(out), stems_in(given, ledger, out)
    # Some file systems ignore case.
    inputs = {str(path.resolve()).casefold(): path.name for each in given for path in each.files}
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
            where = given.location
            if well:
                # A Zarr plate names its own wells and fields.
                where = Location(given.path.absolute().as_posix(), well, name.rpartition("_")[2])
            about = {"file": str(given.path), **where._asdict(), "position": name}
            ledger.images[stem] = about | {"error": message * (status == "failed")}


def _drop_parts(images: list[_Image], left_out: list[Path], ledger: Ledger, out: Path) -> None:
    """What an earlier run took for images of their own leaves the tables. The results stay."""
    claims, stems = ledger.claims(out), {image.stem for image in images}
    parts = (path for image in images if image.given.stem for path in image.given.files)
    for stem in {claims.get(path.resolve()) for path in (*parts, *left_out)} - stems:
        ledger.images.pop(stem or "", None)
