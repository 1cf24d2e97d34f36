"""Gates: which objects are called positive, by ranges of the table's columns.

A gate joins ranges with "and", "or", "not" and brackets. A recipe's ``gate`` has one or several,
between semicolons. One may be unnamed, and gives the column ``positive``. Each other begins with
"NAME =", gives the column ``positive_NAME``, and may be used by its name in the gates after it.
"""

import difflib
import functools
import math
import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from napari_csc.base.arrays import BoolArray
from napari_csc.base.errors import InputError

# Matches the columns that gates give.
GATE_COLUMN = r"positive(?:_.+)?"

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# A channel's name, after an underscore, may have spaces and punctuation.
_COLUMN = re.compile(r"[^\W\d]\w*|[^\W\d_]+_[^=;|&]+")
_NAME = re.compile(r"\s*([^=<>;()]*?)\s*=(?![=<>])")
_AND = re.compile(r"\s*(?:(?<=[\s)])and(?=[\s(]|$)|&&?)", re.IGNORECASE)
_OR = re.compile(r"\s*(?:(?<=[\s)])or(?=[\s(]|$)|\|\|?)", re.IGNORECASE)
_NOT = re.compile(r"\s*not(?=[\s(])", re.IGNORECASE)
_OPEN, _CLOSE, _END = re.compile(r"\s*\("), re.compile(r"\s*\)"), re.compile(r"\s*(?:;[\s;]*|$)")
_DEEPEST = 50
# Undo what a word processor makes of >=, <= and the minus sign.
_PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})

# Tests each row of a table, given the answers of the gates before it. An answer is True, False or,
# where it hangs on a missing value, pandas' NA, so that "not" does not make such a row positive.
_Test = Callable[[pd.DataFrame, dict[str, pd.Series]], pd.Series]


def as_word(name: str) -> str:
    """A channel's name as a part of a column's."""
    return re.sub(r"\W+", "_", name).strip("_")


@dataclass(frozen=True)
class Range:
    """The values of one column from ``low`` to ``high``, both included."""

    column: str
    low: float = -math.inf
    high: float = math.inf

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"{self.column} >= {self.low:g}"
        start = f"{self.low:g} <= " if math.isfinite(self.low) else ""
        return f"{start}{self.column} <= {self.high:g}"

    def __call__(self, table: pd.DataFrame, _: dict[str, pd.Series]) -> pd.Series:
        names = [*table.select_dtypes("number")]
        if self.column not in names:
            nearest = difflib.get_close_matches(self.column, names, n=3, cutoff=0)
            raise InputError(
                f'The gate is on "{self.column}", which is not measured. '
                f"The nearest columns are {', '.join(nearest)}."
            )
        values = table[self.column]
        return values.between(self.low, self.high).astype("boolean").mask(values.isna())


def ranges_in(text: str) -> list[Range]:
    """All the ranges that a recipe's ``gate`` names. An `InputError` says why it is no gate."""
    return [each for each, _ in _Parser(text).ranges]


def passing(text: str, table: pd.DataFrame) -> dict[str, BoolArray]:
    """Which rows of the table each gate lets through, by the name of the gate's column."""
    answers = dict[str, pd.Series]()
    for name, test in _Parser(text).gates.items():
        answers[name] = test(table, answers)
    return {
        f"positive_{name}" if name else "positive": answer.to_numpy(bool, na_value=False)
        for name, answer in answers.items()
    }


def gate_columns(table: pd.DataFrame) -> list[str]:
    """The columns that gates have given a table of objects."""
    return [name for name in table if re.fullmatch(GATE_COLUMN, name)]


def joined(texts: Iterable[str]) -> str:
    """Several texts as one: first the named gates, then one that needs all the unnamed to hold."""
    parts = dict.fromkeys(part.strip() for text in texts for part in text.split(";"))
    named = [part for part in parts if _NAME.match(part)]
    unnamed = [part for part in parts if part and part not in named]
    if len(unnamed) > 1:
        unnamed = [" and ".join(f"({part})" if _OR.search(part) else part for part in unnamed)]
    return "; ".join(named + unnamed)


def with_range(text: str, new: Range) -> str:
    """The gates with their first range on that column replaced; or, if none is, with it added."""
    for old, place in _Parser(text).ranges:
        if old.column == new.column:
            return f"{text[: place.start]}{new}{text[place.stop :]}"
    return joined([text, str(new)])


