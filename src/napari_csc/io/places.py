"""Open the image at a `Place`, such as the one that a saved result was made on."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.io.files import reading
from napari_csc.io.images import ImageFile, chosen
from napari_csc.io.readers import positions, series
from napari_csc.io.readers.stored import Position
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import checksum
from napari_csc.recipe.channels import without_names
from napari_csc.recipe.projection import projected
from napari_csc.result import Result
from napari_csc.result.provenance import Place, shape_of


def positions_at(place: Place) -> list[Position]:
    """The positions in a file, or the single one that several files make together."""
    files = tuple(map(Path, place.files))
    own = positions(files[0])
    if not place.stack:
        return [each._replace(read=partial(series.read_alone, each.read, files[0])) for each in own]
    # The files of an OME-TIFF list each other, which overrules a grouping by their names.
    if place.counts and len(own[0].files) > 1:
        return own
    counts = place.counts or (len(files),)
    read = partial(series.read, files, place.stack, counts, place.channels, place.times)
    return [Position(files, read)]


def image_at(place: Place, axes: str | None) -> ImageFile:
    with reading(Path(place.files[0]), "an image"):
        return chosen(positions_at(place), place.position, axes, None)


def with_image(result: Result) -> tuple[Result, Any]:
    """The result in its file's order of axes, and that file's pixels: None, if gone or changed."""
    provenance = result.provenance
    if provenance is not None and provenance.place.files and result.part is None:
        with suppress(InputError):
            file = image_at(provenance.place, provenance.axes)
            recipe = file.recipe(without_names(provenance.asked))
            layout = Layout.of(image := projected(file.data, recipe), recipe)
            is_same = provenance.checksum in ("", checksum(image, layout))
            if is_same and shape_of(layout) == shape_of(result.layout):
                return result.arranged(replace(layout, spacing=result.layout.spacing)), image
    return result, None
