"""The ``napari-csc`` command. The library is imported late, so that ``--help`` is instant."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_csc import __version__
from napari_csc.base.errors import InputError
from napari_csc.registry import FAMILIES, MODELS, MODES

if TYPE_CHECKING:
    from napari_csc.recipe import Recipe

# The options that are a recipe's settings under the same name.
_SETTINGS = ("diameter", "unit", "mode", "model", "polarity", "tau", "lam", "channel")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return _segment(options)
    except InputError as error:
        print(f"napari-csc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("napari-csc: stopped. Run the same command to go on from here.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="napari-csc", description="Segment images as a composition of known shapes."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    command = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "segment",
        help="segment files, folders or patterns",
        description="Write each image's labels, table, ROIs, overlay and recipe. "
        "Run again to resume: finished files are kept.",
    )
    command.add_argument("images", nargs="+", metavar="IMAGE", help="a file, folder or pattern")
    command.add_argument("--out", required=True, type=Path, metavar="DIR", help="where results go")

    add = command.add_argument_group("what to find").add_argument
    add(
        "--diameter", type=float, metavar="D", help="in the file's units if it has any, else pixels"
    )
    add("--unit", help="the unit of the lengths given here, such as px or nm")
    add("--prototype", action="append", metavar="NAME|FILE", help="a family such as rod, or a file")
    add("--polarity", help="bright, dark or auto")
    add("--model", help=f"{', '.join(MODELS)} or auto")
    add("--mode", help=", ".join(MODES))
    add("--tau", type=float, help="the most shapes to use")
    add("--lam", type=float, help="the price of a shape")
    add("--recipe", type=Path, metavar="FILE", help="settings to start from")
    add("--set", action="append", default=[], metavar="KEY=JSON", help="any other setting")

    add = command.add_argument_group("how to read the files").add_argument
    add("--channel", type=int, metavar="N", help="the channel to segment, counted from 0")
    add("--axes", help="the order of the axes, such as TYX or ZCYX")
    add("--spacing", nargs="+", metavar="S", help="the pixel size: [Z] Y X")

    add = command.add_argument_group("how to run").add_argument
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster; or threads, or processes")
    add("--workers", type=int, metavar="N", help="how many cores to use here")
    add("--overwrite", action="store_true", help="redo every file and replace earlier results")
    return parser


def _recipe(options: argparse.Namespace) -> "Recipe":
    from napari_csc.io import load_prototypes, load_recipe
    from napari_csc.recipe import Recipe
    from napari_csc.recipe.library import with_prototypes

    recipe = load_recipe(options.recipe) if options.recipe else Recipe()
    for number, name in enumerate(options.prototype or []):
        is_file = name not in FAMILIES and (Path(name).suffix or Path(name).exists())
        library = load_prototypes(name) if is_file else Recipe(prototypes=name)
        recipe = with_prototypes(recipe, library, keep=number > 0)
    given = {
        name: getattr(options, name) for name in _SETTINGS if getattr(options, name) is not None
    }
    return recipe.replace(**given | dict(map(_setting, options.set)))


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--set {text} has no value. Write it like --set "scales=[0.8, 1, 1.2]".')
    try:
        return key.strip(), json.loads(value)
    except json.JSONDecodeError:
        return key.strip(), value


def _segment(options: argparse.Namespace) -> int:
    from tqdm import tqdm

    from napari_csc.base.control import Progress
    from napari_csc.batch import segment_files
    from napari_csc.recipe import Recipe

    recipe = _recipe(options)
    spacing = (
        options.spacing
        and Recipe(spacing=" ".join(options.spacing).replace(",", " ").split()).spacing
    )
    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers is {options.workers}. Give 1 or more.")
    shape = "{desc:<24}{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1, bar_format=shape, leave=False, disable=None) as bar:

        def show(step: Progress) -> None:
            bar.n = bar.n if step.fraction is None else step.fraction
            bar.set_description_str(
                step.stage + (f", gap {step.gap:.1%}" if step.gap and step.gap < 1 else "")
            )

        report = segment_files(
            options.images, options.out, recipe, axes=options.axes, spacing=spacing,
            overwrite=options.overwrite, scheduler=options.scheduler or "threads",
            workers=options.workers, progress=show,
        )  # fmt: skip
    for row in report.itertuples():
        if row.status == "failed":
            print(f"napari-csc: error: {row.file}: {row.message}", file=sys.stderr)
        else:
            kept = " (kept from an earlier run)" if row.status == "kept" else ""
            print(
                f"{row.file}: {row.objects} objects in {options.out / row.stem}_*{kept}"
                + f". {row.message}" * bool(row.message)
            )
    return int((report["status"] == "failed").any())
