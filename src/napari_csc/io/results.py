"""A result as a set of files that share a stem, and back."""

import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from napari_csc.base import limits
from napari_csc.base.errors import InputError
from napari_csc.compat import results as old_results
from napari_csc.io import rois
from napari_csc.io.calibration import at_origin
from napari_csc.io.corrections import stored_provenance
from napari_csc.io.files import PathLike, reading, require_free, stamped
from napari_csc.io.geojson import write_geojson
from napari_csc.io.images import read_image
from napari_csc.io.labels import write_label_image
from napari_csc.io.networks import save_network, with_network, without_network
from napari_csc.io.overlay import overlay
from napari_csc.io.places import with_image
from napari_csc.io.records import layout_of, read_record, stored_given, stored_masks, write_record
from napari_csc.io.saving import alone_with, digest, earlier_name, save_together
from napari_csc.io.tables import to_csv
from napari_csc.io.tracks import write_ctc
from napari_csc.io.zarrs import write_with_image
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout, load
from napari_csc.recipe.projection import projected
from napari_csc.result import Result
from napari_csc.result.corrections import Corrections
from napari_csc.result.crop import Crop
from napari_csc.result.measuring import measured_again
from napari_csc.result.objects import ObjectSet
from napari_csc.result.outside_edits import UNMEASURED, following
from napari_csc.solvers import Solution

# The record is written last, so a result that has one is complete.
RECORD = "_result.csc"
# What `read_record` gives.
Contents = tuple[dict[str, Any], pd.DataFrame, dict[str, Any]]


class Files(NamedTuple):
    """The paths of every file that a result may have. Labels and nuclei are a TIFF or a Zarr."""

    labels_tiff: Path
    labels_zarr: Path
    objects: Path
    rois: Path
    overlay: Path
    recipe: Path
    tracks: Path
    ctc: Path
    drift: Path
    nuclei_tiff: Path
    nuclei_zarr: Path
    geojson: Path
    ome_zarr: Path
    record: Path


ENDINGS = (
    "_labels.tif", "_labels.ome.zarr", "_objects.csv", "_rois.zip", "_overlay.png", "_recipe.json",
    "_tracks.csv", "_ctc", "_drift.csv", "_nuclei.tif", "_nuclei.ome.zarr", "_objects.geojson",
    "_image.ome.zarr", RECORD,
)  # fmt: skip
_LABELS, _NUCLEI = ("_labels.tif", "_labels.ome.zarr"), ("_nuclei.tif", "_nuclei.ome.zarr")


def save_result(
    result: Result, folder: PathLike, stem: str, *, image: Any = None, overwrite: bool = False
) -> list[Path]:
    """Write a result's files, each named ``stem`` and an ending, and return their paths.

    They are the labels, any nuclei or tracks, the table, the ImageJ ROIs, the recipe, its
    ``exports``, and the record ``STEM_result.csc`` that `load_result` and napari open. The overlay
    and the OME-Zarr need the ``image``.
    With ``overwrite``, a file in the way that is no unchanged result's moves to ``folder/earlier``.
    """
    if image is not None:
        image = projected(image, result.recipe)
    if isinstance(result.labels, np.ndarray):
        # A script may have changed the labels.
        result = following(result.with_objects(result.objects), result.labels, image)
    with alone_with(files_of(Path(folder), stem).record):
        require_free(files_of(Path(folder), stem), overwrite)
        written, others = write_result(result, Path(folder), stem, image, earlier_name(), True)
    if others:
        warnings.warn(moved_note(others), stacklevel=2)
    return written


def files_of(folder: Path, stem: str) -> Files:
    return Files(*(folder / f"{stem}{ending}" for ending in ENDINGS))


