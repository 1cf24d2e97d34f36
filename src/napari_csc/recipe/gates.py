"""A gate: the range of one of the table's columns in which an object is called positive."""

import difflib
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_csc.base.arrays import BoolArray
from napari_csc.base.errors import InputError

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_GATE = re.compile(rf"(?:({_NUMBER})(<=?))?([^\W\d]\w*)([<>]=?)({_NUMBER})")


class Gate(NamedTuple):
    """It lets through the values from ``low`` to ``high``, both included."""

    column: str
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, text: str) -> "Gate":
        plain = re.sub(r"\s*([<>]=?)\s*", r"\1", text.replace("≥", ">=").replace("≤", "<="))
        found = _GATE.fullmatch(plain.strip())
        if not found or (found[1] and ">" in found[4]):
            raise InputError(
                f'"{text}" is no gate. Write it like "mean_GFP > 500" or "50 < area < 200".'
            )
        first, first_sign, column, sign, last = found.groups()
        if ">" in sign:
            return cls(column, low=_end(last, sign, math.inf))
        low = _end(first, first_sign, math.inf) if first else -math.inf
        if low > (high := _end(last, sign, -math.inf)):
            raise InputError(f'Nothing is within the gate "{text}". Swap its two numbers.')
        return cls(column, low, high)

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.column} >= {self.low:g}"
        return f"{self.low:g} <= " * math.isfinite(self.low) + f"{self.column} <= {self.high:g}"

    def passes(self, table: pd.DataFrame) -> BoolArray:
        """An object with no value in the column does not."""
        names = [*table.select_dtypes("number")]
        if self.column not in names:
            nearest = difflib.get_close_matches(self.column, names, n=3, cutoff=0)
            raise InputError(
                f'The gate is on "{self.column}", which is not measured. '
                f"The nearest columns are {', '.join(nearest)}."
            )
        return np.array(table[self.column].between(self.low, self.high))


def _end(number: str, sign: str, inward: float) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"The gate's {number} could be two numbers. Write it with no comma.")
    value = float(number.replace(",", "."))
    return value if "=" in sign else math.nextafter(value, inward)
