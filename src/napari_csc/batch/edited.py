"""A batch's result, whose labels another program may have edited."""

from functools import partial
from pathlib import Path

from napari_csc.batch.inputs import image_at
from napari_csc.io.places import with_image
from napari_csc.io.results import read_result
from napari_csc.result import Result


def current_result(record: Path) -> Result:
    """With a table of the labels as they are now. Labels that no longer fit are an `InputError`."""
    return read_result(record, partial(with_image, image_at=image_at))
