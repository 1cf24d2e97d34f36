"""Measure, gate or export a batch's results again without segmenting, and update its tables."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.outputs import IMAGES
from napari_csc.batch.tables import Tables, summary
from napari_csc.io.places import with_image
from napari_csc.io.results import (
    Standing,
    are_labels_changed,
    files_of,
    moved_note,
    read_result,
    rewrite_result,
    standing,
)
from napari_csc.io.saving import alone_with, earlier_name
from napari_csc.recipe import Recipe
from napari_csc.result import Result
from napari_csc.result.measuring import measured_with

_OF_THE_TRACKS = ("_tracks.csv", "_ctc", "_drift.csv")


def revise(
    old: Standing,
    settings: dict[str, Any],
    earlier: str,
    watch: Watch,
    find_image: Callable[[Result], tuple[Result, Any]] = with_image,
    source: str | None = None,
) -> tuple[Result, str]:
    """Save a result again under other measuring settings, gate or exports.

    Returns the new result, and a note on any files that moved to ``earlier``. A ``source`` replaces
    the one in its record. The caller must be `alone_with` the record since it read ``old``.
    """
    before, image = find_image(read_result(old.record, find_image, old.contents))
    result = measured_with(before, image, settings, watch)
    result, same = replace(result, source=source or result.source), list[str]()
    if not are_labels_changed(old.record, old.about):
        same.append("_rois.zip")
        links = (each.atoms.filter(["track", "parent"]) for each in (result, before))
        # An earlier release's tracks lack the drift, and get it now.
        if pd.DataFrame.equals(*links) and "_drift.csv" in old.about.get("files", {}):
            same += _OF_THE_TRACKS
        # An earlier release's table lacks the columns that were added as it was read.
        if result.atoms.equals(before.atoms) and [*result.atoms] == old.about["columns"]:
            same.append("_objects.csv")
        if result.atoms.filter(["positive"]).equals(before.atoms.filter(["positive"])):
            same.append("_overlay.png")
    return result, moved_note(rewrite_result(result, old, image, earlier, same))


def changed(about: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Those of the settings for which a record's recipe has another value."""
    stored = Recipe(**{name: value for name, value in about["recipe"].items() if name in settings})
    return {name: value for name, value in settings.items() if getattr(stored, name) != value}


def gate_all(out: Path, gate: str | None, watch: Watch) -> None:
    """Give every result of a batch this gate."""
    with Ledger.of(out, to_write=False) as ledger:
        stems, earlier = [*ledger.images], earlier_name()
    watch.begin("Gating the results")
    try:
        for stem in watch.over(stems):
            with alone_with(files_of(out, stem).record):
                if (old := standing(out, stem)) and changed(old.about, {"gate": gate}):
                    revise(old, {"gate": gate}, earlier, watch)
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
