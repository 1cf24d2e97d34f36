"""How instruments name their files. docs/plates.md has an example of each."""

from typing import NamedTuple

_PLATE = r"/(?:(?P<plate>[^/]*)_)?"
_WELL = r"(?P<well>(?:A[A-F]|[A-Z])\d\d?)"
_GUID = r"(?:_?\[?[0-9A-F]{8}(?:-[0-9A-F]{4}){3}-[0-9A-F]{12}\]?)"
_LEICA = r"/(?P<plate>[^/]+?)(?:_s(?P<site>\d+)|_t(?P<t>\d+)|_z(?P<z>\d+)|_RAW)"
_NIS = (
    rf"/(?:(?P<plate>[^/]*?)_+)??(?:Time(?P<t>\d+)_)?Well{_WELL}"
    r"(?:_Point(?:[^/]*?_)??(?P<site>\d+))?(?:_ZStack(?P<z>\d+))?"
)
_ZEN = (
    r"/(?P<plate>[^/]+?)_(?:b(?P<site>\d+))?(?:s(?P<site2>\d+))?(?:t(?P<t>\d+))?(?:z(?P<z>\d+))?"
    r"(?P<channel>c\d+)?(?:x\d+-\d+y\d+-\d+)?(?:m(?P<site3>\d+))?"
)


class Scheme(NamedTuple):
    """Regular expressions for the end of a path without its suffix: that of the ``images``, and
    that of ``extras`` such as thumbnails. Rows and columns count from ``first``.

    The groups of ``images`` are the fields of `names.Name`, or ``row`` and ``column``, or the
    well's ``number`` along the rows. Where there are several of a kind, they end in a digit.
    """

    name: str
    images: str
    extras: str = "(?!)"
    first: int = 1
    # Whether it numbers planes and times one by one, so that any larger step is a gap.
    is_counted: bool = True


