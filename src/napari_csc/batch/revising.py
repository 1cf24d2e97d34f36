"""Change the results of a finished batch, with no new segmenting. Its tables follow."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.ledger import Ledger
from napari_csc.batch.outputs import IMAGES
from napari_csc.batch.tables import Tables, summary
from napari_csc.io.places import with_image
from napari_csc.io.results import files_of, load_result, moved_note, standing, write_result
from napari_csc.io.saving import earlier_name
from napari_csc.result.classes import gated


def finish_anew(out: Path, stem: str, finish: dict[str, Any], earlier: str) -> str:
    """Save a result again, if it lacks this ``gate`` or these ``exports``; and say what moved."""
    found = standing(out, stem)
    if found is None or all(found.finish[name] == value for name, value in finish.items()):
        return ""
    if found.is_changed:
        return "So it keeps its own gate and exports."
    result = load_result(files_of(out, stem).record)
    result = replace(result, recipe=result.recipe.replace(**finish))
    if (provenance := result.provenance) is not None:
        asked = provenance.asked.replace(**finish)
        result = replace(result, provenance=provenance.model_copy(update={"asked": asked}))
    result, image = with_image(gated(result, result.recipe.gate))
    others = write_result(result, out, stem, image, earlier, True)[1]
    return moved_note(others) if not result.is_corrected else ""


def gate_all(out: Path, gate: str | None, watch: Watch) -> None:
    with Ledger.of(out, to_write=False) as ledger:
        stems, earlier = [*ledger.images], earlier_name()
    watch.begin("Gating the results")
    try:
        for stem in watch.over(stems):
            finish_anew(out, stem, {"gate": gate}, earlier)
    finally:
        refresh_tables(out, *stems)


def refresh_tables(out: Path, *stems: str) -> None:
    """If the folder has a batch's tables, and those cover one of these results."""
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
