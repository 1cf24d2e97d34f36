"""``napari-csc teach``."""

import argparse
from pathlib import Path
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.cli.options import add_settings, progress_bar, recipe_of, spacing_of


def add_to(commands: Any) -> None:
    command = commands.add_parser(
        "teach",
        help="learn a recipe from a few outlined objects",
        description="Write a recipe that finds more objects like the outlined ones. "
        "Give it to segment, as --recipe.",
    )
    add, files = command.add_argument, {"nargs": "+", "action": "extend", "type": Path}
    add("images", nargs="+", type=Path, metavar="IMAGE")
    add(
        "--objects", required=True, metavar="LABELS_OR_ROIS", **files,
        help="for each image, a label image or an ImageJ ROI set of some whole objects",
    )  # fmt: skip
    add("--background", metavar="MASK", **files, help="for each image, a mask or ROIs of no object")
    add("--out", required=True, type=Path, metavar="FILE", help="the recipe to write")
    add("--overwrite", action="store_true", help="replace that file")
    add_settings(command)
    command.set_defaults(run=_run, after_stopping="Nothing was written.")


def _run(options: argparse.Namespace) -> int:
    from napari_csc.io import read_image, save_recipe
    from napari_csc.io.marks import read_marks
    from napari_csc.recipe.axes import Layout
    from napari_csc.teaching.marks import Marked
    from napari_csc.teaching.teach import teach_marked

    _check_files(options)
    recipe, images = recipe_of(options), []
    with progress_bar() as show:
        watch = Watch(show)
        for n, path in enumerate(options.images):
            file = read_image(path, axes=options.axes, spacing=spacing_of(options))
            own = file.recipe(recipe)
            layout = Layout.of(file.data, own)
            examples, strokes = read_marks(options.objects[n], layout, True, watch)
            if options.background:
                strokes += read_marks(options.background[n], layout, False, watch)[1]
            images.append(Marked(file.data, own, examples, strokes))
        taught, report = teach_marked(images, watch)
    save_recipe(taught, options.out, overwrite=options.overwrite)
    print(f"{options.out}: {report}")
    return 0


def _check_files(options: argparse.Namespace) -> None:
    for flag, paths in (("--objects", options.objects), ("--background", options.background)):
        if paths and len(paths) != len(options.images):
            raise InputError(
                f"There are {len(options.images)} images and {len(paths)} files after {flag}. "
                "Give one for each image, in the same order."
            )
    if options.out.is_dir():
        raise InputError(f"{options.out} is a folder. Name a file, such as recipe.json.")
    if options.out.exists():
        inputs = [*options.images, *options.objects, *(options.background or [])]
        if any(path.exists() and options.out.samefile(path) for path in inputs):
            raise InputError(f"{options.out} is one of the inputs. Choose another name.")
        if not options.overwrite:
            raise InputError(f"{options.out} exists. Choose another name, or pass --overwrite.")
