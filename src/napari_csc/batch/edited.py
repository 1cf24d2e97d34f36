"""A batch's result, whose labels another program may have edited."""

from pathlib import Path

from napari_csc.io.results import load_result
from napari_csc.result import Result


def current_result(record: Path) -> Result:
    """With a table of the labels as they are now. Labels that no longer fit are an `InputError`."""
    return load_result(record)
