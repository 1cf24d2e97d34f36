"""A result's record: its masks, its table and all else, in one NumPy archive without pickle."""

import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base import limits
from napari_csc.base.arrays import IntArray
from napari_csc.base.masks import Masks
from napari_csc.io.corrections import provenance_fields
from napari_csc.io.files import reading, stamped, unstamped
from napari_csc.io.networks import without_network
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result
from napari_csc.result.objects import ObjectSet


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
        "offset": np.asarray(result.offset).tolist(),
        "provenance": result.provenance and provenance_fields(result.provenance, folder),
    }
    if result.provenance:
        about["provenance"]["asked"] = without_network(result.provenance.asked)
    parts = {"visible": result.visible, "hidden": result.hidden}
    arrays = {f"masks/{name}/runs": _differences(own.runs) for name, own in parts.items()}
    arrays |= {f"masks/{name}/first": own.first for name, own in parts.items()}
    arrays |= {
        f"table/{n}": c.to_numpy(str if n == "prototype" else None) for n, c in result.atoms.items()
    }
    arrays |= {"alpha/atoms": used, "alpha/weights": solution.alpha[used]}
    with path.open("wb") as file:
        np.savez_compressed(
            file, about=np.array(stamped("result", about)), allow_pickle=False, **arrays
        )


def _differences(runs: IntArray) -> IntArray:
    """From one run to the next, a column at a time. Those compress far better than the runs."""
    return np.ascontiguousarray(np.diff(runs, axis=0, prepend=np.zeros((1, 3), np.int32)).T)


def stored_objects(table: pd.DataFrame, arrays: dict[str, Any], layout: Layout) -> ObjectSet:
    shape, parts = (layout.frames, *layout.frame_shape), []
    for name in ("visible", "hidden"):
        runs, first = arrays[f"masks/{name}/runs"].T.cumsum(axis=0), arrays[f"masks/{name}/first"]
        # The kernels do not check their bounds.
        fits = np.all((runs >= 0) & (runs <= [math.prod(shape[:-1]) - 1, shape[-1], shape[-1]]))
        fits &= np.all(runs[:, 1] <= runs[:, 2]) and first.shape == (len(table) + 1,)
        if not fits or first[0] != 0 or first[-1] != len(runs) or np.any(np.diff(first) < 0):
            raise ValueError("its masks do not fit its image")
        parts.append(Masks(runs, first, shape))
    return ObjectSet(table, *parts)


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
