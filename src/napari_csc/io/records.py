"""A result's record: all of it but the labels, in one NumPy archive without pickle."""

import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base import limits
from napari_csc.io.corrections import provenance_fields
from napari_csc.io.files import reading, stamped, unstamped
from napari_csc.io.networks import without_network
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.outside_edits import row_checksums


def write_record(path: Path, result: Result, files: dict[str, str], folder: Path) -> None:
    solution, used = result.solution, np.flatnonzero(result.solution.alpha)
    about: dict[str, Any] = {
        "source": result.source,
        "corrected": result.is_corrected,
        "files": files,
        "recipe": without_network(result.recipe),
        "layout": asdict(result.layout),
        "solution": {
            k: getattr(solution, k) for k in ("objective", "lower_bound", "gap", "status")
        },
        "dictionary_size": len(solution.alpha),
        "energy": result.energy,
        "hint": result.hint,
        "doubts": result.doubts,
        "placement": result.geometry,
        "columns": list(result.atoms),
        "corrections": result.corrections.fields(),
        "part": result.part,
        "provenance": result.provenance and provenance_fields(result.provenance, folder),
    }
    if result.provenance:
        about["provenance"]["asked"] = without_network(result.provenance.asked)
    arrays = {f"shapes/{name}": values for name, values in result.shapes.columns().items()}
    arrays |= {
        f"table/{n}": c.to_numpy(str if n == "prototype" else None) for n, c in result.atoms.items()
    }
    arrays |= {"alpha/atoms": used, "alpha/weights": solution.alpha[used]}
    arrays["checksums"] = row_checksums(result)
    with path.open("wb") as file:
        np.savez_compressed(
            file, about=np.array(stamped("result", about)), allow_pickle=False, **arrays
        )


def read_record(path: Path) -> tuple[dict[str, Any], pd.DataFrame, dict[str, Any]]:
    """What a record says about its result, its table, and its other arrays."""
    with reading(path, "a napari-csc result"), np.load(path, allow_pickle=False) as record:
        require_honest(record.zip)
        about = unstamped("result", str(record["about"]))
        table = pd.DataFrame({name: record[f"table/{name}"] for name in about["columns"]})
        arrays = {name: record[name] for name in record if not name.startswith("table/")}
        return about, table.astype({"prototype": "string"}), arrays


def require_honest(archive: zipfile.ZipFile) -> None:
    """NumPy asks for the memory that an array's header names before it reads the array."""
    members = archive.infolist()
    limits.RECORD_BYTES.require(sum(m.file_size for m in members), "No run gives such a record.")
    for member in members:
        with archive.open(member) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if is_first
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(file)
        if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
            raise ValueError(f"{member.filename} is shorter than it says")


def layout_of(about: dict[str, Any]) -> Layout:
    fields = about["layout"]
    return Layout(**fields | {name: tuple(fields[name]) for name in ("shape", "space", "spacing")})
