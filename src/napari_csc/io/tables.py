"""Tables as CSV that a spreadsheet opens safely."""

import pandas as pd


def to_csv(table: pd.DataFrame) -> str:
    """A leading apostrophe keeps text that looks like a formula from being run as one."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = (
            table[name].astype("string").str.replace(r"^(\s*[=+\-@]|[\t\r])", r"'\1", regex=True)
        )
    text = safe.to_csv(index=False, float_format="%.7g", lineterminator="\r\n")
    # Excel takes a file for UTF-8 only if it begins with a byte-order mark.
    return text if text.isascii() else "\ufeff" + text


def legible(name: str) -> str:
    """A file's name as text. Its bytes that are no UTF-8 are taken for Latin-1, as of old."""
    return name.translate({0xDC00 + byte: byte for byte in range(0x80, 0x100)})
