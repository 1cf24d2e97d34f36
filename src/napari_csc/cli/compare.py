"""``napari-csc compare``."""

import argparse
import sys
from pathlib import Path
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.cli.options import new_command, progress_bar

_TABLES = ("comparison.csv", "errors.csv")


def add_to(commands: Any) -> None:
    command = new_command(
        commands,
        "compare",
        help="check results against your own labels, ROIs or points",
        description="Count the matched, missed, false, merged and split objects. "
        "Files are paired by their names.",
    )
    add = command.add_argument
    add("labels", metavar="LABELS", help="results, labels or ROIs: a file, a folder or a pattern")
    add(
        "truth", metavar="TRUTH",
        help='labels, ROIs or points: a file, a folder, or a pattern such as "{stem}_truth.zip"',
    )  # fmt: skip
    add("--out", type=Path, metavar="DIR", help=f"also write {' and '.join(_TABLES)} there")
    add("--overwrite", action="store_true", help="replace those files")
    command.set_defaults(run=_run, after_stopping="Nothing was written.")


def _run(options: argparse.Namespace) -> int:
    from napari_csc.checking.compare import compare
    from napari_csc.checking.pairing import paired
    from napari_csc.checking.tables import errors_table, figures_table
    from napari_csc.io.saving import save_alone
    from napari_csc.io.tables import to_csv

    paths = [options.out / name for name in _TABLES] if options.out else []
    if (taken := next(filter(Path.exists, paths), None)) and not options.overwrite:
        raise InputError(f"{taken} exists. Choose another folder, or pass --overwrite.")
    pairs, without_truth, without_labels = paired(options.labels, options.truth)
    comparisons, failures = {}, [f"{path}: no labels are named like it." for path in without_labels]
    with progress_bar() as show:
        for number, (stem, files) in enumerate(pairs.items()):
            Watch(show).begin("Comparing", number / len(pairs))
            try:
                comparisons[stem] = compare(*files)
            except InputError as error:
                failures.append(str(error))
    if comparisons:
        table = figures_table(comparisons)
        print(_as_text(table))
        for path, own in zip(paths, (table, errors_table(comparisons)), strict=False):
            save_alone(path, to_csv(own))
    if without_truth:
        count, name = len(without_truth), without_truth[0].name
        print(f"napari-csc: Left out, as they have no truth: {count}, such as {name}.")
    for failure in failures:
        print(f"napari-csc: error: {failure}", file=sys.stderr)
    return int(bool(failures))


def _as_text(table: Any) -> str:
    """Without the columns that points cannot fill, and with the hints below."""
    shown = table.drop(columns="hint").dropna(axis=1, how="all").round(3).astype(object).fillna("")
    hints = [f"{row.stem}: {row.hint}" for row in table.itertuples() if row.hint]
    return "\n".join([shown.to_string(index=False), *hints])