def write_result(
    result: Result, folder: Path, stem: str, image: Any, earlier: str, replaces: bool
) -> tuple[list[Path], list[Path]]:
    """Write a result. Gives the new files, and where a person's files in the way were moved.

    Whatever is in the way moves to ``earlier``. But if this ``replaces`` a result, that one's files
    are deleted, as far as we wrote them and nobody has changed or corrected them.
    """
    paths, ours = files_of(folder, stem), set[str]()

    def replaceable() -> set[str]:
        with suppress(InputError):
            about = read_record(paths.record)[0]
            ours.update(_unchanged(paths, about, by_batch=result.source is not None))
        return ours if replaces else set()

    def write(scratch: Path) -> None:
        _write(at_origin(result), files_of(scratch, stem), image, folder, {})

    save_network(result.recipe, folder)
    with alone_with(paths.record):
        moved = save_together(paths, write, replaceable, earlier)
        return [path for path in paths if path.exists()], [p for p in moved if p.name not in ours]


def rewrite_result(
    result: Result, old: "Standing", image: Any, earlier: str, same: Collection[str]
) -> list[Path]:
    """Save over an ``old`` result with the same objects, but leave its files with the ``same``
    endings as they are. Returns those of a person that moved to ``earlier``.
    """
    folder, stem = old.record.parent, old.record.name.removesuffix(RECORD)
    files, digests = files_of(folder, stem), old.about.get("files", {})
    kept = {end: digests[end] for end in (*_LABELS, *_NUCLEI, *same) if end in digests}
    paths = [path for end, path in zip(ENDINGS, files, strict=True) if end not in kept]

    def write(scratch: Path) -> None:
        _write(at_origin(result), files_of(scratch, stem), image, folder, kept)

    save_network(result.recipe, folder)
    with alone_with(old.record):
        # The new record has all that a person did, so the old one is never worth keeping.
        ours = _unchanged(files, old.about, by_batch=True) | {old.record.name}
        return save_together(paths, write, lambda: ours, earlier)


def moved_note(others: list[Path]) -> str:
    if not others:
        return ""
    names, place = ", ".join(path.name for path in others), others[0].parent
    return f"Moved to {place}, as made or changed by hand: {names}."


def _write(result: Result, files: Files, image: Any, folder: Path, kept: dict[str, str]) -> None:
    """Write the files, but for those with a digest in ``kept``. They will move to ``folder``."""
    if kept.keys().isdisjoint(_LABELS):
        write_label_image(result, result.labels, files.labels_tiff, files.labels_zarr)
    if kept.keys().isdisjoint(_NUCLEI) and result.nuclei is not None:
        write_label_image(result, result.nuclei, files.nuclei_tiff, files.nuclei_zarr)
    recipe = result.recipe
    if "_objects.csv" not in kept:
        files.objects.write_text(to_csv(exported(result.atoms, recipe.unit)), "utf-8", newline="")
    if "_tracks.csv" not in kept and result.tracks is not None:
        unit = (recipe.time_unit or "") if "time" in result.atoms else "frame"
        for path, table in ((files.tracks, result.tracks), (files.drift, result.drift)):
            timed = exported(table, recipe.unit).assign(time_unit=unit)
            path.write_text(to_csv(timed), "utf-8", newline="")
        write_ctc(files.ctc, result)
    if "_rois.zip" not in kept:
        rois.write(files.rois, result)
    if "geojson" in recipe.exports:
        write_geojson(files.geojson, result)
    if "_overlay.png" not in kept and image is not None:
        Image.fromarray(overlay(image, result)).save(files.overlay, compress_level=1)
    if "ome-zarr" in recipe.exports:
        if image is None:
            warnings.warn("Saved no OME-Zarr, which needs the image. Give that too.", stacklevel=2)
        else:
            write_with_image(files.ome_zarr, result, image)
    files.recipe.write_text(stamped("recipe", without_network(recipe)), "utf-8", newline="")
    written = zip(ENDINGS[:-1], files, strict=False)
    digests = {end: digest(path) for end, path in written if path.exists()}
    write_record(files.record, result, kept | digests, folder)


