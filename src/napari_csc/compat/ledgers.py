"""Read the ledger of a folder that a release before version 3 of that format wrote."""

from contextlib import suppress
from pathlib import Path

from napari_csc.base.errors import InputError
from napari_csc.batch.entries import Entry, relative_path
from napari_csc.io.records import read_record
from napari_csc.io.results import files_of


def fill_in_files(entries: dict[str, Entry], inputs: dict[str, str], out: Path) -> None:
    """An entry listed no files, and its plate was an absolute path."""
    paths = {stem: path for path, stem in inputs.items()}
    for stem, entry in entries.items():
        if not entry.files and (path := paths.get(entry.input_stem(stem))):
            entry.files = [path]
            entry.plate = entry.plate and relative_path(Path(entry.plate).resolve(), out.resolve())


def content_of(entry: Entry, stem: str, out: Path) -> str:
    """An entry's checksum. If it has none, its result's ``source`` can identify its files."""
    with suppress(InputError):
        return entry.content or read_record(files_of(out, stem).record)[0]["source"] or ""
    return ""
