"""What a file's name says, by an instrument's scheme or a user's pattern."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError
from napari_csc.batch.instruments import Scheme
from napari_csc.batch.sequences import TIME_UNIT
from napari_csc.batch.wells import around_well, padded, row_name, well_at
from napari_csc.io.readers.sidecars import beside

# What a user's pattern may name.
_PARTS = ("plate", "well", "row", "column", "site", "channel", "z", "t")
_SYNONYMS = {"field": "site", "time": "t", "plane": "z", "col": "column"}
_FORMS = {"well": r"[A-Za-z]{1,2}\d\d?", "row": r"[A-Za-z]{1,2}|\d+", "column": r"\d+"}

# Words that are nothing but a channel's name: dyes, kinds of light, and lasers' wavelengths.
CHANNEL_WORD = (
    r"(?i:dapi|hoechst(?: ?\d{5})?|draq ?[57]|fitc|tritc|cy ?[2357](?:\.5)?|t(?:exas|x) ?red"
    r"|e?[bcgry]fp|m?cherry|td ?tomato|ds ?red|(?:alexa|af|atto) ?\d{3}|phalloidin"
    r"|bright ?field|bf|phase(?: ?contrast)?|dic|trans|blue|green|(?:far ?)?red"
    r"|(?:405|445|488|514|532|555|561|568|594|633|640|647)(?: ?nm)?)"
)


class Name(NamedTuple):
    """What a path says of its image. A part that it does not give is empty.

    ``folder`` is the start of the path, which the scheme does not parse. ``step`` numbers the
    protocol's passes over the plate, ``rank`` orders the channels, and ``clock`` is the time of
    frame ``t``.
    """

    scheme: Scheme
    folder: str
    plate: str = ""
    well: str = ""
    site: str = ""
    t: str = ""
    z: str = ""
    channel: str = ""
    step: str = ""
    rank: str = ""
    clock: str = ""


def name_of(path: Path, schemes: tuple[Scheme, ...]) -> Name | None:
    text = without_suffix(path)
    for scheme in schemes:
        if found := re.search(f"(?:{scheme.images})$", text):
            parts = {part: _part(found, part) for part in Name._fields[2:]}
            parts["well"] = _well(found, scheme, path)
            parts["site"] = as_site(parts["site"])
            return Name(scheme, text[: found.start()], **parts)
    return None


def _part(found: re.Match[str], part: str) -> str:
    """The text of all groups of one kind. A time keeps the unit that follows it."""
    groups = [name for name, text in found.groupdict().items() if text and _kind(name) == part]
    text = "_".join(found[group] for group in groups)
    if part == "t" and len(groups) == 1 and text[-1].isdecimal():
        unit = re.match(rf" ?{TIME_UNIT}(?![A-Za-z0-9])", found.string[found.end(groups[0]) :])
        return text + unit[0] if unit else text
    return text


def _kind(group: str) -> str:
    return group.lower().rstrip("0123456789")


def _well(found: re.Match[str], scheme: Scheme, path: Path) -> str:
    well, row, column, number = (_part(found, n) for n in ("well", "row", "column", "number"))
    if number:
        # Only the plate's width tells a numbered well's row.
        columns = beside(path.parent).columns
        return well_at(*divmod(int(number) - 1, columns)) if columns else str(int(number))
    if row.isdecimal() and column.isdecimal():
        row, column = row_name(int(row) - scheme.first), str(int(column) + 1 - scheme.first)
    return padded(well or row + column)


def as_site(text: str) -> str:
    """A site without leading zeros, so that 2 and 02 are the same."""
    return str(int(text)) if text.isdecimal() else text


def with_its_folders(name: Name) -> Name:
    """Take the channel from a folder that is named for one, and ignore a folder for the well."""
    if not name.well:
        return name
    for _ in range(2):
        above, _, last = name.folder.rpartition("/")
        if not name.channel and re.fullmatch(CHANNEL_WORD, last):
            name = name._replace(folder=above, channel=last)
        elif _well_of_folder(last) == padded(name.well):
            name = name._replace(folder=above)
    return name


def _well_of_folder(folder: str) -> str:
    if found := re.fullmatch(r"r(\d+)c(\d+)", folder):
        return well_at(int(found[1]) - 1, int(found[2]) - 1)
    before, well, after = around_well(folder)
    return "" if after or before.strip(" _-").lower() not in ("", "well") else padded(well)


def is_extra(path: Path, scheme: Scheme) -> bool:
    return bool(re.search(f"(?:{scheme.extras})$", without_suffix(path)))


def without_suffix(path: Path) -> str:
    return re.sub(r"(?i)(\.ome)?\.\w+$", "", path.absolute().as_posix())


def stem_of(path: Path) -> str:
    return without_suffix(path).rpartition("/")[2]


def own_scheme(pattern: str) -> Scheme:
    """The scheme for a user's pattern: with {well} and the like, or a regular expression."""
    body = re.sub(r"(?i)(\\?\.ome)?\\?\.(tiff?|png|jpe?g|bmp|nd2|czi|npy|\*)\$?$", "", pattern)
    if "(?P<" in body:
        # As in CellProfiler, it may leave the start and the end of a name open.
        body = body[1:] if body.startswith("^") else f"[^/]*?{body}"
        expression = f"/{body}[^/]*"
    else:
        pieces, seen = re.split(r"({\w*}|\*)", body.replace("\\", "/")), Counter[str]()
        expression = "/" + "".join(_piece(piece, seen) for piece in pieces)
    try:
        groups = set(map(_kind, re.compile(expression).groupindex))
    except re.error as error:
        raise InputError(f'The pattern "{pattern}" cannot be read: {error.msg}.') from None
    if not groups or not groups <= {*_PARTS}:
        raise InputError(
            f'The pattern "{pattern}" must name some of {", ".join(_PARTS)}, and nothing else. '
            'Write it like "{well}_f{site}_{channel}.tif", with * for any other text.'
        )
    return Scheme("your pattern", expression, r"(?i:_thumb)[^/]*", is_counted=False)


def _piece(text: str, seen: Counter[str]) -> str:
    """A piece of a pattern as a regular expression. A part that is ``seen`` again gets a number."""
    if text == "*":
        return "[^/]*?"
    if not re.fullmatch(r"{\w+}", text):
        return re.escape(text)
    part = text[1:-1].lower()
    part = _SYNONYMS.get(part, part)
    seen[part] += 1
    return f"(?P<{part}{seen[part]}>{_FORMS.get(part, '[^/]+?')})"
