"""Open the image that a saved result was made on."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.io.images import ImageFile, read_image
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import checksum
from napari_csc.recipe.projection import projected
from napari_csc.result import Result
from napari_csc.result.provenance import Place, shape_of


def _one_file(place: Place, axes: str | None) -> ImageFile:
    return read_image(place.files[0], axes=axes, position=place.position)


def with_image(
    result: Result, image_at: Callable[[Place, str | None], ImageFile] = _one_file
) -> tuple[Result, Any]:
    """The result in its file's order of axes, and that file's pixels: None, if gone or changed."""
    provenance = result.provenance
    if provenance is not None and provenance.place.files and result.part is None:
        with suppress(InputError):
            file = image_at(provenance.place, provenance.axes)
            recipe = file.recipe(provenance.asked)
            layout = Layout.of(image := projected(file.data, recipe), recipe)
            is_same = provenance.checksum in ("", checksum(image, layout))
            if is_same and shape_of(layout) == shape_of(result.layout):
                return result.arranged(replace(layout, spacing=result.layout.spacing)), image
    return result, None
