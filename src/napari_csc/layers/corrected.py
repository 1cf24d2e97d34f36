"""Saved results as marks to teach from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.io.cutouts import SUFFIX, load_cutouts
from napari_csc.io.files import reading
from napari_csc.io.places import image_at
from napari_csc.io.records import read_record
from napari_csc.io.results import RECORD, are_labels_changed, load_result, record_of
from napari_csc.layers.cutouts import MOST_CHECKED, approved, cutouts
from napari_csc.layers.reopening import provenance_of
from napari_csc.recipe import Recipe
from napari_csc.recipe.belonging import NO_CLICKS, checksum, untied
from napari_csc.recipe.channels import without_names
from napari_csc.recipe.projection import projected
from napari_csc.result.provenance import shape_of
from napari_csc.teaching.corrections import marks_of
from napari_csc.teaching.marks import Marked


class Gathered(NamedTuple):
    """The ``cutouts``, newest first, and the settings that the newest result was ``asked`` with.

    ``next`` is the least confident uncorrected result, which is the best to correct next.
    """

    cutouts: list[Marked]
    asked: Recipe | None
    next: Path | None


def gathered(paths: list[Path], watch: Watch) -> Gathered:
    """Read marks from files of marks, from results, and from the corrected results in folders."""
    files, others = [], dict[Path, float]()
    for path in paths:
        records = sorted(path.glob(f"*{RECORD}")) if path.is_dir() else []
        corrected = []
        for record in watch.over(records):
            about, table, _ = read_record(record)
            if about.get("corrected") or "edited" in table or are_labels_changed(record, about):
                corrected.append(record)
            elif "confidence" in table and table["confidence"].notna().any():
                others[record] = table["confidence"].mean()
        if path.is_dir() and not corrected:
            raise InputError(
                f"{path}: none of its {len(records)} results is corrected. Correct and save some, "
                f"or name those that are right as they are (NAME{RECORD})."
            )
        files += sorted(corrected, key=lambda record: -record.stat().st_mtime) or [path]
    found, asked = list[Marked](), None
    for path in watch.over(files):
        if path.suffix == SUFFIX:
            found += load_cutouts(path)
        else:
            own, recipe = _of_result(record_of(path))
            found, asked = found + own, asked or recipe
    return Gathered(found, asked, min(others, key=others.__getitem__, default=None))


def _of_result(record: Path) -> tuple[list[Marked], Recipe]:
    """Each corrected frame counts as approved. Of a huge frame, only the corrections count."""
    result = load_result(record)
    provenance, name = provenance_of(result, record), record.name.removesuffix(RECORD)
    place, otherwise = provenance.place, "Or teach from the image and its labels, with --objects."
    if not place.files or result.part:
        raise InputError(f"{record}: it is no result of a whole image file. {otherwise}")
    files = tuple(map(Path, place.files))
    if not files[0].exists():
        raise InputError(f"{record}: its image {files[0]} is gone. Put it back. {otherwise}")
    file = image_at(place, provenance.axes)
    with reading(files[0], "an image"):
        axes = file.recipe(without_names(provenance.asked))
    image = projected(file.data, axes)
    spacing = result.recipe.spacing and result.layout.spacing
    recipe = Recipe(
        channel_axis=axes.channel_axis,
        time_axis=axes.time_axis,
        spacing=spacing,
        unit=result.recipe.unit,
        channel_names=result.recipe.channel_names,
    )
    marked = Marked(image, recipe, *marks_of(result.corrections, result.crop), name)
    layout = marked.layout
    is_same = provenance.checksum in ("", checksum(image, layout))
    if not is_same or shape_of(layout) != provenance.shape:
        raise InputError(f"{record}: its image {files[0]} has changed since. {otherwise}")
    asked = untied(provenance.asked).replace(**NO_CLICKS, region=None)
    if np.prod(layout.frame_shape) > MOST_CHECKED or result.recipe.region is not None:
        return cutouts(marked, result.recipe.diameter or 0), asked
    frames = {mark.frame for mark in marked.examples + marked.strokes} or range(layout.frames)
    return [approved(marked, result, frame, layout.whole) for frame in sorted(frames)], asked
