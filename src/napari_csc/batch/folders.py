"""`segment_files`: one recipe over many files, resumable, with one table for all."""

import json
import os
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import Cancelled, InputError
from napari_csc.batch.inputs import find_images, fingerprint, output_stems
from napari_csc.batch.large import segment_large
from napari_csc.batch.schedulers import LOCAL, run_tasks
from napari_csc.io.files import PathLike, reading, write_text
from napari_csc.io.images import ImageFile, read_positions
from napari_csc.io.results import (
    ENDINGS,
    RECORD,
    exported,
    files_of,
    read_record,
    set_aside,
    write_result,
)
from napari_csc.io.tables import to_csv
from napari_csc.recipe import Recipe, as_recipe

COMBINED = "objects.csv"
_REPORT = ["file", "stem", "status", "objects", "message"]


def segment_files(
    inputs: PathLike | Iterable[PathLike],
    out: PathLike,
    recipe: Recipe | None = None,
    *,
    axes: str | None = None,
    spacing: tuple[float, ...] | None = None,
    overwrite: bool = False,
    scheduler: Any = "threads",
    workers: int | None = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> pd.DataFrame:
    """Segment files, folders and patterns, and save every result in the folder ``out``.

    A file whose result is there already, from the same input and settings, is not done again. Any
    other result in the way is moved to ``out/earlier``. One bad file does not stop the rest.

    Parameters
    ----------
    axes, spacing
        Overrides of what the files say. The recipe's are used only where a file says nothing.
    overwrite
        Do every file again, and replace earlier results.
    scheduler, workers
        As for `segment_large`. A cluster's workers must see the same paths.

    Returns
    -------
    pandas.DataFrame
        One row for each image: ``file``, ``stem``, ``status`` ("done", "kept" or "failed"),
        ``objects`` and ``message``.
    """
    out, watch = Path(out).absolute(), Watch(progress, cancel)
    paths = find_images([inputs] if isinstance(inputs, str | os.PathLike) else inputs, out)
    if not paths:
        raise InputError("No input is given. Name files, folders or patterns.")
    earlier = out / "earlier" / f"{time.strftime('%Y-%m-%d_%H%M%S')}_{uuid.uuid4().hex[:4]}"
    job = _Job(out, as_recipe(recipe, settings), axes, spacing, None if overwrite else earlier)
    stems, resolved = output_stems(paths), {path.resolve() for path in paths}
    # Only the inputs in the output folder can be in a result's way.
    inside = frozenset(path.name for path in resolved if path.parent == out.resolve())
    tasks = [
        partial(job.run, path.absolute(), stem, inside)
        for path, stem in zip(paths, stems, strict=True)
    ]
    if len(tasks) == 1:
        # A single file has the workers to itself, for its frames or tiles.
        reports = [tasks[0](watch, scheduler=scheduler, workers=workers)]
    else:
        reports = run_tasks(tasks, scheduler, workers, watch, "Segmenting files")
    rows = [
        (str(path), *row) for path, report in zip(paths, reports, strict=True) for row in report
    ]
    report = pd.DataFrame(rows, columns=_REPORT)
    if len(report) > 1:
        _combine(report[report["status"] != "failed"], job)
    return report


@dataclass(frozen=True)
class _Job:
    out: Path
    recipe: Recipe
    axes: str | None
    spacing: tuple[float, ...] | None
    earlier: Path | None

    def run(
        self, path: Path, stem: str, inputs: frozenset[str], watch: Watch, **dask: Any
    ) -> list[tuple[str, str, int, str]]:
        """A row of the report for each position in a file."""
        rows, name = [], stem
        try:
            images = read_positions(path, self.axes, self.spacing)
            with reading(path, "an image"):
                settings = [self.recipe.changes(), self.axes, self.spacing]
                source = fingerprint(path, json.dumps(settings, sort_keys=True))
            for image in images:
                name = f"{stem}_{image.position}" if image.position else stem
                if clash := inputs & {f"{name}{ending}" for ending in ENDINGS}:
                    raise InputError(
                        f"its result would replace the input {min(clash)}. Change --out."
                    )
                rows.append(
                    (
                        name,
                        *(self._kept(name, source) or self._do(image, name, source, watch, dask)),
                    )
                )
        except Cancelled:
            raise
        # Whatever one file does, the night's run goes on.
        except Exception as error:
            cause = (
                str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            )
            rows.append((name, "failed", 0, " ".join(cause.removeprefix(f"{path}: ").split())))
        return rows

    def _kept(self, stem: str, source: str) -> tuple[str, int, str] | None:
        as_tiff, as_zarr, *others = files_of(self.out, stem)
        complete = (as_tiff.exists() or as_zarr.exists()) and all(map(Path.exists, others))
        if self.earlier is None or not complete:
            return None
        try:
            about, table, _ = read_record(others[-1])
        except InputError:
            return None
        return (
            ("kept", int((table["sign"] > 0).sum()), about["hint"])
            if about["source"] == source
            else None
        )

    def _do(
        self, image: ImageFile, stem: str, source: str, watch: Watch, dask: dict[str, Any]
    ) -> tuple[str, int, str]:
        result = segment_large(
            image.data,
            image.recipe(self.recipe),
            progress=watch.relay,
            cancel=lambda: watch.interruption() is not None,
            **(dask or {"scheduler": LOCAL[-1]}),
        )
        watch.begin("Saving")
        write_result(result, self.out, stem, image.data, source, self.earlier)
        return "done", result.count, result.hint


def _combine(report: pd.DataFrame, job: _Job) -> None:
    tables = []
    for file, stem in zip(report["file"], report["stem"], strict=True):
        about, table, _ = read_record(job.out / f"{stem}{RECORD}")
        table = exported(table, about["recipe"]["unit"])
        tables.append(
            pd.concat([pd.DataFrame({"file": file, "stem": stem}, table.index), table], axis=1)
        )
    if not tables:
        return
    path, text = job.out / COMBINED, to_csv(pd.concat(tables, ignore_index=True))
    if job.earlier is not None and path.exists() and path.read_bytes() != text.encode():
        set_aside(path, job.earlier)
    write_text(path, text, overwrite=True)
