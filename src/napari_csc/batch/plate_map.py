"""Read a plate map: the conditions of each well, as a list or laid out like the plate."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from napari_csc.base.errors import InputError
from napari_csc.batch.wells import padded, place_of, row_name
from napari_csc.io.files import reading
from napari_csc.io.spreadsheets import Row, numeric_columns, read_rows
from napari_csc.io.tables import legible

# A plate ("" for every plate), a well, and that well's text under each condition.
_Record: TypeAlias = tuple[str, str, dict[str, str]]

# The headers that say where a well is, in lower case and with only their letters.
_HEADERS = {
    "well": r"(image)?(metadata)?(dest(ination)?)?wells?(id|name|pos|position|location|address)?",
    "row": r"(metadata)?(well|plate)?row",
    "column": r"(metadata)?(well|plate)?col(umn)?",
    "plate": r"(image)?(metadata)?(assay)?(plate(id|name|no|number)?|(plate)?barcode)",
}
_ROW_NAME = re.compile(r"(?:row ?)?(A[A-F]|[A-Z])", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"(?:col(?:umn)? ?)?(\d\d?)(?:[.,]0+)?", re.IGNORECASE)
# What the corner of a grid may say that is no condition's name.
_NO_NAME = re.compile(r"(\W|rows?|col(umn)?s?|wells?)*", re.IGNORECASE)


@dataclass
class PlateMap:
    """A row for each well. ``columns`` has each condition's texts, "" where there is none. Those
    that are ``numeric`` are written with a decimal point. A plate of "" stands for every plate.
    """

    name: str
    plates: list[str]
    wells: list[str]
    columns: dict[str, list[str]]
    numeric: list[str]


def read_plate_map(path: Path) -> PlateMap:
    with reading(path, "a plate map in CSV"):
        rows, separator = read_rows(path, lambda cell: bool(_well(cell) or _is_place(cell)))
        records = _listed(rows) or _in_grids(rows) or _in_grids(_transposed(rows)) or _bare(rows)
        wells = dict[tuple[str, str], dict[str, str]]()
        for plate, well, texts in records:
            known = wells.setdefault((plate, well), {})
            for name, text in ((name, text) for name, text in texts.items() if text):
                if known.setdefault(name, text) != text:
                    raise InputError(
                        f'well {well} has both "{known[name]}" and "{text}" under "{name}". Keep '
                        'one. For several plates, list the wells with a column "plate".'
                    )
        wells = {place: texts for place, texts in wells.items() if texts}
        if not wells:
            raise InputError(
                'it gives no well a condition. It needs a column "well" and one for each '
                "condition; or a grid, with 1, 2, 3… along its top and A, B, C… down its side."
            )
        names = dict.fromkeys(name for _, _, texts in records for name in texts)
        columns = {name: [texts.get(name, "") for texts in wells.values()] for name in names}
        columns = {name: texts for name, texts in columns.items() if any(texts)}
        numeric = numeric_columns(columns, separator)
    plates, places = map(list, zip(*wells, strict=True))
    return PlateMap(legible(path.name), plates, places, columns | numeric, [*numeric])


def _well(cell: str) -> str:
    """The well that a cell names, such as B03 for "b-3"; or else ""."""
    well = re.sub(r"(?<=[A-Za-z])[-_:./ ]+(?=\d)", "", cell)
    return padded(well) if place_of(well) else ""


def _is_place(cell: str) -> bool:
    return bool(_ROW_NAME.fullmatch(cell) or _role(cell))


def _role(header: str) -> str:
    letters = re.sub(r"[\W_]", "", header).lower()
    return next((role for role, own in _HEADERS.items() if re.fullmatch(own, letters)), "")


def _listed(rows: list[Row]) -> list[_Record]:
    """The records of a list, whose header has a column of wells, or of rows and columns."""
    for n, header in enumerate(rows):
        if any(_grid_columns(header, corner) for corner in range(len(header.cells))):
            continue
        roles = {_role(cell): place for place, cell in reversed([*enumerate(header.cells)])}
        if sum(map(bool, header.cells)) > 1 and ("well" in roles or {"row", "column"} <= {*roles}):
            return _records(header, roles, rows[n + 1 :])
    return []


def _bare(rows: list[Row]) -> list[_Record]:
    """The records of a list whose column of wells has another header, or which has no header."""
    table = [row for row in rows if sum(map(bool, row.cells)) > 1]
    width = max((len(row.cells) for row in table), default=0)
    counts = [len({_well(row.at(place)) for row in table} - {""}) for place in range(width)]
    if not any(counts):
        return []
    place = counts.index(max(counts))
    first = next(n for n, row in enumerate(table) if _well(row.at(place)))
    if first:
        header = table[first - 1]
    else:
        names = (f"condition_{n}" if n > 1 else "condition" for n in itertools.count(1))
        header = Row(0, [next(names) if n > place else "" for n in range(len(table[0].cells))])
    roles = {_role(cell): n for n, cell in enumerate(header.cells)} | {"well": place}
    return _records(header, roles, table[first:])


def _records(header: Row, roles: dict[str, int], rows: list[Row]) -> list[_Record]:
    """``roles`` has the places of the columns that say where a well is."""
    of_place = {place for role, place in roles.items() if role}
    names = {n: name for n, name in enumerate(header.cells) if name and n not in of_place}
    if twice := [name for name in names.values() if header.cells.count(name) > 1]:
        raise InputError(f'two columns are named "{twice[0]}". Rename one.')
    if rows and not any(map(rows[0].at, of_place)):
        # A row of units lies below the header.
        units, *rows = rows
        names = {n: f"{name} {units.at(n).strip('-')}".strip() for n, name in names.items()}
    rows = [row for row in rows if row.cells != header.cells and not _is_a_remark(row)]
    given = [_as_typed(row, roles) for row in rows]
    # Some instruments only number their wells.
    wells = [*map(_well, given)] if any(map(_well, given)) else given
    records = []
    for row, typed, well in zip(rows, given, wells, strict=True):
        if not well:
            raise InputError(
                f'line {row.line} has "{typed}" where a well such as B03 is needed. '
                "Give each well a line of its own, and delete other lines."
            )
        # A first column with no name is a program's numbering of the rows.
        _require_empty(row, (n for n in range(1, len(row.cells)) if n not in {*names, *of_place}))
        texts = {name: row.at(place) for place, name in names.items()}
        records.append((row.at(roles.get("plate", -1)), well, texts))
    return records


def _is_a_remark(row: Row) -> bool:
    first, *others = filter(None, row.cells)
    return not others or first.strip(":").lower() in ("total", "sum")


def _as_typed(row: Row, roles: dict[str, int]) -> str:
    if "well" in roles:
        return row.at(roles["well"])
    letter, number = row.at(roles["row"]), row.at(roles["column"])
    is_number = letter.isdecimal() and 0 < int(letter) < 100
    return f"{row_name(int(letter) - 1) if is_number else letter} {number}"


def _require_empty(row: Row, places: Iterable[int]) -> None:
    if spare := next(filter(None, map(row.at, places)), None):
        raise InputError(
            f'line {row.line} has "{spare}" in a column with no name. Name that column; or, if a '
            "cell has a comma in it, put that cell in quotes."
        )


def _grid_columns(row: Row, corner: int) -> list[int]:
    """The plate's columns that a row lists after a ``corner``, if it can be the top of a grid."""
    if _ROW_NAME.fullmatch(row.at(corner)) or _COLUMN_NAME.fullmatch(row.at(corner)):
        return []
    found = itertools.takewhile(bool, map(_COLUMN_NAME.fullmatch, row.cells[corner + 1 :]))
    numbers = [int(each[1]) for each in found if each]
    return numbers if all(a < b for a, b in itertools.pairwise([0, *numbers])) else []


