"""Measure, gate or export a batch's results again without segmenting, and update its tables."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.outputs import IMAGES
from napari_csc.batch.tables import Tables, summary
from napari_csc.io.places import with_image
from napari_csc.io.records import read_record
from napari_csc.io.results import files_of, moved_note, read_result, standing, write_result
from napari_csc.io.saving import alone_with, earlier_name
from napari_csc.recipe import Recipe
from napari_csc.result import Result
from napari_csc.result.measuring import measured_with


def revise(
    out: Path,
    stem: str,
    settings: dict[str, Any],
    earlier: str,
    watch: Watch,
    find_image: Callable[[Result], tuple[Result, Any]] = with_image,
    source: str | None = None,
) -> tuple[Result, str]:
    """Save a result again under other measuring settings, gate or exports.

    Returns the new result, and a note on any files that moved to ``earlier``. A ``source`` replaces
    the one in its record.
    """
    record = files_of(out, stem).record
    # Nobody may save a correction between the reading and the writing.
    with alone_with(record):
        before, image = find_image(read_result(record, find_image))
        result = measured_with(before, image, settings, watch)
        result = replace(result, source=source or result.source)
        others = write_result(result, out, stem, image, earlier, True)[1]
    return result, moved_note(others)


def differs(about: dict[str, Any], settings: dict[str, Any]) -> bool:
    """Whether a record's recipe has another value for any of these settings."""
    stored = Recipe(**{name: value for name, value in about["recipe"].items() if name in settings})
    return any(getattr(stored, name) != value for name, value in settings.items())


def gate_all(out: Path, gate: str | None, watch: Watch) -> None:
    """Give every result of a batch this gate."""
    with Ledger.of(out, to_write=False) as ledger:
        stems, earlier = [*ledger.images], earlier_name()
    watch.begin("Gating the results")
    try:
        for stem in watch.over(stems):
            if standing(out, stem) is None:
                continue
            if differs(read_record(files_of(out, stem).record)[0], {"gate": gate}):
                revise(out, stem, {"gate": gate}, earlier, watch)
    finally:
        refresh_tables(out, *stems)


def refresh_tables(out: Path, *stems: str) -> None:
    """Rewrite the folder's batch tables, if it has any that include one of these results."""
    if (out / IMAGES).exists():
        with Ledger.of(out) as ledger:
            if ledger.tables and ledger.images.keys() & stems:
                ledger.save_tables(out, earlier_name())


def summary_of(out: Path) -> Tables:
    with Ledger.of(out, to_write=False) as ledger:
        if not ledger.images:
            raise InputError(
                f"{out} has no results of a batch. Choose the folder that they went to."
            )
        return summary(ledger.images, out)
