"""The cells of a CSV, however a spreadsheet has saved it, and the numbers in them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError
from napari_csc.io.files import read_text

_SEPARATORS = ",;\t|"
# The first bytes of .xlsx and .ods, and of .xls.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff\x1a\0"))
# A true minus sign, and the full-width characters of East Asian keyboards.
_AS_ASCII = {ord("−"): ord("-")} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_NO_NUMBER = re.compile(r"|#?n/?a|nan|null|none|[-–—]", re.IGNORECASE)
# 007 and 1E5 are not matched: they are more likely the names of a sample and of a clone.
_PLAIN = re.compile(r"[-+]?(0|[1-9]\d*|(?=[.,]))((?P<mark>[.,])\d+)?((e[-+]?|E[-+])\d\d?)?")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[.,'’\s])\d{3}((?P=group)\d{3})*((?!(?P=group))(?P<mark>[.,])\d+)?"
)


class Row(NamedTuple):
    """``line`` is the row's number as a spreadsheet shows it."""

    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""


def read_rows(path: Path, is_expected: Callable[[str], bool]) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator: that which gives most expected cells."""
    if (raw := path.read_bytes()).startswith(_WORKBOOKS):
        raise InputError("it is a workbook. In your spreadsheet, save its sheet as CSV.")
    try:
        text = read_text(path)
    except InputError:
        # Excel's plain CSV is in Windows' code page.
        text = raw.decode("cp1252").replace("\r\n", "\n").replace("\r", "\n")
    readings = {separator: _split(text, separator) for separator in _SEPARATORS}

    def merit(separator: str) -> tuple[int, int]:
        rows = [row.cells for row in readings[separator] if len(row.cells) > 1]
        return sum(any(map(is_expected, cells)) for cells in rows), len(rows)

    separator = max(readings, key=merit)
    return readings[separator], separator


def _split(text: str, separator: str) -> list[Row]:
    lines = io.StringIO(unicodedata.normalize("NFC", text).translate(_INVISIBLE))
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    tidy = (Row(line, [*map(_tidy, cells)]) for line, cells in enumerate(rows, 1))
    return [row for row in tidy if any(row.cells)]


def _tidy(cell: str) -> str:
    # ="007" is how a program asks Excel to keep the zeros.
    return re.sub(r'^="([^"]*)"$', r"\1", " ".join(cell.split()))


def numeric_columns(columns: Mapping[str, Sequence[str]], separator: str) -> dict[str, list[str]]:
    """The columns that hold only numbers, each written with a point. A missing one is ""."""
    numeric = {}
    for name, cells in columns.items():
        own = ["" if _NO_NUMBER.fullmatch(cell) else cell.translate(_AS_ASCII) for cell in cells]
        if any(own) and all(is_number(cell) for cell in own if cell):
            numeric[name] = own
    of_file = _marks_shown([cell for cells in numeric.values() for cell in cells])
    return {
        name: [_number(cell, _marks_shown(cells) or of_file, separator, name) for cell in cells]
        for name, cells in numeric.items()
    }


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _readings(cell: str) -> dict[str, str]:
    """The numbers that a cell may be, by the decimal mark that each implies, or "" for none."""
    found = {}
    if cell and (plain := _PLAIN.fullmatch(cell)):
        found[plain["mark"] or ""] = cell.replace(",", ".")
    if grouped := _GROUPED.fullmatch(cell):
        mark = grouped["mark"] or {".": ",", ",": "."}.get(grouped["group"], "")
        found[mark] = cell.replace(grouped["group"], "").replace(",", ".")
    return found


def _marks_shown(cells: Sequence[str]) -> set[str]:
    return {mark for own in map(_readings, cells) if len(own) == 1 for mark in own} - {""}


def _number(cell: str, marks: set[str], separator: str, column: str) -> str:
    """A cell such as 1,250 is decided by the ``marks`` of the others, or by the separator."""
    if len(readings := _readings(cell)) < 2:
        return "".join(readings.values())
    if len(marks) == 1:
        return readings[min(marks)]
    if not marks and (mark := "," if separator == ";" else ".") in cell:
        return readings[mark]
    raise InputError(
        f'"{cell}" under "{column}" could be {" or ".join(readings.values())}. '
        "Write it with no separator of thousands, or with a fourth decimal."
    )