def _read_labels(layout: Layout, what: str, *paths: Path, saved_count: int | None = None) -> Any:
    """Read labels from whichever of a TIFF and a Zarr is there.

    If another program has edited them, ``saved_count`` is how many objects they had before.
    """
    if (path := next(filter(Path.exists, paths), None)) is None:
        raise InputError(f"its {what} file is not beside it. Keep a result's files together.")
    shape = (layout.frames, *layout.frame_shape)
    wanted, data = tuple(n for n in shape if n != 1), read_image(path).data
    if data.shape != wanted and data.ndim == len(wanted):
        # Some programs write a stack of four planes as one picture's four colours.
        data = read_image(path, axes="TZYX"[-data.ndim :]).data
    if data.shape != wanted:
        raise InputError(
            f"{path.name} has shape {data.shape}, and this result's {what} have {wanted}. "
            "Save them again, uncropped and with one channel."
        )
    frames = data.reshape(shape)
    if saved_count is not None:
        _require_labels(frames, path.name, saved_count)
    return layout.arrange(frames.astype(np.int32))


def _require_labels(frames: Any, name: str, saved_count: int) -> None:
    values = load(np.unique(frames))
    values, way_out = values[values != 0], "Save it with 0 for background, and objects 1, 2, 3…"
    # Tables are indexed by label, so a huge one would take all the memory.
    if not np.all((values > 0) & (values <= max(2**24, saved_count)) & (values == values // 1)):
        raise InputError(f"{name} has values that are no objects' numbers. {way_out}")
    if len(values) == 1 and saved_count > 1:
        pieces = (ndimage.label(load(frame), np.ones((3,) * frame.ndim))[1] for frame in frames)
        if (values[0] in (255, 65535) and values[0] > saved_count) or max(pieces) > 1:
            raise InputError(f"{name} is now a binary mask, and not labels. {way_out}")


def _unchanged(paths: Files, about: dict[str, Any], by_batch: bool) -> set[str]:
    """The names of a result's files that are as its record says; none, if a person corrected it.

    Nor may a batch replace a result that a person saved.
    """
    if about.get("corrected") or (by_batch and not about["source"]):
        return set()
    files = zip(ENDINGS, paths, strict=True)
    digests = about.get("files", {})
    same = {
        p.name for end, p in files if end in digests and p.exists() and digest(p) == digests[end]
    }
    # Before version 3 a record had no digests, so nothing of its result is known to be unchanged.
    return same | {paths.record.name} if digests else set()


def are_labels_changed(record: Path, about: dict[str, Any]) -> bool:
    """Whether another program has edited a result's labels, or its nuclei."""
    return _is_changed(record, about, _LABELS + _NUCLEI)


def _is_changed(record: Path, about: dict[str, Any], endings: tuple[str, ...]) -> bool:
    stem, digests = record.name.removesuffix(RECORD), about.get("files", {})
    paths = {end: record.with_name(stem + end) for end in endings if end in digests}
    return any(path.exists() and digest(path) != digests[end] for end, path in paths.items())


class Standing(NamedTuple):
    """A whole result on disk: its record's path and contents, and how many objects it shows."""

    record: Path
    contents: Contents
    objects: int
    note: str

    @property
    def about(self) -> dict[str, Any]:
        return self.contents[0]


def standing(folder: Path, stem: str) -> Standing | None:
    """None if a part is missing, empty or unfit. One that a person has changed counts."""
    paths = files_of(folder, stem)
    with alone_with(paths.record, to_write=False):
        return _standing(paths)


def _standing(paths: Files) -> Standing | None:
    as_tiff, as_zarr, *_, record = paths
    try:
        about, table, _ = contents = read_record(record)
        if as_tiff.exists() == as_zarr.exists():
            return None
        files = dict(zip(ENDINGS, paths, strict=True))
        listed = about.get("files") or dict.fromkeys(ENDINGS[2:4], "")
        if not all(files[end].exists() and files[end].stat().st_size for end in listed):
            return None
        changed = [files[end] for end, was in listed.items() if was and digest(files[end]) != was]
        layout, count = layout_of(about), int((table["sign"] > 0).sum())
        if as_tiff in changed or as_zarr in changed:
            labels = _read_labels(layout, "labels", as_tiff, as_zarr, saved_count=count)
            frames = layout.of_labels().as_frames(labels)
            count = sum(int(np.count_nonzero(load(np.unique(frame)))) for frame in frames)
        elif as_tiff.exists() and "files" not in about:
            read_image(as_tiff)
    except InputError:
        return None
    note = "It was saved by hand." if about.get("corrected") or not about["source"] else ""
    if changed:
        note = f"Changed by hand, and left so: {', '.join(p.name for p in changed)}."
    return Standing(record, contents, count, note)


def exported(table: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    return table.assign(unit=(unit or "").replace("µ", "u"))


def record_of(path: Path) -> Path:
    """The record that one of a result's files belongs to."""
    ending = next((ending for ending in ENDINGS[:-1] if path.name.endswith(ending)), None)
    return path if ending is None else path.with_name(path.name.removesuffix(ending) + RECORD)


def load_result(path: PathLike) -> Result:
    """Read a saved result, given its record ``STEM_result.csc`` or another of its files.

    If another program has edited its labels, the table describes them as they are now.
    """
    return read_result(record_of(Path(path)), with_image)


def read_result(
    path: Path, find_image: Callable[[Result], tuple[Result, Any]], contents: Contents | None = None
) -> Result:
    """``find_image`` is like `with_image`, and is called only if the labels have been edited."""
    with alone_with(path, to_write=False), reading(path, "a napari-csc result"):
        about, table, arrays = contents or read_record(path)
        recipe, layout = with_network(Recipe(**about["recipe"]), path.parent), layout_of(about)
        paths = files_of(path.parent, path.name.removesuffix(RECORD))
        limits.ATOMS.require(about["dictionary_size"], "No run gives such a record.")
        alpha = np.zeros(about["dictionary_size"])
        alpha[arrays["alpha/atoms"]] = arrays["alpha/weights"]
        is_edited, nuclear = are_labels_changed(path, about), None
        count = int((table["sign"] > 0).sum()) if is_edited else None
        labels = _read_labels(layout, "labels", *paths[:2], saved_count=count)
        if any(name.startswith("nucleus_") for name in table):
            nuclear = _read_labels(layout, "nuclei", paths.nuclei_tiff, paths.nuclei_zarr) > 0
        if "offset" in about:
            masks = (
                stored_masks(arrays, name, layout, len(table)) for name in ("visible", "hidden")
            )
            objects, offset = ObjectSet(table, *masks), about["offset"]
        else:
            frames = layout.of_labels().as_frames(labels)
            objects = old_results.with_masks(table, arrays, frames, recipe, layout, is_edited)
            offset = old_results.offset_in(table, arrays)
        objects = old_results.with_every_size(objects, layout)
        part, provenance = about.get("part"), about.get("provenance")
        has_left_out = "masks/left_out/runs" in arrays
        result = Result(
            labels,
            objects.table,
            Solution(alpha, **about["solution"]),
            about["energy"],
            recipe,
            about["hint"],
            objects.visible,
            objects.hidden,
            layout,
            geometry=about["placement"],
            source=about["source"],
            part=part and Crop(*map(tuple, part)),
            nuclear=nuclear,
            provenance=provenance and stored_provenance(provenance, path.parent),
            offset=offset,
            doubts=tuple(about.get("doubts", ())),
            left_out=stored_masks(arrays, "left_out", layout) if has_left_out else None,
            given=stored_given(about, arrays),
        )
        if "corrections" in about:
            result = replace(result, corrections=Corrections.stored(about["corrections"]))
        else:
            result = old_results.with_edited_as_marks(result)
        if not is_edited:
            return result
        # It has the labels of the file, and is given those of its masks to compare them with.
        result, image = find_image(result)
        result = following(result.with_objects(result.objects), result.labels, image)
        if _is_changed(path, about, _NUCLEI):
            result = measured_again(result, image, np.flatnonzero(result.atoms["sign"] > 0))
            result = result.doubted(UNMEASURED) if image is None else result
        return result.arranged(layout)
