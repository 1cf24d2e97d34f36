"""`segment_files`: one recipe over many files, resumable, with one table for all."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.entries import Entry, relative_path
from napari_csc.batch.inputs import Input
from napari_csc.batch.jobs import Job, Outcome
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.listing import InputPosition, Listed, common_unit, listing
from napari_csc.batch.object_files import ObjectFiles
from napari_csc.batch.planning import Planned, planned, stems_in
from napari_csc.batch.plate_map import read_plate_map
from napari_csc.batch.reconciling import drop_gone, drop_replaced, note_fates
from napari_csc.batch.schedulers import Executor, executor_for
from napari_csc.batch.surveys import surveyed
from napari_csc.io.files import PathLike
from napari_csc.io.readers.ome_zarr import is_zarr
from napari_csc.io.results import ENDINGS, RECORD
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
    objects: PathLike | None = None,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    stack: str | None = None,
    group: bool = True,
    dry_run: bool = False,
    one_survey: bool = False,
    plate_map: PathLike | None = None,
    overwrite: bool = False,
    scheduler: Any = "threads",
    workers: int | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> pd.DataFrame:
    """Segment files, folders and patterns, and save every result in the folder ``out``.

    A file whose result is there already, from the same input and settings, is not segmented again.
    If only its ring, spots, stains or gate differ, its objects are measured again. Any other result
    in the way is moved to ``out/earlier``. One bad image does not stop the rest. Several runs may
    share the folder.

    Parameters
    ----------
    objects
        The name of each image's label image or ROI set, such as ``"{stem}_cp_masks.tif"``. Its
        objects are taken as they are, and none are found.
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
    plate_map
        A CSV of the wells' conditions, as a list or laid out like the plate. Its columns join the
        tables. The folder keeps it until it is given another, or "" for none.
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
    conditions = read_plate_map(Path(plate_map).expanduser()) if plate_map else None
    job = replace(job, objects=None if objects is None else ObjectFiles.of(objects))
    plan = planned(inputs, job, stack and stack.upper(), group)
    if dry_run:
        return plan.table(out)
    given = plan.inputs

    with executor_for(scheduler, workers) as executor:
        lists, said = _listings(job, given, executor, watch), []
        if unit := common_unit(lists):
            job = replace(job, unit=unit)
            said = [f"The files' pixel sizes are in several units. All lengths are in {unit}."]
        if one_survey and not job.objects:
            job, note = surveyed(job, _positions(given, lists), executor, watch)
            # The survey has changed the settings, and so the fingerprints.
            lists, said = _listings(job, given, executor, watch), [*said, note]
        # Stems are claimed before any work, so that a concurrent run takes others.
        with Ledger.of(out, to_write=any(isinstance(each, list) for each in lists)) as ledger:
            if met := _positions(given, lists):
                said += drop_gone(ledger, out, met, plan.searched)
                ledger.free_stems(out)
            images = _images(plan, lists, out, ledger)
            readable = [image for image in images if not isinstance(image.listed, Outcome)]
            if is_entered := bool(readable or ledger.tables):
                said += _replace_entries(images, plan.left_out, ledger, out)
                ledger.save(out)
        job, notes = _for_these_images(job, len(readable))
        tasks = [partial(job.run, i.given.absolute(), i.number, i.stem, i.source) for i in readable]
        # A single image has the workers to itself, for its frames or tiles.
        if len(tasks) == 1 and scheduler != "processes":
            done = [tasks[0](watch, scheduler=scheduler, workers=workers)]
        else:
            if len(tasks) == 1:
                tasks = [partial(tasks[0], scheduler="threads", workers=workers)]
            elif scheduler == "processes" and _will_segment(job, readable):
                executor.compile_once(watch)
            done = executor.run(tasks, watch, "Segmenting images", lambda _: _KILLED, "image")

    outcomes = {image.stem: outcome for image, outcome in zip(readable, done, strict=True)}
    outcomes |= {i.stem: i.listed for i in images if isinstance(i.listed, Outcome)}
    notes += said + plan.notes
    if is_entered:
        with Ledger.of(out) as ledger:
            _enter(images, outcomes, ledger, out)
            if plate_map is not None:
                ledger.plate_map = conditions
            notes += ledger.save_tables(out, job.earlier)
        notes += _set_aside(out / job.earlier)
    rows = [
        (str(i.given.path), i.stem, status, objects, f"{message} {i.given.doubt}".strip())
        for i in images
        for status, objects, message in [outcomes[i.stem]]
    ]
    # pandas' string type cannot hold a file name that is not UTF-8.
    report = pd.DataFrame(rows, columns=["file", "stem", *Outcome._fields], dtype=object)
    report = report.astype({"objects": int})
    report.attrs = {"notes": notes, "grouping": plan.said}
    return report


