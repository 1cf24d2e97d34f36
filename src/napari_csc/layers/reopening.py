"""Find the image that a saved result, or a copy of corrections, was made on."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_csc import samples
from napari_csc.base.arrays import LayerData
from napari_csc.base.errors import InputError
from napari_csc.batch.ledger import Ledger
from napari_csc.io.results import RECORD
from napari_csc.layers.image_files import layers_at
from napari_csc.layers.source import Source, layer_kind
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe
from napari_csc.recipe.belonging import NO_CLICKS, checksum, untied
from napari_csc.recipe.channels import without_names
from napari_csc.recipe.filters import NO_FILTERS
from napari_csc.result import Result
from napari_csc.result.provenance import Place, Provenance, shape_of

# How sure a match is. Before version 5, a result knew only its own name and its image's shape.
SAME_SHAPE, SAME_FILE, SAME_PIXELS = range(3)


class Match(NamedTuple):
    """A layer, with the recipe and the ``arguments`` of `Source.at` that repeat a run on it."""

    sureness: int
    layer: Any
    source: Source
    recipe: Recipe
    arguments: dict[str, Any]

    @property
    def subject(self) -> Subject:
        return self.source.at(self.recipe.replace(**NO_FILTERS), **self.arguments)

    def fitted(self, result: Result) -> Result:
        """A saved result in the layer's order of axes, with its clicks among its corrections."""
        subject, corrections = self.subject, result.corrections
        layout = subject.layout
        if not (corrections.forbid or corrections.require):
            corrections = corrections.with_points(result.recipe, subject.crop, layout)
        axes = {name: getattr(subject.recipe, name) for name in ("channel_axis", "time_axis")}
        result = subject.placed(result).arranged(layout).with_offset(0.0)
        return replace(result, recipe=result.recipe.replace(**axes), corrections=corrections)


def provenance_of(result: Result, record: Path) -> Provenance:
    """A result's provenance, or what can be known of it if it has none."""
    if result.provenance is not None:
        return result.provenance
    recipe, stem, claims = result.recipe, record.name.removesuffix(RECORD), dict[Path, str]()
    with suppress(InputError), Ledger.of(record.parent, to_write=False) as ledger:
        claims = ledger.claims(record.parent)
    return Provenance(
        name=stem,
        place=Place(files=tuple(str(path) for path in claims if claims[path] == stem)[:1]),
        checksum=recipe.made_on.image if recipe.made_on else "",
        shape=shape_of(result.layout),
        pixel=result.layout.spacing,
        unit=recipe.unit,
        asked=untied(recipe).replace(noise=None),
        axes=result.layout.letters,
    )


def best_match(provenance: Provenance, layers: Iterable[Any]) -> Match | None:
    kinds = ("image", "labels", "surface")
    images = [x for x in layers if layer_kind(x) in kinds and "csc_role" not in x.metadata]
    matches = (match for layer in images for match in _matches(provenance, layer))
    return max(matches, key=lambda match: match.sureness, default=None)


def _matches(provenance: Provenance, layer: Any) -> Iterator[Match]:
    for axes in dict.fromkeys((provenance.axes, None)):
        with suppress(InputError):
            source = replace(Source.of(layer), channel=None)
            recipe = source.own_terms(provenance.asked).replace(**NO_CLICKS, made_on=None)
            layout = (whole := source.at(without_names(recipe), 0, axes)).layout
            if shape_of(layout) != provenance.shape or not np.allclose(
                layout.pixel / provenance.pixel, 1
            ):
                continue
            view = None if provenance.view is None else np.array(provenance.view)
            arguments: dict[str, Any] = {"level": provenance.level, "axes": axes, "view": view}
            source.at(recipe, **arguments)
            is_named = not provenance.checksum and source.name == provenance.name
            if checksum(whole.data, layout) == provenance.checksum:
                yield Match(SAME_PIXELS, layer, source, recipe, arguments)
            elif is_named or (source.place.files and source.place == provenance.place):
                yield Match(SAME_FILE, layer, source, recipe, arguments)
            elif not provenance.checksum:
                yield Match(SAME_SHAPE, layer, source, recipe, arguments)


def openings(provenance: Provenance) -> Iterator[list[LayerData]]:
    """The image's layers from where it was: with the run's axes, and with its file's own."""
    place = provenance.place
    if place.sample in samples.LAYERS:
        yield samples.LAYERS[place.sample]()
    for axes in dict.fromkeys((provenance.axes, None)) if place.files else ():
        with suppress(InputError):
            yield layers_at(place, axes, spacing=provenance.pixel, unit=provenance.unit)


def not_found(provenance: Provenance) -> str:
    files = provenance.place.files
    where = f", which was {files[0]}" if files else ""
    size = " × ".join(f"{step:g}" for step in provenance.pixel)
    scale = f" Its pixels were {size} {provenance.unit or 'units'}."
    scale = "" if set(provenance.pixel) == {1} else scale
    return f'To go on with "{provenance.name}", open its image{where}.{scale}'
