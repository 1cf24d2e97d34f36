"""What a file's name says: its well, site, channel, plane and time."""

import re
from pathlib import Path
from typing import NamedTuple

from napari_csc.base.errors import InputError

# The parts of a name. Where an expression has several of a kind, the later ones end in a digit.
_PARTS = ("plate", "well", "row", "column", "site", "channel", "z", "t")
_PLATE, _WELL = r"/(?:(?P<plate>[^/]*)_)?", r"(?P<well>(?:A[A-F]|[A-Z])\d\d?)"
_GUID = r"[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}"
_LEICA = r"/(?P<plate>[^/]+?)(?:_s(?P<site>\d+)|_t(?P<t>\d+)|_z(?P<z>\d+)|_RAW)"


class Scheme(NamedTuple):
    """How an instrument names its images, and its ``extras``: thumbnails and calibrations.

    Both match the end of a path without its suffix. Rows and columns count from ``first``.
    """

    name: str
    images: str
    extras: str = "(?!)"
    first: int = 1


# docs/plates.md has an example of each.
SCHEMES = (
    Scheme(
        "ImageXpress",
        r"(?:/TimePoint_(?P<t>\d+))?(?:/ZStep_0|/ZStep_(?P<z>\d+))?"
        rf"/(?:(?P<plate>[^/]*?)_)??(?:t(?P<t2>\d+)_)?{_WELL}(?=_[sw]\d|{_GUID})"
        r"(?:_s(?P<site>\d+))?(?:_(?P<channel>w\d\d??))?(?:_z(?P<z2>\d+))?(?:_t(?P<t3>\d+))?"
        rf"(?:{_GUID})?",
        rf"(?i:_thumb)(?:{_GUID})?",
    ),
    Scheme(
        "Operetta or Opera",
        r"/r(?P<row>\d+)c(?P<column>\d+)f(?P<site>\d+)(?:p(?P<z>\d+))?-(?P<channel>ch\d+)"
        r"(?:(?:sk|t)(?P<t>\d+)(?:fk\d+fl\d+)?)?",
    ),
    Scheme(
        "Operetta or Opera",
        r"/(?P<row>0\d\d)(?P<column>0\d\d)-(?P<site>\d+)-(?P<t>\d{3})(?P<z>\d{3})(?P<channel>\d{3})",
    ),
    Scheme(
        "Yokogawa",
        rf"{_PLATE}{_WELL}_T(?P<t>\d+)F(?P<site>\d+)L\d+A\d+Z(?P<z>\d+)(?P<channel>C\d+)",
        r"/(?:DC_|SC_|BP\d+)[^/]*",
    ),
    Scheme(
        "IN Cell",
        r"/(?:(?P<plate>[^/]*)[_ ])?(?P<row>[A-Z]{1,2})(?: - )?(?P<column>\d+)\((?=fld|wv|time)"
        r"(?:fld (?P<site>\d+))?"
        r"(?: ?wv (?:(?P<same>[^/]+?) - (?=(?P=same)\b))?(?P<channel>[^/]+?))?"
        r"(?: wix \d+)?(?: z (?P<z>\d+))?(?: ?time (?P<t>\d+)(?: - \d+ ?ms)?)?\)",
        r"(?i:_thumb|/thumbs/[^/]*)",
    ),
    Scheme("Cellomics", rf"{_PLATE}{_WELL}f(?P<site>\d+)(?P<channel>d\d+)", r"\df\d+o\d+"),
    Scheme(
        "Incucyte",
        r"/(?:(?P<plate>[^/]*?)_)??(?:(?P<channel>(?i:phase|green|red|orange|nir|gfp|rfp))_)?"
        rf"{_WELL}_(?P<site>\d+)_(?P<t>(?:\d+y\d+m\d+d_|\d+d)\d+h\d+m)",
    ),
    Scheme(
        "Incucyte",
        r"(?:/(?P<t>\d{4}/\d\d/\d{4})/(?P<plate>\d+))?"
        rf"/{_WELL}-(?P<site>\d+)-(?P<channel>C\d|Ph)",
    ),
    Scheme(
        "Leica",
        r"(?:/chamber--U\d+--V\d+)?(?:/field--X\d+--Y\d+)?/(?P<plate>[^/]*)--L(?P<t>\d+)"
        r"--(?P<plate2>S\d+)--U(?P<column>\d+)--V(?P<row>\d+)--(?P<plate3>J\d+)--E\d+--O\d+"
        r"--(?P<site>X\d+)--(?P<site2>Y\d+)--T(?P<t2>\d+)--Z(?P<z>\d+)--(?P<channel>C\d+)",
        first=0,
    ),
    Scheme("Leica", rf"{_LEICA}*_(?P<channel>ch\d\d)", "_overlay"),
    Scheme("Leica", rf"{_LEICA}+_(?P<channel>ch?\d+)"),
    Scheme(
        "NIS-Elements",
        rf"/(?:(?P<plate>[^/]*?)_+)??(?:Time(?P<t>\d+)_)?Well{_WELL}"
        r"(?:_Point(?:[A-Z]+\d+_)?(?P<site>\d+))?(?:_ZStack(?P<z>\d+))?"
        r"(?:_Channel(?P<channel>[^/]+))?_Seq\d+",
    ),
    Scheme(
        "NIS-Elements",
        r"(?i:/(?P<plate>[^/]*?)_?(?:(?<![a-z])|(?=xy))"
        r"(?:t(?P<t>\d+)|xy(?P<site>\d+)|z(?P<z>\d+))+(?P<channel>c\d+))",
    ),
)