class _Image(NamedTuple):
    """Position ``number`` of an input. If it cannot be segmented, ``listed`` is the failure."""

    given: Input
    number: int
    stem: str
    listed: Listed | Outcome

    @property
    def source(self) -> str:
        return self.listed.source if isinstance(self.listed, Listed) else ""


def _will_segment(job: Job, images: list[_Image]) -> bool:
    have_results = all((job.out / f"{image.stem}{RECORD}").exists() for image in images)
    return not job.objects and (job.overwrite or not have_results)


def _listings(
    job: Job, given: list[Input], executor: Executor, watch: Watch
) -> list[list[Listed] | Outcome]:
    tasks = [partial(listing, job, each.absolute()) for each in given]
    return executor.run(tasks, watch, "Reading the files", lambda _: _KILLED)


def _positions(given: list[Input], lists: list[list[Listed] | Outcome]) -> list[InputPosition]:
    pairs = zip(given, lists, strict=True)
    return [
        InputPosition(each, number, listed)
        for each, own in pairs
        if isinstance(own, list)
        for number, listed in enumerate(own)
    ]


def _images(
    plan: Planned, lists: list[list[Listed] | Outcome], out: Path, ledger: Ledger
) -> list[_Image]:
    """Every image once, however many files it has, under a stem of its own."""
    given, claims = plan.inputs, ledger.claims(out)
    stems, files = stems_in(given, ledger, out), [path for each in given for path in each.files]
    # Some file systems ignore case.
    inputs = {str(path.resolve()).casefold(): path.name for path in (*files, *plan.left_out)}
    images, seen, taken = [], set(), {stem.casefold() for stem in (*stems, *claims.values())}
    for each, stem, found in zip(given, stems, lists, strict=True):
        if isinstance(found, Outcome):
            if each.path.exists():
                ledger.claim(out, each.path, stem)
            images.append(_Image(each, 0, stem, found))
            continue
        for number, listed in enumerate(found):
            if (listed.files, listed.number) in seen:
                continue
            seen.add((listed.files, listed.number))
            ledger.claim(out, each.path, stem)
            name = f"{stem}_{listed.name}" if listed.name else stem
            while listed.name and name.casefold() in taken:
                name += "_"
            taken.add(name.casefold())
            results = (str(out.resolve() / f"{name}{end}").casefold() for end in ENDINGS)
            clash = next((inputs[path] for path in results if path in inputs), None)
            why = f"its result would replace the input {clash}. Change --out."
            images.append(
                _Image(each, number, name, Outcome("failed", 0, why) if clash else listed)
            )
    return images


def _for_these_images(job: Job, count: int) -> tuple[Job, list[str]]:
    """Drop clicks that are tied to no image, unless there is only one image. Warn of levels."""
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


def _replace_entries(
    images: list[_Image], left_out: list[Path], ledger: Ledger, out: Path
) -> list[str]:
    """Enter this run's images in the ledger, replacing older entries. Returns notes on that."""
    stems = {image.stem for image in images}
    files = [*left_out, *(path for image in images for path in image.given.files)]
    # An input may be a folder with no image. Entries for files below it must not be dropped.
    resolved = {path.resolve() for path in files if path.is_file() or is_zarr(path)}
    said = drop_replaced(ledger, out, resolved, stems)
    _enter(images, {}, ledger, out)
    return said + note_fates(ledger, out, stems)


def _enter(images: list[_Image], outcomes: dict[str, Outcome], ledger: Ledger, out: Path) -> None:
    out = out.resolve()
    for given, _, stem, listed in (image for image in images if image.given.path.exists()):
        plate, well, site = given.location
        entry = Entry(str(given.path), doubt=given.doubt)
        files = tuple(map(Path.resolve, given.files))
        if isinstance(listed, Listed):
            entry.source, entry.content, entry.stamp = listed.source, listed.content, listed.stamp
            entry.position, files = listed.name, listed.files
            if listed.well:
                # A Zarr plate names its own wells and fields. Each acquisition is a plate.
                plate = str(given.path / listed.acquisition)
                well, site = listed.well, listed.name.rpartition("_")[2]
        entry.plate, entry.well, entry.site = relative_path(Path(plate).resolve(), out), well, site
        entry.files = [relative_path(path, out) for path in files]
        if (outcome := outcomes.get(stem)) and outcome.status == "failed":
            entry.error = outcome.message
        ledger.images[stem] = entry


def _set_aside(earlier: Path) -> list[str]:
    if count := sum(1 for _ in earlier.glob(f"*{RECORD}")):
        return [f"Earlier results that were made anew, and have moved to {earlier}: {count}."]
    return []