def _in_grids(rows: list[Row]) -> list[_Record]:
    """The records of grids that lie below or beside each other, one for each condition."""
    records, names, used = list[_Record](), list[str](), set[tuple[int, int]]()
    for n, top in enumerate(rows):
        # R leaves out the corner's cell, so that the top row is one shorter than the others.
        for corner in range(-1, len(top.cells)):
            columns, side = _grid_columns(top, corner), max(corner, 0)
            if (top.line, side) in used or len(columns) < (2 if corner < 0 else 1):
                continue
            if not (body := _grid_body(rows[n + 1 :], side)):
                continue
            _require_whole(top, body, corner + len(columns) + 1, side + len(columns) + 1)
            names.append(name := _grid_name(top.at(corner), rows[n - 1] if n else None, side))
            for row, (place, column) in itertools.product(body, enumerate(columns, side + 1)):
                well = padded(f"{_row_letter(row, side)}{column}")
                records.append(("", well, {name: row.at(place)}))
                used.add((row.line, place))
    if sum(bool(re.fullmatch(r"plate\W*\w*\d\w*", name, re.IGNORECASE)) for name in names) > 1:
        raise InputError('its grids are several plates. List the wells, with a column "plate".')
    return records


def _grid_body(below: list[Row], side: int) -> list[Row]:
    rows = (row for row in below if row.at(side))
    return [*itertools.takewhile(lambda row: _row_letter(row, side), rows)]


def _require_whole(top: Row, body: list[Row], top_end: int, body_end: int) -> None:
    """Refuse a grid that seems to go on beyond its last numbered column."""
    last, later = (_COLUMN_NAME.fullmatch(top.at(top_end + step)) for step in (-1, 1))
    if last and later and int(later[1]) > int(last[1]):
        raise InputError(
            f'line {top.line} has "{top.at(top_end)}" where the number of one of the '
            "plate's columns is needed."
        )
    for row in body:
        if not (top.at(top_end) or _row_letter(row, body_end)):
            _require_empty(row, [body_end])


def _row_letter(row: Row, place: int) -> str:
    return found[1] if (found := _ROW_NAME.fullmatch(row.at(place))) else ""


def _grid_name(corner: str, above: Row | None, side: int) -> str:
    """A grid's condition is named in its corner, or else in a title just above it."""
    if not _NO_NAME.fullmatch(corner):
        return corner
    is_title = above is not None and not any(_row_letter(above, n) for n in range(side + 1))
    title = above.at(side) or above.at(side + 1) if above and is_title else ""
    return title.strip("#: ") or "condition"


def _transposed(rows: list[Row]) -> list[Row]:
    columns = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    return [Row(line, [*cells]) for line, cells in enumerate(columns, 1)]
