"""``napari-csc segment``."""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.cli.options import add_settings, new_command, progress_bar, recipe_of, spacing_of

_SMALL_BYTES = 2**26


def add_to(commands: Any) -> None:
    command = new_command(
        commands,
        "segment",
        help="segment files, folders or patterns",
        description="Write each image's labels, table, ROIs, overlay and recipe. "
        "Run again to resume: finished files are kept.",
    )
    command.add_argument("images", nargs="+", metavar="IMAGE", help="a file, folder or pattern")
    command.add_argument("--out", required=True, type=Path, metavar="DIR", help="where results go")

    command.add_argument(
        "--objects", metavar="PATTERN",
        help='take these labels or ROIs as they are, and find none: such as "{stem}_cp_masks.tif"',
    )  # fmt: skip

    add_settings(command)
    add = command.add_argument_group("what to measure and save").add_argument
    add("--ring-width", type=float, metavar="W", help="also measure a ring around each object")
    add(
        "--spot-channel", action="append", metavar="NAME|N",
        help="count this channel's spots in each object; may be repeated",
    )  # fmt: skip
    add(
        "--coloc-channels", nargs=2, metavar="NAME|N",
        help="measure these two channels' Pearson's and Manders' coefficients in each object",
    )  # fmt: skip
    add("--stains", metavar="H-DAB|H&E", help="measure these stains' densities in a slide")
    add(
        "--gate", action="append", default=[],
        help='which objects are positive, such as "mean_GFP > 500"; if repeated, all must hold. '
        'One with a name, as in "green = mean_GFP > 500", is counted by itself',
    )  # fmt: skip
    add("--plate-map", metavar="FILE", help="a CSV of the wells' conditions, for tables and report")
    add(
        "--export", dest="exports", action="append", metavar="geojson|ome-zarr",
        help="also save for QuPath, or as an OME-Zarr with its labels; may be repeated",
    )  # fmt: skip

    add = command.add_argument_group("which files are one image").add_argument
    add(
        "--pattern", dest="file_pattern", help='their names, such as "{well}_f{site}_{channel}.tif"'
    )
    add("--no-grouping", action="store_true", help="do not join files by an instrument's names")
    add("--stack", metavar="Z|T", help="numbered files are the planes or frames of one image")
    add("--dry-run", action="store_true", help="list the images, and do nothing")

    add = command.add_argument_group("how to run").add_argument
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster; or threads, or processes")
    add("--workers", type=int, metavar="N", help="how many cores to use here")
    add("--overwrite", action="store_true", help="redo every file; replace results nobody changed")
    add("--one-survey", action="store_true", help="choose the size and the model once, for all")
    command.set_defaults(run=_run, after_stopping="Run the same command to go on from here.")


def _usual_scheduler(inputs: list[str]) -> str:
    """Processes, so that a file that crashes its reader stops no other file.

    A single small image runs in a thread, which saves importing the library a second time.
    """
    from napari_csc.io import readers
    from napari_csc.io.files import reading
    from napari_csc.io.readers.ome_zarr import is_zarr

    path = Path(inputs[0])
    if len(inputs) > 1 or not path.exists() or (path.is_dir() and not is_zarr(path)):
        return "processes"
    try:
        with reading(path, "an image"):
            is_alone = len(readers.positions(path)) == 1
    except InputError:
        return "threads"  # The batch says what is wrong with it.
    return "threads" if is_alone and path.stat().st_size < _SMALL_BYTES else "processes"


def _run(options: argparse.Namespace) -> int:
    from napari_csc.batch import segment_files

    recipe, spacing = recipe_of(options), spacing_of(options)
    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers is {options.workers}. Give 1 or more.")
    run = partial(
        segment_files, options.images, options.out, recipe, axes=options.axes, spacing=spacing,
        stack=options.stack, group=not options.no_grouping, plate_map=options.plate_map,
        objects=options.objects,
    )  # fmt: skip
    report = run(dry_run=True)
    for sentence in report.attrs["grouping"]:
        print(f"napari-csc: {sentence}", flush=True)
    if not options.dry_run:
        with progress_bar() as show:
            report = run(
                overwrite=options.overwrite, one_survey=options.one_survey, workers=options.workers,
                scheduler=options.scheduler or _usual_scheduler(options.images), progress=show,
            )  # fmt: skip
    for row in report.itertuples():
        if row.status == "failed":
            is_only_image = (report["file"] == row.file).sum() == 1
            place = row.file if is_only_image else f"{row.file}, {row.stem}"
            print(f"napari-csc: error: {place}: {row.message}", file=sys.stderr)
        elif row.status == "planned":
            about = [row.well and f"well {row.well}", row.site and f"site {row.site}"]
            about.append(f"{row.files} files from {row.file}" if row.files > 1 else row.file)
            print(f"{row.stem}: {', '.join(filter(None, about))}")
        else:
            kept = " (kept from an earlier run)" if row.status == "kept" else ""
            line = f"{row.file}: {row.objects} objects in {options.out / row.stem}_*{kept}"
            print(f"{line}. {row.message}" if row.message else line)
    for note in report.attrs["notes"]:
        print(f"napari-csc: {note}")
    return int((report["status"] == "failed").any())
