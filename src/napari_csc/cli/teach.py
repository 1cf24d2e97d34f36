"""``napari-csc teach``."""

import argparse
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.cli.options import add_settings, new_command, progress_bar, recipe_of, spacing_of

if TYPE_CHECKING:
    from napari_csc.teaching.steps import Taught


def add_to(commands: Any) -> None:
    command = new_command(
        commands,
        "teach",
        help="learn a recipe from corrected results or outlined objects",
        description="Write a recipe that finds more objects like the marked ones. "
        "Give it to segment, as --recipe.",
    )
    add = command.add_argument
    files: dict[str, Any] = {"nargs": "+", "action": "extend", "type": Path}
    add(
        "images", nargs="+", type=Path, metavar="RESULTS|IMAGE",
        help="a folder of results, one result, or a file of marks; or, with --objects, images",
    )  # fmt: skip
    add(
        "--objects", metavar="LABELS_OR_ROIS", **files,
        help="for each image, a label image or an ImageJ ROI set of some whole objects",
    )  # fmt: skip
    add("--background", metavar="MASK", **files, help="for each image, a mask or ROIs of no object")
    add("--complete", action="store_true", help="--objects has every object of its image")
    add("--out", type=Path, default="recipe.json", metavar="FILE", help="the recipe to write")
    add("--overwrite", action="store_true", help="replace that file")
    add_settings(command)
    command.set_defaults(run=_run, after_stopping="Nothing was written.")


def _run(options: argparse.Namespace) -> int:
    from napari_csc.io import save_recipe

    _check_files(options)
    with progress_bar() as show:
        recipe, report = (_from_images if options.objects else _from_results)(options, Watch(show))
    save_recipe(recipe, options.out, overwrite=options.overwrite)
    print(f"{options.out}: {report}")
    return 0


def _from_images(options: argparse.Namespace, watch: Watch) -> "Taught":
    from napari_csc.io import read_image
    from napari_csc.io.marks import read_marks
    from napari_csc.recipe.axes import Layout
    from napari_csc.recipe.projection import projected
    from napari_csc.teaching.marks import Marked, all_else
    from napari_csc.teaching.teach import teach_marked

    recipe, images = recipe_of(options), []
    for n, path in enumerate(options.images):
        file = read_image(path, axes=options.axes, spacing=spacing_of(options))
        own = file.recipe(recipe)
        layout = Layout.of(image := projected(file.data, own), own)
        examples, strokes = read_marks(options.objects[n], layout, True, watch)
        if options.background:
            strokes += read_marks(options.background[n], layout, False, watch)[1]
        strokes += all_else(examples, layout) if options.complete else []
        images.append(Marked(image, own, examples, strokes))
    return teach_marked(images, watch)


def _from_results(options: argparse.Namespace, watch: Watch) -> "Taught":
    from napari_csc.layers.corrected import gathered
    from napari_csc.layers.teaching import teach_subjects

    found = gathered(options.images, watch)
    recipe = recipe_of(options, found.asked)
    taught = teach_subjects([cutout.under(recipe) for cutout in found.cutouts], recipe, watch)
    names = ", ".join(dict.fromkeys(cutout.name for cutout in found.cutouts))
    then = f" The least confident of the other results is {found.next}." if found.next else ""
    return taught._replace(report=f"Learned from {names}. {taught.report}{then}")


def _require_writable(path: Path) -> None:
    """Check before teaching, which takes minutes that would be lost."""
    try:
        folder = next(filter(Path.exists, path.absolute().parents), path)
        with tempfile.TemporaryDirectory(prefix=".saving-", dir=folder) as trial:
            (Path(trial) / path.name).touch()
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written to ({error.strerror or error}). Choose another place."
        ) from error


def _check_files(options: argparse.Namespace) -> None:
    from napari_csc.io.cutouts import SUFFIX
    from napari_csc.io.readers.ome_zarr import is_zarr
    from napari_csc.io.results import record_of

    for path in [] if options.objects else options.images:
        is_ours = record_of(path).suffix in (".csc", SUFFIX) or (
            path.is_dir() and not is_zarr(path)
        )
        if path.exists() and not is_ours:
            raise InputError(f"{path} is no result. Name its outlined objects, with --objects.")
    for flag, paths in (("--objects", options.objects), ("--background", options.background)):
        if paths and len(paths) != len(options.images):
            raise InputError(
                f"There are {len(options.images)} images and {len(paths)} files after {flag}. "
                "Give one for each image, in the same order."
            )
    _require_writable(options.out)
    if options.out.is_dir():
        raise InputError(f"{options.out} is a folder. Name a file, such as recipe.json.")
    if options.out.exists():
        inputs = [*options.images, *(options.objects or []), *(options.background or [])]
        if any(path.exists() and options.out.samefile(path) for path in inputs):
            raise InputError(f"{options.out} is one of the inputs. Choose another name.")
        if not options.overwrite:
            raise InputError(f"{options.out} exists. Choose another name, or pass --overwrite.")