class _Parser:
    """Reads a text into its ``gates``, by name, and its ``ranges``, with their places in it."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self.gates, self.ranges = dict[str, _Test](), list[tuple[Range, slice]]()
        while not self.gates or self._at < len(text):
            name, test = self._name(), self._any_of(0)
            if not self._take(_END):
                raise self._unpaired()
            if name in self.gates:
                raise InputError(
                    f'"{text}" has two gates {f"named {name}" if name else "with no name"}. Join '
                    'them by "and" or "or", or give each its own name, as in "big = area > 200".'
                )
            self.gates[name] = test

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _name(self) -> str:
        name = found[1] if (found := self._take(_NAME)) else ""
        # A batch's tables call a gate's share positive_fraction_NAME.
        if found and not re.fullmatch(r"(?!(and|or|not|fraction(_.*)?)$)\w+", name, re.IGNORECASE):
            raise InputError(
                f'"{name}" cannot name a gate. Use letters, digits and underscores, as in '
                '"GFP_high = mean_GFP > 500".'
            )
        return name

    def _any_of(self, depth: int) -> _Test:
        tests = [self._all_of(depth)]
        while self._take(_OR):
            tests.append(self._all_of(depth))
        return _combined(operator.or_, tests)

    def _all_of(self, depth: int) -> _Test:
        tests = [self._one(depth)]
        while self._take(_AND):
            tests.append(self._one(depth))
        ranges = [test for test in tests if isinstance(test, Range)]
        if any(a.column == b.column and a.low > b.high for a in ranges for b in ranges):
            raise InputError(f'Nothing is within the gate "{self._text}". Swap its numbers.')
        return _combined(operator.and_, tests)

    def _one(self, depth: int) -> _Test:
        if depth > _DEEPEST:
            raise InputError("The gate has too many brackets within each other. Name its parts.")
        if self._take(_NOT):
            test = self._one(depth + 1)
            return lambda table, answers: ~test(table, answers)
        if self._take(_OPEN):
            test = self._any_of(depth + 1)
            if not self._take(_CLOSE):
                raise self._unpaired()
            return test
        place = self._term()
        if (term := self._text[place]) and term in self.gates:
            return lambda _, answers: answers[term]
        self.ranges.append((_comparison(term, self._text), place))
        return self.ranges[-1][0]

    def _term(self) -> slice:
        """Read up to the next operator. Brackets in between are part of a channel's name."""
        self._take(re.compile(r"\s*"))
        start, brackets = self._at, 0
        while not any(
            end.match(self._text, self._at)
            for end in (_AND, _OR, _END, *([] if brackets else [_CLOSE]))
        ):
            brackets += {"(": 1, ")": -1}.get(self._text[self._at], 0)
            self._at += 1
        return slice(start, self._at)

    def _unpaired(self) -> InputError:
        return InputError(
            f'"{self._text}" is no gate. Pair its brackets, and put "and" or "or" between them.'
        )


def _combined(join: Callable[[pd.Series, pd.Series], pd.Series], tests: list[_Test]) -> _Test:
    return lambda table, answers: functools.reduce(join, (test(table, answers) for test in tests))


def _comparison(text: str, whole: str) -> Range:
    """A column with a number on one side of it, or on both."""
    parts = [part.strip() for part in re.split(r"([<>]=?)", text.translate(_PLAIN))]
    terms, signs = parts[::2], parts[1::2]
    # "800 > x > 300" is "300 < x < 800".
    if all(">" in sign for sign in signs):
        terms, signs = terms[::-1], [sign.replace(">", "<") for sign in signs[::-1]]
    kinds = ["number" if _NUMBER.fullmatch(t) else _COLUMN.fullmatch(t) and "column" for t in terms]
    match kinds if all("<" in sign for sign in signs) else None:
        case ["column", "number"]:
            return Range(as_word(terms[0]), high=_end(terms[1], signs[0], -math.inf))
        case ["number", "column"]:
            return Range(as_word(terms[1]), low=_end(terms[0], signs[0], math.inf))
        case ["number", "column", "number"]:
            low, high = _end(terms[0], signs[0], math.inf), _end(terms[2], signs[1], -math.inf)
            return Range(as_word(terms[1]), low, high)
    raise InputError(
        f'"{text if "column" in kinds else whole}" is no gate. Compare one column with a plain '
        'number, as in "mean_GFP > 500" or "50 < area < 200", or give the name of a gate before '
        'this one. Join those by "and", "or" and "not".'
    )


def _end(number: str, sign: str, inward: float) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise InputError(f"The gate's {number} could be two numbers. Write it with no comma.")
    value = float(number.replace(",", "."))
    return value if "=" in sign else math.nextafter(value, inward)
