"""Parse file names of no known instrument where they are unambiguous, or propose a pattern."""

import os
import re
import string
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from napari_csc.batch.instruments import Scheme
from napari_csc.batch.names import CHANNEL_WORD, Name, as_site, stem_of, with_its_folders
from napari_csc.batch.spares import original_of
from napari_csc.batch.wells import around_well, padded

INFERRED = Scheme("of no known instrument", "(?!)", is_counted=False)

# For each part of a name, the keywords and the single letters that may precede its number.
_KEYS = {
    "site": ("site|field|fld|fov|position|pos|xy|tile|point|region|scene", "s|f"),
    "channel": ("channel|chan|ch|wavelength|wave", "c|w"),
    "z": ("zstep|slice|plane|z", "z"),
    "t": ("timepoint|time|frame|tp|day", "t"),
}
_NUMBER = r"-?\d+(?:\.\d+)?"
# Seconds are left out, since those in a name are more often an exposure.
_DURATION = rf"(?:{_NUMBER} ?(?:days?|hours?|hrs?|h|mins?))+|(?:\d+d)?\d+h\d+m"
_WORD = r"[A-Za-z]+|\d+"


def inferred(paths: list[Path]) -> dict[Path, Name]:
    """Parse the names that have a well. A channel, plane or time must vary within some field.

    >>> names = inferred([Path("/drug_B3_site2_DAPI.tif"), Path("/drug_B3_site2_Ki67.tif")])
    >>> [(name.plate, name.well, name.site, name.channel) for name in names.values()]
    [('drug', 'B3', '2', 'DAPI'), ('drug', 'B3', '2', 'Ki67')]
    """
    plates = defaultdict[tuple[str, str], dict[Path, tuple[Name, list[str]]]](dict)
    for path in paths:
        if read := _read(path):
            plates[read[0].folder, read[0].plate][path] = read
    names = dict[Path, Name]()
    for plate in plates.values():
        own = {path: name for path, (name, _) in plate.items()}
        own = _with_other_words(own, {path: words for path, (_, words) in plate.items()})
        for part in ("channel", "z", "t"):
            if not _differs_in_a_field(own, {p: getattr(n, part) for p, n in own.items()}):
                blank: dict[str, Any] = {part: ""}
                own = {path: name._replace(**blank) for path, name in own.items()}
        names |= own
    return names


def site_in(text: str) -> str:
    """The site that some words after a well name, if any."""
    return _parts(text, "site")[0].get("site", "")


def _read(path: Path) -> tuple[Name, list[str]] | None:
    """The parts of a name with a keyword, such as site2, and its other words after the well."""
    before, well, after = around_well(stem_of(original_of(path)))
    if not well:
        return None
    # Before the well, s1, c1, t1 or 24h are as likely to tell one plate from another.
    early, plate = _parts(before, *_KEYS, letters=False)
    late, rest = _parts(after, *_KEYS)
    folder = path.absolute().parent.as_posix()
    name = Name(INFERRED, folder, plate.strip(" _-."), well, **early | late)
    return with_its_folders(name), re.findall(r"[^\W_]+", rest)


def _parts(text: str, *wanted: str, letters: bool = True) -> tuple[dict[str, str], str]:
    """The ``wanted`` parts that a text has keywords for, and the text without them."""
    parts = {}
    for part in wanted:
        keys = "|".join(_KEYS[part]) if letters else _KEYS[part][0].removesuffix("|day")
        form = rf"(?i:{keys})[ _]?{_NUMBER}(?:(?i:h|min)(?![A-Za-z]))?"
        if part == "channel":
            form += rf"|(?<!\d){CHANNEL_WORD}(?![A-Za-z0-9])"
        elif part == "t" and letters:
            form += rf"|(?<![\d.])(?i:{_DURATION})(?![A-Za-z0-9])"
        if found := re.findall(expression := rf"(?<![A-Za-z])(?:{form})", text):
            text = re.sub(expression, "_", text)
            parts[part] = "_".join(_value(part, each, keys) for each in found)
    return parts, text