class Name(NamedTuple):
    """``folder`` is what comes before all that the scheme reads. What it does not give is empty."""

    scheme: Scheme
    folder: str
    plate: str
    well: str
    site: str
    t: str
    z: str
    channel: str


def name_of(path: Path, schemes: tuple[Scheme, ...]) -> Name | None:
    text = _text(path)
    for scheme in schemes:
        if found := re.search(f"(?:{scheme.images})$", text):
            parts = {
                part: "_".join(
                    value
                    for group, value in found.groupdict().items()
                    if value and group.lower().rstrip("0123456789") == part
                )
                for part in _PARTS
            }
            row, column = parts.pop("row"), parts.pop("column")
            if row.isdecimal() and column.isdecimal():
                row, column = row_name(int(row) - scheme.first), str(int(column) + 1 - scheme.first)
            well, site = parts["well"] or row + column, parts["site"]
            place = place_of(well)
            parts["well"] = f"{row_name(place[0])}{place[1] + 1:02}" if place else well
            parts["site"] = str(int(site)) if site.isdecimal() else site
            return Name(scheme, text[: found.start()], **parts)
    return None


def is_extra(path: Path, scheme: Scheme) -> bool:
    return bool(re.search(f"(?:{scheme.extras})$", _text(path)))


def _text(path: Path) -> str:
    return re.sub(r"(?i)(\.ome)?\.\w+$", "", path.absolute().as_posix())


def own_scheme(pattern: str) -> Scheme:
    """From a user's pattern: with {well} and the like, or a regular expression with such groups."""
    body = re.sub(r"(?i)(\\?\.ome)?\\?\.(tiff?|png|jpe?g|bmp|nd2|czi|npy|\*)\$?$", "", pattern)
    if "(?P<" in body:
        # As in CellProfiler, it may leave the start and the end of a name open.
        body = body[1:] if body.startswith("^") else f"[^/]*?{body}"
        expression = f"/{body}[^/]*"
    else:
        expression = "/" + "".join(map(_piece, re.split(r"({\w*}|\*)", body.replace("\\", "/"))))
    try:
        groups = {group.lower().rstrip("0123456789") for group in re.compile(expression).groupindex}
    except re.error as error:
        raise InputError(f'The pattern "{pattern}" cannot be read: {error.msg}.') from None
    if not groups or not groups <= {*_PARTS}:
        raise InputError(
            f'The pattern "{pattern}" must name some of {", ".join(_PARTS)}, and nothing else. '
            'Write it like "{well}_f{site}_{channel}.tif", with * for any other text.'
        )
    return Scheme("your pattern", expression, r"(?i:_thumb)[^/]*")


def _piece(text: str) -> str:
    if text == "*":
        return "[^/]*?"
    if not re.fullmatch(r"{\w+}", text):
        return re.escape(text)
    part = text[1:-1].lower()
    part = {"field": "site", "time": "t", "plane": "z", "col": "column"}.get(part, part)
    forms = {"well": r"[A-Za-z]{1,2}\d\d?", "row": r"[A-Za-z]{1,2}|\d+", "column": r"\d+"}
    return f"(?P<{part}>{forms.get(part, '[^/]+?')})"


def row_name(row: int) -> str:
    """From 0: A to Z, and then AA."""
    return (row_name(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def place_of(well: str) -> tuple[int, int] | None:
    """A well's row and column, from 0."""
    if not (found := re.fullmatch(r"(A?)([A-Z])0*([1-9]\d?)", well.upper())):
        return None
    return 26 * len(found[1]) + ord(found[2]) - ord("A"), int(found[3]) - 1


def well_in(stem: str) -> tuple[str, str]:
    """A well of a plate of up to 384 that is a word of any other name, and what comes before it.

    A short one before a hyphen is more likely a part of an identifier, as in TCGA-A2-A0CM.
    """
    word = r"(?<![A-Za-z0-9])[A-P](?:(?:0[1-9]|1\d|2[0-4])(?![A-Za-z0-9])|[1-9](?![A-Za-z0-9-]))"
    wells = [*re.finditer(word, stem)]
    # P01 before another is the plate.
    wells = wells[1:] if len(wells) == 2 and wells[0][0].startswith("P") else wells
    return (wells[0][0], stem[: wells[0].start()].strip(" _-")) if len(wells) == 1 else ("", "")


def in_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts 2 before 10."""
    parts = re.findall(r"\d+|\D+", text.casefold())
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]