# The first that fits a name is taken.
SCHEMES = (
    Scheme(
        "ImageXpress",
        r"(?:/TimePoint_(?P<t>\d+)|/timepoint\d+(?=/[^/]*t\d+_))?(?:/ZStep_0|/ZStep_(?P<z>\d+))?"
        rf"/(?:(?P<plate>[^/]*?)_)??(?:t(?P<t2>\d+)_)?{_WELL}(?=_[sw]\d|{_GUID})"
        r"(?:_s(?P<site>\d+))?(?:_(?P<channel>w\d\d??))?(?:_z(?P<z2>\d+))?(?:_t(?P<t3>\d+))?"
        rf"{_GUID}?",
        rf"(?i:_thumb){_GUID}?",
    ),
    Scheme(
        "Operetta or Opera",
        r"/(?:flex_)?r(?P<row>\d+)c(?P<column>\d+)f(?P<site>\d+)(?:p(?P<z>\d+))?-(?P<channel>ch\d+)"
        r"(?:(?:sk|t)(?P<t>\d+)(?:fk\d+fl\d+)?)?",
    ),
    Scheme(
        "Operetta or Opera",
        r"/(?P<row>0\d\d)(?P<column>0\d\d)-(?P<site>\d+)-(?P<t>\d{3})(?P<z>\d{3})(?P<channel>\d{3})",
    ),
    Scheme(
        "CellVoyager",
        rf"{_PLATE}{_WELL}_T(?P<t>\d+)F(?P<site>\d+)L\d+A\d+Z(?P<z>\d+)(?P<channel>C\d+)",
        r"/(?:DC_|SC_|BP\d+)[^/]*",
    ),
    Scheme("CQ1", r"/W(?P<number>\d+)F(?P<site>\d+)T(?P<t>\d+)Z(?P<z>\d+)(?P<channel>C\d+)"),
    Scheme(
        "IN Cell",
        r"/(?:(?P<plate>[^/]*)[_ ])?(?P<row>[A-Z]{1,2})(?: - )?(?P<column>\d+)\((?=fld|wv|time)"
        r"(?:fld (?P<site>\d+))?"
        r"(?: ?wv (?:(?P<same>[^/]+?) - (?=(?P=same)\b))?(?P<channel>[^/]+?))?"
        r"(?: wix \d+)?(?: z (?P<z>\d+))?(?:[ -]*time (?P<t>\d+)(?: - (?P<clock>\d+ ?ms))?)?\)",
        r"(?i:_thumb|/thumbs/[^/]*)",
    ),
    Scheme(
        "EVOS",
        r"/(?P<plate>[^/]*_T?[RD])_p(?P<t>\d+)(?:_z(?P<z>\d+))?_\d+_"
        rf"{_WELL}f(?P<site>\d+)(?P<channel>d\d+)",
        r"_T?M_p\d+_[^/]*",
    ),
    Scheme("Cellomics", rf"{_PLATE}{_WELL}f(?P<site>\d+)(?P<channel>d\d+)", r"\df\d+o\d+"),
    Scheme(
        "Cytation",
        rf"{_PLATE}{_WELL}(?:ROI(?P<site>\d+))?_(?P<step>-?\d\d?)_(?P<rank>\d+)_(?P<site2>\d+)"
        r"(?:Z(?P<z>\d+))?_(?P<channel>[A-Za-z][^/]*)_(?P<t>\d{3,4})",
    ),
    Scheme(
        "ScanR",
        rf"(?:/data)?/(?:{_WELL}--W\d+|[^/]*--W(?P<number>\d+))"
        r"--P(?P<site>\d+)--Z(?P<z>\d+)--T(?P<t>\d+)--(?P<channel>[^/]+)",
    ),
    Scheme(
        "Squid",
        # Squid's names are generic, so require its time folders or its channel names.
        r"(?:/(?P<t>\d{1,4})|(?=/[^/]*_(?:Fluorescence_\d+_nm_Ex|[BD]F_LED_matrix)[^/]*$))"
        rf"/(?:{_WELL}|(?P<site>[A-Za-z]+\d*))_(?P<site2>\d+(?:_\d+)?)_(?P<z>\d+)"
        r"_(?P<channel>[A-Za-z][^/]*)",
    ),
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
        "Keyence",
        r"(?:/XY\d+|/W\d+/P\d+)?/(?P<plate>[^/]+?)(?:_T(?P<t>\d+))?(?=_XY\d|_W\d{3}_P|_\d{5}_)"
        r"(?:_(?P<site>XY\d+)|_W(?P<number>\d+))?(?:_P?(?P<site2>\d{5}))?(?:_Z(?P<z>\d+))?"
        r"_(?P<channel>CH[\dF])",
        r"_Overlay",
    ),
    Scheme(
        "Micro-Manager",
        rf"(?:/{_WELL}-Site_\d+|/(?:\d+-)?Pos[^/]*|/Default)?"
        r"/img_(?P<channel>channel\d+)_position(?P<site>\d+)_time(?P<t>\d+)_z(?P<z>\d+)",
    ),
    Scheme(
        "Micro-Manager",
        rf"(?:/{_WELL}-Site_(?P<site>\d+)|/Pos(?P<site2>\d+))?"
        r"/img_(?P<t>\d{9})_(?P<channel>[^/]*)_(?P<z>\d{3})",
    ),
    Scheme(
        "Leica",
        r"(?:/chamber--U\d+--V\d+)?(?:/field--X\d+--Y\d+)?/(?P<plate>[^/]*)--L(?P<t>\d+)"
        r"--(?P<plate2>S\d+)--U(?P<column>\d+)--V(?P<row>\d+)--(?P<plate3>J\d+)--E\d+--O\d+"
        r"--(?P<site>X\d+)--(?P<site2>Y\d+)--T(?P<t2>\d+)--Z(?P<z>\d+)--(?P<channel>C\d+)",
        first=0,
    ),
    Scheme(
        "Leica",
        r"/(?P<plate>[^/]+?)(?:--Stage(?P<site>\d+)|--[tT](?P<t>\d+)|--Z(?P<z>\d+))*"
        r"--(?P<channel>C\d+)",
    ),
    Scheme("Leica", rf"{_LEICA}*_(?P<channel>ch\d\d)", "_overlay"),
    Scheme("Leica", rf"{_LEICA}+_(?P<channel>ch?\d+)"),
    Scheme("NIS-Elements", rf"{_NIS}(?:_Channel(?P<channel>[^/]+))?_Seq\d+"),
    Scheme(
        "NIS-Elements",
        rf"{_NIS}(?:_Channel[^/]+)?_Seq\d+_?"
        r"(?i:t(?P<t2>\d+)|xy(?P<site2>\d+)|z(?P<z2>\d+)|(?P<channel>c\d+))+",
    ),
    Scheme("ZEN", rf"{_ZEN}(?<=\d)_ORG", r"c\d+(?:[-+]\d+)+"),
    Scheme("ZEN", rf"(?=/[^/]*_[bs]\d[^/_]*c\d+[^/_]*$){_ZEN}", r"c\d+(?:[-+]\d+)+"),
    Scheme(
        "NIS-Elements",
        r"(?i:/(?P<plate>[^/]*?)_?(?:(?<![a-z])|(?=xy))"
        r"(?:t(?P<t>\d+)|xy(?P<site>\d+)|z(?P<z>\d+))+(?P<channel>c\d+))",
    ),
    Scheme(
        "MetaMorph",
        r"/(?![^/]*_thumb)(?P<plate>[^/]+?)_(?P<channel>w\d(?:[^/_]{2,}|[^/]*?(?=_[st]\d)))"
        r"(?:_s(?P<site>\d+))?(?:_t(?P<t>\d+))?",
        r"_thumb[^/]*",
    ),
)
