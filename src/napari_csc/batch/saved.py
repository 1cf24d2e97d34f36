"""The table and the record of a batch's result, as they are now."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.batch.fingerprints import stamp
from napari_csc.compat.results import lacks_whole_sizes
from napari_csc.io.records import read_record
from napari_csc.io.results import are_labels_changed, exported, files_of, load_result
from napari_csc.io.saving import alone_with

# Records under this size are cached, since a review rebuilds the tables after each image.
_REMEMBERED_BYTES = 2**17


class Saved(NamedTuple):
    table: pd.DataFrame
    record: dict[str, Any]


def saved(out: Path, stem: str) -> Saved:
    """Read an image's result. An `InputError` says why it has none."""
    files = files_of(out.absolute(), stem)
    with alone_with(files.record, to_write=False):
        if not files.record.exists():
            raise InputError("it has no result, as when a run was stopped. Run again.")
        status = files.record.stat()
        read = _read if status.st_size < _REMEMBERED_BYTES else _read.__wrapped__
        version = status.st_ino, stamp([files.record, files.labels_tiff, files.labels_zarr])
        try:
            return read(files.record, version)
        except InputError as error:
            cause = str(error).removeprefix(f"{files.record}: ")
            raise InputError(f"{files.record.name}: {cause} Or run on its image again.") from None


@lru_cache(maxsize=1024)
def _read(path: Path, version: object) -> Saved:
    """``version`` is only a key for the cache, which changes when the result's files do."""
    record, table, _ = read_record(path)
    if are_labels_changed(path, record):
        result = load_result(path)
        table = result.atoms
        record |= {"corrected": True, "hint": result.hint, "doubts": result.doubts}
    elif lacks_whole_sizes(table):
        # Those need the labels. If they are gone, the record's other columns are still good.
        with suppress(InputError):
            table = load_result(path).atoms
    return Saved(exported(table, record["recipe"]["unit"]).copy(), record)
