"""A result as a set of files that share a stem, and back."""

import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from napari_csc.base.errors import InputError
from napari_csc.io import ome_zarr, rois, tiff
from napari_csc.io.files import PathLike, reading, require_free, scratch_folder, stamped, unstamped
from napari_csc.io.images import read_positions
from napari_csc.io.overlay import overlay
from napari_csc.io.recipes import save_recipe
from napari_csc.io.tables import to_csv
from napari_csc.labels.atoms import Atoms, no_outlines
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.library import make_families
from napari_csc.result import Result
from napari_csc.solvers import Solution

# The record is written last, so a result that has one is complete.
RECORD = "_result.csc"
ENDINGS = (
    "_labels.tif", "_labels.ome.zarr", "_objects.csv", "_rois.zip", "_overlay.png", "_recipe.json",
    RECORD,
)  # fmt: skip
# Labels with more pixels than this are written as OME-Zarr.
_TIFF_PIXELS = 2**27


def save_result(
    result: Result, folder: PathLike, stem: str, *, image: Any = None, overwrite: bool = False
) -> list[Path]:
    """Write a result's files, each named ``stem`` and an ending, and return their paths.

    They are the labels, the table, the ImageJ ROIs, the recipe, an overlay if the ``image`` is
    given, and the record ``STEM_result.csc`` that `load_result` and napari open.
    """
    require_free(files_of(Path(folder), stem), overwrite)
    return write_result(result, Path(folder), stem, image, source=None, earlier=None)


def files_of(folder: Path, stem: str) -> list[Path]:
    return [folder / f"{stem}{ending}" for ending in ENDINGS]


def write_result(
    result: Result, folder: Path, stem: str, image: Any, source: str | None, earlier: Path | None
) -> list[Path]:
    """Files in the way are moved to the folder ``earlier``; with none, they are replaced.

    ``source`` identifies the input and the settings.
    """
    layout, unit = result.layout, result.recipe.unit
    with scratch_folder(folder) as scratch:
        as_tiff, as_zarr, table, roi_set, picture, recipe, record = files_of(scratch, stem)
        labels, axes = layout.as_frames(result.labels), "T" + "ZYX"[-len(layout.space) :]
        if layout.time_axis is None:
            labels, axes = labels[0], axes[1:]
        if labels.size <= _TIFF_PIXELS and result.count < 2**24:
            tiff.write_labels(as_tiff, np.asarray(labels), axes, layout.spacing, unit)
        else:
            ome_zarr.write_labels(as_zarr, labels, axes, layout.spacing, unit)
        table.write_text(to_csv(exported(result.atoms, unit)), "utf-8", newline="")
        rois.write(roi_set, result)
        if image is not None:
            Image.fromarray(overlay(image, result)).save(picture, compress_level=1)
        save_recipe(result.recipe, recipe)
        _write_record(record, result, source)

        for path in reversed(files_of(folder, stem)):
            set_aside(path, earlier or scratch / "replaced")
        return [
            path.replace(folder / path.name) for path in files_of(scratch, stem) if path.exists()
        ]


def set_aside(path: Path, folder: Path) -> None:
    if path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.move(path, folder / path.name)


def exported(table: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    return table.assign(unit=(unit or "").replace("µ", "u"))


def _write_record(path: Path, result: Result, source: str | None) -> None:
    solution, used = result.solution, np.flatnonzero(result.solution.alpha)
    about = {
        "source": source,
        "recipe": result.recipe.model_dump(mode="json"),
        "layout": asdict(result.layout),
        "solution": {
            k: getattr(solution, k) for k in ("objective", "lower_bound", "gap", "status")
        },
        "dictionary_size": len(solution.alpha),
        "energy": result.energy,
        "hint": result.hint,
        "placement": result.geometry,
        "columns": list(result.atoms),
    }
    arrays = {f"shapes/{name}": values for name, values in result.shapes.columns().items()}
    arrays |= {
        f"table/{n}": c.to_numpy(str if n == "prototype" else None) for n, c in result.atoms.items()
    }
    arrays |= {"alpha/atoms": used, "alpha/weights": solution.alpha[used]}
    with path.open("wb") as file:
        np.savez_compressed(
            file, about=np.array(stamped("result", about)), allow_pickle=False, **arrays
        )


def read_record(path: Path) -> tuple[dict[str, Any], pd.DataFrame, dict[str, Any]]:
    """What a record says about its result, its table, and its other arrays."""
    with reading(path, "a napari-csc result"), np.load(path, allow_pickle=False) as record:
        about = unstamped("result", str(record["about"]))
        table = pd.DataFrame({name: record[f"table/{name}"] for name in about["columns"]})
        arrays = {name: record[name] for name in record if not name.startswith("table/")}
        return about, table.astype({"prototype": "string"}), arrays


def record_of(path: Path) -> Path:
    """The record that one of a result's files belongs to."""
    ending = next((ending for ending in ENDINGS[:-1] if path.name.endswith(ending)), None)
    return path if ending is None else path.with_name(path.name.removesuffix(ending) + RECORD)


def load_result(path: PathLike) -> Result:
    """Read a saved result, given its record ``STEM_result.csc`` or another of its files."""
    path = record_of(Path(path))
    about, table, arrays = read_record(path)
    with reading(path, "a napari-csc result"):
        recipe = Recipe(**about["recipe"])
        fields = about["layout"]
        fields |= {name: tuple(fields[name]) for name in ("shape", "space", "spacing")}
        layout = Layout(**fields)
        stored = [
            p for p in files_of(path.parent, path.name.removesuffix(RECORD))[:2] if p.exists()
        ]
        if not stored:
            raise InputError("its labels file is not beside it. Keep a result's files together.")
        frames = read_positions(stored[0])[0].data.astype(np.int32)
        alpha = np.zeros(about["dictionary_size"])
        alpha[arrays["alpha/atoms"]] = arrays["alpha/weights"]
        # Version 1 had no outlines.
        arrays.setdefault("shapes/outline", no_outlines(arrays["shapes/centre"]))
        shapes = Atoms(
            make_families(recipe, layout.pixel, recipe.diameter or 1.0),
            **{k.removeprefix("shapes/"): v for k, v in arrays.items() if k.startswith("shapes/")},
        )
        return Result(
            layout.arrange(frames.reshape((layout.frames, *layout.frame_shape))),
            table,
            Solution(alpha, **about["solution"]),
            about["energy"],
            recipe,
            about["hint"],
            shapes,
            layout,
            geometry=about["placement"],
        )
