"""A file of marks with their pixels: one NumPy archive without pickle."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.io.files import reading, stamped, unstamped
from napari_csc.io.records import read_arrays
from napari_csc.io.saving import save_alone
from napari_csc.recipe import Recipe
from napari_csc.teaching.marks import Mark, Marked

SUFFIX = ".marks"
_KINDS = ("examples", "strokes")


def save_cutouts(path: Path, cutouts: list[Marked]) -> None:
    about, arrays = list[dict[str, Any]](), {}
    for n, cutout in enumerate(cutouts):
        arrays[f"{n}/image"], shape = cutout.image, cutout.image.shape[:-1]
        about.append(
            {"name": cutout.name, "spacing": cutout.recipe.spacing, "unit": cutout.recipe.unit}
        )
        for kind in _KINDS:
            marks = getattr(cutout, kind)
            about[-1][kind] = [[len(mark.pixels), mark.inferred] for mark in marks]
            flat = [np.ravel_multi_index(tuple(mark.pixels.T), shape) for mark in marks]
            # The differences between flat indices are nearly all 1, and so compress well.
            arrays[f"{n}/{kind}"] = np.diff(np.concatenate([[0], *flat]))
    archive, head = io.BytesIO(), np.array(stamped("marks", {"cutouts": about}))
    np.savez_compressed(archive, about=head, allow_pickle=False, **arrays)
    save_alone(path, archive.getvalue())


def load_cutouts(path: Path) -> list[Marked]:
    with reading(path, "a file of marks"):
        archive, cutouts = read_arrays(path), []
        for n, about in enumerate(unstamped("marks", str(archive["about"]))["cutouts"]):
            image, marks = archive[f"{n}/image"], []
            for kind in _KINDS:
                pixels = np.c_[np.unravel_index(archive[f"{n}/{kind}"].cumsum(), image.shape[:-1])]
                ends = np.cumsum([0, *(count for count, _ in about[kind])])
                if ends[-1] != len(pixels):
                    raise InputError("its marks do not fit each other. Copy it again.")
                parts = zip(np.split(pixels, ends[1:]), about[kind], strict=False)
                marks.append([Mark(0, part, bool(inferred)) for part, (_, inferred) in parts])
            recipe = Recipe(channel_axis=-1, spacing=about["spacing"], unit=about["unit"])
            cutouts.append(Marked(image, recipe, marks[0], marks[1], str(about["name"])))
        return cutouts