def _value(part: str, text: str, keys: str) -> str:
    """A channel keeps the word before its number, and so does a day."""
    if part == "channel" or text.lower().startswith("day"):
        return text
    number = re.sub(rf"^(?i:{keys})[ _]?", "", text)
    return as_site(number.lstrip("-")) if part == "site" else number


def _with_other_words(names: dict[Path, Name], words: dict[Path, list[str]]) -> dict[Path, Name]:
    """Read unknown words as channels if sibling files name a dye, and a, b, c as sites."""
    fields = defaultdict[Name, list[Path]](list)
    for path, name in names.items():
        fields[name._replace(well=padded(name.well), channel="")].append(path)
    names = dict(names)
    for paths in fields.values():
        shared = set.intersection(*(set(words[path]) for path in paths))
        own = {p: "_".join(word for word in words[p] if word not in shared) for p in paths}
        dyes = [path for path in paths if re.fullmatch(CHANNEL_WORD, names[path].channel)]
        others = [path for path in paths if not names[path].channel]
        if dyes and others and all(re.match(r"[^\W\d]", own[path]) for path in others):
            names |= {path: names[path]._replace(channel=own[path]) for path in others}
        elif _are_first_letters(own.values()) and not names[paths[0]].site:
            names |= {path: names[path]._replace(site=own[path]) for path in paths}
    return names


def _are_first_letters(words: Iterable[str]) -> bool:
    letters = sorted({word.lower() for word in words})
    return len(letters) > 1 and letters == [*string.ascii_lowercase[: len(letters)]]


def _differs_in_a_field(names: dict[Path, Name], values: dict[Path, str]) -> bool:
    fields = {(padded(name.well), name.site) for name in names.values()}
    return len({(padded(n.well), n.site, values[path]) for path, n in names.items()}) > len(fields)


def proposed_pattern(of_one_well: list[Path], of_the_plate: list[Path]) -> str:
    """A pattern that tells a well's files apart. Any part of unclear meaning becomes a site.

    >>> well = [Path("run_A01_1_DAPI.tif"), Path("run_A01_2_GFP.tif")]
    >>> proposed_pattern(well, well)
    '{plate}_{well}_{site}_{channel}.tif'
    """
    start = re.sub(r"^.*[^ _.-]", "{plate}", around_well(stem_of(of_one_well[0]))[0]) + "{well}"
    suffix, every = of_one_well[0].suffix, [_pieces(path) for path in of_one_well]
    # The few files that are named otherwise than most are left out by the pattern.
    separators, count = Counter(tuple(each[::2]) for each in every).most_common(1)[0]
    if count == 1:
        return f"{start}{os.path.commonprefix([each[0] for each in every])}{{site}}{suffix}"  # noqa: RUF071
    own, of_plate = (
        [each for each in some if tuple(each[::2]) == separators]
        for some in (every, map(_pieces, of_the_plate))
    )
    pattern = [start]
    for n, piece in enumerate(own[0]):
        if len(values := {each[n] for each in own}) > 1:
            pattern.append(f"{{{_part_at(own[0], n, values)}}}")
        else:
            pattern.append(piece if all(each[n] == piece for each in of_plate) else "*")
    return "".join(pattern) + suffix


def _pieces(path: Path) -> list[str]:
    """Split the name after the well into alternating separators and words."""
    return re.split(f"({_WORD})", around_well(stem_of(path))[2])


def _part_at(pieces: list[str], n: int, values: set[str]) -> str:
    """Which part of a name piece ``n`` is, given the ``values`` that it takes in a well."""
    if any(re.fullmatch(CHANNEL_WORD, value) for value in values):
        return "channel"
    has_key = n > 2 and pieces[n].isdecimal() and pieces[n - 2].isalpha()
    announced = _parts("".join(pieces[n - 2 : n + 1]), *_KEYS)[0] if has_key else {}
    is_dye = re.fullmatch(CHANNEL_WORD, pieces[n - 2]) if has_key else False
    return "site" if is_dye else next(iter(announced), "site")
