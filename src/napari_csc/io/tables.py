"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def to_csv(table: pd.DataFrame) -> str:
    """A table as CSV text. pandas' own writer takes several times as long over the numbers."""
    lines = io.StringIO()
    rows = zip(*(_values(column) for _, column in table.items()), strict=True)
    csv.writer(lines, lineterminator="\r\n").writerows([_values(table.columns.to_series()), *rows])
    # Excel takes a file for UTF-8 only if it begins with a byte-order mark.
    return text if (text := lines.getvalue()).isascii() else "\ufeff" + text


def _values(column: pd.Series) -> list[Any]:
    """A leading apostrophe keeps text that looks like a formula from being run as one."""
    if column.dtype in (np.float32, np.float64):
        return [None if math.isnan(value) else f"{value:.7g}" for value in column.tolist()]
    values = column.to_numpy(object, na_value=None).tolist()
    if column.dtype.kind in "biuf":
        return values
    return [f"'{v}" if isinstance(v, str) and _FORMULA.match(v) else v for v in values]


def legible(name: str) -> str:
    """A file's name as text. Any bytes that are not UTF-8 are read as Latin-1."""
    return name.translate({0xDC00 + byte: byte for byte in range(0x80, 0x100)})
