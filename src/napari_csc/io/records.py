"""A result's record: its masks, its table and all else, in one NumPy archive without pickle."""

import io
import math
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base import limits
from napari_csc.base.arrays import Array, IntArray
from napari_csc.base.masks import Masks
from napari_csc.given.objects import GivenObjects
from napari_csc.io.corrections import provenance_fields
from napari_csc.io.files import reading, stamped, unstamped
from napari_csc.io.networks import without_network
from napari_csc.recipe.axes import Layout
from napari_csc.result import Result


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
    if result.left_out is not None:
        parts["left_out"] = result.left_out
    if result.given is not None:
        parts["given"], about["given_doubts"] = result.given.masks, result.given.doubts
    arrays = {f"masks/{name}/runs": _differences(own.runs) for name, own in parts.items()}
    arrays |= {f"masks/{name}/first": own.first for name, own in parts.items()}
    arrays |= {
        f"table/{n}": c.to_numpy(str if n == "prototype" else None) for n, c in result.atoms.items()
    }
    arrays |= {"alpha/atoms": used, "alpha/weights": solution.alpha[used]}
    if result.given is not None:
        arrays["masks/given/numbers"] = result.given.numbers
    with path.open("wb") as file:
        np.savez_compressed(
            file, about=np.array(stamped("result", about)), allow_pickle=False, **arrays
        )


def _differences(runs: IntArray) -> IntArray:
    """From one run to the next, a column at a time. Those compress far better than the runs."""
    return np.ascontiguousarray(np.diff(runs, axis=0, prepend=np.zeros((1, 3), np.int32)).T)


def stored_masks(
    arrays: dict[str, Any], name: str, layout: Layout, count: int | None = None
) -> Masks:
    """One of a record's sets of masks, which must have ``count`` of them if that is given."""
    shape = (layout.frames, *layout.frame_shape)
    runs, first = arrays[f"masks/{name}/runs"].T.cumsum(axis=0), arrays[f"masks/{name}/first"]
    # The kernels do not check their bounds.
    fits = np.all((runs >= 0) & (runs <= [math.prod(shape[:-1]) - 1, shape[-1], shape[-1]]))
    fits &= np.all(runs[:, 1] <= runs[:, 2]) and first.ndim == 1 and count in (None, len(first) - 1)
    if not fits or first[0] != 0 or first[-1] != len(runs) or np.any(np.diff(first) < 0):
        raise ValueError("its masks do not fit its image")
    return Masks(runs, first, shape)


def stored_given(about: dict[str, Any], arrays: dict[str, Any]) -> GivenObjects | None:
    """The objects as they were given, if they were."""
    if (numbers := arrays.get("masks/given/numbers")) is None:
        return None
    masks = stored_masks(arrays, "given", layout_of(about), len(numbers))
    return GivenObjects(masks, numbers.astype(int), tuple(about["given_doubts"]))


def read_record(path: Path) -> tuple[dict[str, Any], pd.DataFrame, dict[str, Any]]:
    """What a record says about its result, its table, and its other arrays."""
    with reading(path, "a napari-csc result"):
        arrays = read_arrays(path)
        about = unstamped("result", str(arrays.pop("about")))
        table = pd.DataFrame({name: arrays.pop(f"table/{name}") for name in about["columns"]})
        return about, table.astype({"prototype": "string"}), arrays


def read_arrays(path: Path) -> dict[str, Array]:
    """The arrays of an ``.npz``. NumPy's own reader would allocate whatever a header asks for."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.RECORD_BYTES.require(size, "No run gives such a record.")
        return {
            name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()
        }


def _array(stored: bytes) -> Array:
    file = io.BytesIO(stored)
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    if math.prod(shape) * max(dtype.itemsize, 1) > len(stored):
        raise ValueError("an array is shorter than it says")
    flat = np.frombuffer(stored, dtype, math.prod(shape), file.tell())
    return flat.reshape(shape, order="F" if is_fortran else "C").copy()


def layout_of(about: dict[str, Any]) -> Layout:
    fields = about["layout"]
    return Layout(**fields | {name: tuple(fields[name]) for name in ("shape", "space", "spacing")})
