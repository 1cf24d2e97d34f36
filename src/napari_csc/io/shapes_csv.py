"""napari's shapes CSV, also after a spreadsheet has saved it."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_csc.base.arrays import BoolArray
from napari_csc.base.errors import InputError
from napari_csc.io.files import read_text
from napari_csc.shapes.drawn import drawn_patch

_HEADER = re.compile(r"shape[-_ ]?type", re.IGNORECASE)


def read(path: Path) -> Iterator[tuple[str, BoolArray | InputError]]:
    """Each shape's name, with its mask or the reason that it has none."""
    for index, (kind, rows) in _shapes(read_text(path).split("\n")).items():
        name, vertices = f"{kind} {index}", np.array([rows[number] for number in sorted(rows)])
        if kind in ("line", "path"):
            problem = "has no area, since the file does not keep its width. Outline the object"
        elif np.ptp(vertices[:, :-2], axis=0).any():
            problem = "does not lie in one y-x plane. Draw it in one"
        else:
            yield name, drawn_patch(kind, vertices[:, -2:]).mask
            continue
        yield name, InputError(f'"{name}" {problem}.')


def _shapes(lines: list[str]) -> dict[int, tuple[str, dict[float, list[float]]]]:
    top = next((number for number, line in enumerate(lines) if _HEADER.search(line)), None)
    if top is None:
        raise InputError("it has no shape-type column. Save a Shapes layer from napari as CSV.")
    delimiter = max(",;\t|", key=lines[top].count)
    header, *rows = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
    names = [re.sub(r"[-_\s]", "", name.lower()) for name in header]
    axes = sorted(name for name in names if re.fullmatch(r"axis\d", name))
    if len(axes) < 2 or not {"index", "vertexindex"} <= set(names):
        raise InputError("it needs the columns index, shape-type, vertex-index, axis-0 and axis-1.")

    shapes: dict[int, tuple[str, dict[float, list[float]]]] = {}
    for line, row in enumerate(rows, top + 2):
        cells = dict(zip(names, map(str.strip, row), strict=False))
        if not any(cells.values()) or row == header:
            continue
        if any(map(str.strip, row[len(names) :])):
            raise InputError(f"line {line} has more cells than the header. Look for a spare comma.")
        index, vertex, *point = (
            _number(cells.get(name, ""), delimiter, line)
            for name in ("index", "vertexindex", *axes)
        )
        vertices = shapes.setdefault(int(index), (cells.get("shapetype", "").lower(), {}))[1]
        if vertices.setdefault(vertex, point) != point:
            raise InputError(
                f"line {line} gives vertex {vertex:g} of shape {index:g} a second time."
            )
    return shapes


def _number(text: str, delimiter: str, line: int) -> float:
    # A comma is a decimal mark only where it is not what separates the cells.
    plain = (text if delimiter == "," else text.replace(",", ".")).replace("−", "-")
    try:
        if np.isfinite(value := float(plain)):
            return value
    except ValueError:
        pass
    raise InputError(f'line {line} has "{text}" where a number is needed. Write it like 1234.5.')
