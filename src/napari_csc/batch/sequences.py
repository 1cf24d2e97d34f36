"""Put the planes or times that files' names give in order, and find those that are missing."""

import re
from collections.abc import Collection, Iterable, Mapping, Set
from contextlib import suppress
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

_SECONDS: dict[str, int | Fraction] = {
    r"days?|d": 86400,
    r"hours?|hrs?|h": 3600,
    r"ms": Fraction(1, 1000),
    r"mins?|m": 60,
    r"secs?|s": 1,
}
TIME_UNIT = f"(?i:{'|'.join(_SECONDS)})"
_NUMBER = r"-?\d+(?:[.,p]\d+)?"
# A date and perhaps a time of day, by its number of digits.
_DATES = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Sequence(NamedTuple):
    """The ``names`` of a field's planes or times, in order, with their ``seconds`` if they say.

    One with a ``fault`` cannot be joined. One with a ``doubt`` can, but may give wrong numbers.
    """

    names: list[str]
    seconds: tuple[float, ...] = ()
    fault: str = ""
    doubt: str = ""

    @classmethod
    def of(
        cls, noun: str, own: Set[str], of_others: Iterable[Set[str]], is_counted: bool
    ) -> "Sequence":
        """Order a field's ``own`` names, adding any that similar fields have within its range."""
        alike = (other for other in of_others if own <= other or 2 * len(own & other) > len(own))
        every = set(own).union(*alike)
        if len(every) == 1:
            return cls([*every])
        seconds = seconds_of(every) if noun == "time" else {}
        values = seconds or numbers_of(every)
        ordered = sorted(every, key=lambda name: (values.get(name, 0), in_order(name)))
        places = [n for n, name in enumerate(ordered) if name in own]
        names, fault, doubt = ordered[places[0] : places[-1] + 1], "", ""
        if values and (twins := [(a, b) for a, b in pairwise(names) if values[a] == values[b]]):
            fault = f"the {noun}s {' and '.join(twins[0])} are the same. Move one's files away."
        elif values and not seconds:
            if (gap := first_missing([values[name] for name in names], is_counted)) is not None:
                fault = (
                    f"this field lacks the file of {noun} {float(gap):g}. Copy it here, and run "
                    "again; or give only the files before it, or those after."
                )
        elif not values and not all(re.fullmatch(r"[\d_]+", name) for name in names):
            doubt = f"Its {noun}s are no numbers, and were put in the order {', '.join(names)}."
        if len(names) < len(ordered):
            doubt = (
                f"It has the {noun}s {names[0]} to {names[-1]}, and other fields of its plate have "
                f"{ordered[0]} to {ordered[-1]}."
            )
        since = tuple(float(seconds[name] - seconds[ordered[0]]) for name in names if seconds)
        return cls(names, since, fault, doubt)


def in_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts 2 before 10."""
    parts = re.findall(r"\d+|\D+", text.casefold())
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]


def seconds_of(names: Collection[str]) -> dict[str, Fraction]:
    """Each name's time, such as 30min, 00d01h30m or a date. Empty unless every name has one."""
    return _all_or_nothing({name: _date(name) or _duration(name) for name in names})


def numbers_of(names: Collection[str]) -> dict[str, Fraction]:
    """Each name's value of the one number in which they differ. Empty if they differ in more."""
    if len({re.sub(_NUMBER, "#", name) for name in names}) != 1:
        return {}
    columns = zip(*(map(_value, re.findall(_NUMBER, name)) for name in names), strict=True)
    # A number that is given twice, as in a folder's name and the file's, counts once.
    varying = {column for column in columns if len(set(column)) > 1}
    if len(varying) != 1:
        return {}
    return _all_or_nothing(dict(zip(names, varying.pop(), strict=True)))


def first_missing(numbers: Iterable[Fraction], is_counted: bool) -> Fraction | None:
    """The first number that an evenly spaced series lacks. With ``is_counted``, the step is 1."""
    ordered = sorted(set(numbers))
    steps = [later - earlier for earlier, later in pairwise(ordered)]
    if not steps:
        return None
    # Two numbers show no step. 0 and 24 are more likely hours, but 0 and 2, or 1 and 4, a count.
    is_count = len(steps) == 1 and steps[0] > 1 and (ordered[0] == 1 or steps[0] == 2)
    step = 1 if is_counted or is_count else min(steps)
    # Names round their numbers, as in 0.33, 0.67 and 1.
    gaps = (at + step for at, own in zip(ordered, steps, strict=False) if own > step * 1.1)
    return next(gaps, None)


def _all_or_nothing(values: Mapping[str, Fraction | None]) -> dict[str, Fraction]:
    known = {name: value for name, value in values.items() if value is not None}
    if len(known) < len(values):
        return {}
    # In z-1, z-2 and z-3, the hyphen is no minus.
    is_hyphen = all("-" in name for name in known) and max(known.values(), default=0) <= 0
    return {name: abs(value) for name, value in known.items()} if is_hyphen else known


def _value(number: str) -> Fraction:
    return Fraction(re.sub("[,p]", ".", number))


def _duration(name: str) -> Fraction | None:
    name = re.sub(r"(?i)^(day)[ _]?(\d+)$", r"\2\1", name)
    term = rf"({_NUMBER}) ?({TIME_UNIT})(?![A-Za-z])_?"
    if not re.fullmatch(f"(?:{term})+", name):
        return None
    total = Fraction(0)
    for number, unit in re.findall(term, name):
        seconds = next(n for words, n in _SECONDS.items() if re.fullmatch(words, unit.lower()))
        total += abs(_value(number)) * seconds
    return -total if name.startswith("-") else total


def _date(name: str) -> Fraction | None:
    digits = re.sub(r"\D", "", name)
    # Incucyte's folders are YYMM/DD/hhmm.
    if re.fullmatch(r"\d{4}/\d\d/\d{4}", name):
        digits = f"20{digits}"
    if digits.startswith("20") and len(digits) in _DATES:
        with suppress(ValueError):
            moment = datetime.strptime(digits, _DATES[len(digits)])
            return Fraction((moment - datetime(1970, 1, 1)).total_seconds())
    return None
