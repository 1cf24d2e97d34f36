"""Corrections, and the way back to their image: in a result's record, or in a file of their own."""

import os
from pathlib import Path
from typing import Any

from napari_csc.io.files import read_text, reading, stamped, unstamped
from napari_csc.io.networks import with_network
from napari_csc.io.saving import save_alone
from napari_csc.result.corrections import Corrections
from napari_csc.result.provenance import Provenance


def save_corrections(path: Path, corrections: Corrections, provenance: Provenance) -> None:
    content = {"provenance": provenance_fields(provenance, path.parent)}
    save_alone(path, stamped("corrections", content | {"corrections": corrections.fields()}))


def load_corrections(path: Path) -> tuple[Corrections, Provenance]:
    with reading(path, "a file of corrections"):
        content = unstamped("corrections", read_text(path))
        provenance = stored_provenance(content["provenance"], path.parent)
        return Corrections.stored(content["corrections"]), provenance


def provenance_fields(provenance: Provenance, folder: Path) -> dict[str, Any]:
    """Each file is also named by the way from ``folder``, for when both are moved."""
    folder = folder.resolve()
    ways = [
        Path(os.path.relpath(path, folder) if path.anchor == folder.anchor else path).as_posix()
        for path in (Path(name).resolve() for name in provenance.place.files)
    ]
    asked = provenance.asked.model_dump(mode="json")
    return provenance.model_dump(exclude={"asked"}) | {"asked": asked, "ways": ways}


def stored_provenance(fields: dict[str, Any], folder: Path) -> Provenance:
    """Its files are looked for where they lay from ``folder``, where they were, and in it."""
    provenance, folder = Provenance(**fields), folder.resolve()
    place = provenance.place
    candidates = (
        [(folder / way).resolve() for way in fields["ways"]],
        [Path(name) for name in place.files],
        [folder / Path(way).name for way in fields["ways"]],
    )
    files = next((some for some in candidates if all(map(Path.exists, some))), candidates[1])
    place = place.model_copy(update={"files": tuple(map(str, files))})
    asked = with_network(provenance.asked, folder)
    return provenance.model_copy(update={"place": place, "asked": asked})
