"""Gates: the ranges of the table's columns in which an object is called positive.

A recipe's ``gate`` is the text of one `Gate`, or of several that are joined by "and".
"""

import difflib
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray
from napari_csc.base.errors import InputError

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# A channel's name, after an underscore, may have spaces and punctuation.
_COLUMN = re.compile(r"[^\W\d]\w*|[^\W\d_]+_[^=;|&]+")
_AND = re.compile(r"\s+and\s+|&&?", re.IGNORECASE)
_OR_NOT = re.compile(r"(^|\s)(or|not)\s|\|", re.IGNORECASE)
# Undo what a word processor makes of >=, <= and the minus sign.
_PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})


def as_word(name: str) -> str:
    """A channel's name as a part of a column's."""
    return re.sub(r"\W+", "_", name).strip("_")


def gates_in(text: str) -> list["Gate"]:
    """The ranges that a recipe's ``gate`` names."""
    if _OR_NOT.search(text):
        raise InputError(f'"{text}" is no gate. Conditions can be joined only by "and".')
    gates = [_comparison(part.strip()) for part in _AND.split(text)]
    for gate in gates:
        if any(other.column == gate.column and other.low > gate.high for other in gates):
            raise InputError(f'Nothing is within the gate "{text}". Swap its numbers.')
    return gates


def passing(text: str, table: pd.DataFrame) -> BoolArray:
    """Which rows of the table a recipe's ``gate`` lets through."""
    return np.logical_and.reduce([gate.passes(table) for gate in gates_in(text)])


class Gate(NamedTuple):
    """A range of one column: the values from ``low`` to ``high``, both included."""

    column: str
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, text: str) -> "Gate":
        """The first of `gates_in`, which is the one that a histogram shows."""
        return gates_in(text)[0]

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.column} >= {self.low:g}"
        start = f"{self.low:g} <= " if math.isfinite(self.low) else ""
        return f"{start}{self.column} <= {self.high:g}"

    def passes(self, table: pd.DataFrame) -> BoolArray:
        """Which rows are within the range. An object with no value in the column is not."""
        names = [*table.select_dtypes("number")]
        if self.column not in names:
            nearest = difflib.get_close_matches(self.column, names, n=3, cutoff=0)
            raise InputError(
                f'The gate is on "{self.column}", which is not measured. '
                f"The nearest columns are {', '.join(nearest)}."
            )
        return np.array(table[self.column].between(self.low, self.high))


def _comparison(text: str) -> Gate:
    """A column with a number on one side of it, or on both."""
    parts = [part.strip() for part in re.split(r"([<>]=?)", text.translate(_PLAIN))]
    terms, signs = parts[::2], parts[1::2]
    # "800 > x > 300" is "300 < x < 800".
    if all(">" in sign for sign in signs):
        terms, signs = terms[::-1], [sign.replace(">", "<") for sign in signs[::-1]]
    kinds = ["number" if _NUMBER.fullmatch(t) else _COLUMN.fullmatch(t) and "column" for t in terms]
    match kinds if all("<" in sign for sign in signs) else None:
        case ["column", "number"]:
            return Gate(as_word(terms[0]), high=_end(terms[1], signs[0], -math.inf))
        case ["number", "column"]:
            return Gate(as_word(terms[1]), low=_end(terms[0], signs[0], math.inf))
        case ["number", "column", "number"]:
            low, high = _end(terms[0], signs[0], math.inf), _end(terms[2], signs[1], -math.inf)
            return Gate(as_word(terms[1]), low, high)
    raise InputError(
        f'"{text}" is no gate. Compare one column with a plain number, as in "mean_GFP > 500" or '
        '"50 < area < 200", and join such conditions by "and".'
    )


def _end(number: str, sign: str, inward: float) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"The gate's {number} could be two numbers. Write it with no comma.")
    value = float(number.replace(",", "."))
    return value if "=" in sign else math.nextafter(value, inward)
