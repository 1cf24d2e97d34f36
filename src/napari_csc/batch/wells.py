"""The names of a plate's wells, and their places."""

import re

# A well of a plate of up to 384, as a word. A short one before a hyphen is more likely a part of an
# identifier, as in TCGA-A2-A0CM.
_AS_A_WORD = re.compile(
    r"(?<![A-Za-z0-9])[A-P](?:(?:0[1-9]|1\d|2[0-4])(?![A-Za-z0-9])|[1-9](?![A-Za-z0-9-]))"
)


def row_name(row: int) -> str:
    """The letters of a row that is counted from 0: A to Z, and then AA."""
    return (row_name(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def place_of(well: str) -> tuple[int, int] | None:
    """A well's row and column, from 0."""
    if not (found := re.fullmatch(r"(A?)([A-Z])0*([1-9]\d?)", well.upper())):
        return None
    return 26 * len(found[1]) + ord(found[2]) - ord("A"), int(found[3]) - 1


def well_at(row: int, column: int) -> str:
    return f"{row_name(row)}{column + 1:02}"


def padded(well: str) -> str:
    """A well in its standard form, such as B03 for b3. Any other text stays as it is."""
    place = place_of(well)
    return well_at(*place) if place else well


def around_well(stem: str) -> tuple[str, str, str]:
    """A name's text before its well, the well, and the text after it; or three empty texts."""
    wells = [*_AS_A_WORD.finditer(stem)]
    # In P01_B03, P01 is the plate and no well.
    if len(wells) == 2 and wells[0][0].startswith("P"):
        wells = wells[1:]
    if len(wells) != 1:
        return "", "", ""
    return stem[: wells[0].start()], wells[0][0], stem[wells[0].end() :]
