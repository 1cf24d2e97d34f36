"""The work on one image of a batch: keep its result, measure that again, or segment."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import Cancelled, InputError
from napari_csc.batch.fingerprints import fingerprint
from napari_csc.batch.inputs import Input
from napari_csc.batch.keeping import is_of, is_read_alike
from napari_csc.batch.large import segment_large
from napari_csc.batch.object_files import ObjectFiles, objects_from
from napari_csc.batch.revising import changed, revise
from napari_csc.compat.batches import is_mismeasured, measuring_as_typed
from napari_csc.given.objects import GivenObjects
from napari_csc.io.calibration import at_origin
from napari_csc.io.files import reading
from napari_csc.io.images import ImageFile, described
from napari_csc.io.places import with_image
from napari_csc.io.readers.stored import UNKNOWN, Position
from napari_csc.io.records import layout_of
from napari_csc.io.results import Standing, files_of, moved_note, standing, write_result
from napari_csc.io.saving import alone_with
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout, load
from napari_csc.recipe.belonging import for_image
from napari_csc.recipe.filters import NO_FINISH, NO_MEASURING
from napari_csc.recipe.projection import projected
from napari_csc.recipe.settings import Stage, settings_of
from napari_csc.recipe.timing import untimed
from napari_csc.recipe.units import calibrated, conversion, is_length, scaled_sizes
from napari_csc.result import Result
from napari_csc.result.classes import gated
from napari_csc.result.provenance import Provenance

# An image of up to this size is read once, and not once for checking and again for measuring.
_LOADED_BYTES = 2**26
_MEASURED = "Measured again."
_NOT_MEASURED = "It was made of other channels, so it keeps its own rings, spots and stains."


class Outcome(NamedTuple):
    status: str
    objects: int
    message: str


@dataclass(frozen=True)
class Job:
    """What all the images of one run share.

    ``earlier`` is the folder to which replaced files move. Its name is unique to the run.
    ``unit`` is the unit of all lengths, or None for each file's own. ``objects`` names the
    files of objects that are taken as they are.
    """

    out: Path
    recipe: Recipe
    axes: str | None
    spacing: tuple[float, ...] | None
    overwrite: bool
    earlier: str
    unit: str | None = None
    objects: ObjectFiles | None = None

    def settings(self, **measuring: Any) -> str:
        """All that decides which objects are found, as text for a fingerprint.

        Earlier releases also included the ``measuring`` settings.
        """
        changes = self.recipe.replace(**NO_MEASURING | NO_FINISH | measuring).changes()
        taking = ["given objects"] if self.objects else []
        return json.dumps([changes, self.axes, self.spacing, *taking], sort_keys=True)

    def positions(self, given: Input) -> list[Position]:
        return _positions(given, self.earlier)

    def object_files(self, given: Input, number: int) -> list[Path]:
        """The files of a position's given objects; none, if it is to be segmented."""
        if self.objects is None:
            return []
        return self.objects.find(given, self.positions(given)[number].name or "")

    def run(
        self, given: Input, number: int, stem: str, source: str, watch: Watch, **executor: Any
    ) -> Outcome:
        try:
            image, recipe, axes = self.opened(given, number)
            object_files = self.object_files(given, number)
            if ours := {*object_files} & {*files_of(self.out.resolve(), stem)}:
                raise InputError(f"its result would replace {ours.pop().name}. Change --out.")
            # Nobody may save a correction between reading a result and writing it again.
            with alone_with(files_of(self.out, stem).record, to_write=False):
                old = None if self.overwrite else standing(self.out, stem)
                is_small = old is not None and image.data.nbytes <= _LOADED_BYTES
                pixels = load(image.data) if is_small else image.data
                if old and self._still_holds(old, given, number, source, pixels, recipe):
                    return self._updated(old, source, pixels, recipe, watch)
            layout = Layout.of(image.data, recipe)
            recipe, note = for_image(recipe, image.data, layout)
            about = {"name": stem, "place": given.place(number), "axes": axes}
            provenance = Provenance.of(image.data, recipe, asked=untimed(recipe), **about)
            objects = objects_from(object_files, given, layout, watch) if object_files else None
            outcome = self._segment(image, recipe, objects, provenance, source, watch, executor)
            message = _sentences(note, self._spacing_note(recipe), outcome.message)
            return outcome._replace(message=message)
        except Cancelled:
            raise
        # No error in one file may stop the batch.
        except Exception as error:
            return failure(error, given.path)

    def opened(self, given: Input, number: int) -> tuple[ImageFile, Recipe, str | None]:
        """The image as it is segmented, the recipe for it, and the axes to open it with again."""
        with reading(given.path, "an image"):
            image = described(self.positions(given)[number], self.axes, self.spacing)
        if self.unit and is_length(image.unit):
            image = _in_unit(image, self.unit, keeps_spacing=self.spacing is not None)
        recipe = image.recipe(self.recipe)
        axes = Layout.of(image.data, recipe).letters if UNKNOWN in image.axes else self.axes
        return replace(image, data=projected(image.data, recipe)), recipe, axes

    def _still_holds(
        self, old: Standing, given: Input, number: int, source: str, image: Any, recipe: Recipe
    ) -> bool:
        """Whether a stored result was made from these files, with these settings for segmenting.

        One that a person saved has no source, and holds under any settings.
        """
        about, table, _ = old.contents
        if about["source"] is None:
            return is_of(about, image, recipe)
        files = self.positions(given)[number].files
        unit = calibrated(Recipe(unit=self.recipe.unit, diameter=1), recipe.spacing, recipe.unit)
        former = (
            _source(files, self.settings(**typed), self.earlier)
            for typed in measuring_as_typed(about, unit.diameter or 1, self.recipe.spot_channel)
        )
        is_same = about["source"] == source or about["source"] in former
        return is_same and is_read_alike(about, table, image, recipe)

    def _spacing_note(self, used: Recipe) -> str:
        """A warning if the file's pixel size replaced another that the user set in the recipe.

        A recipe that was saved with a result or taught has its own image's, which needs none.
        """
        asked = self.recipe
        if self.spacing or asked.made_on or asked.lesson or not (asked.spacing and used.spacing):
            return ""
        theirs = np.multiply(asked.spacing, conversion(asked.unit, used.unit))
        if all(np.isclose(a, b) for a, b in zip(theirs[::-1], used.spacing[::-1], strict=False)):
            return ""
        size = " × ".join(f"{step:g}" for step in used.spacing)
        return (
            f"The file's own pixel size, {size} {used.unit}, was used, and not the setting "
            "spacing. To overrule the file, pass --spacing."
        )

    def _updated(
        self, old: Standing, source: str, image: Any, recipe: Recipe, watch: Watch
    ) -> Outcome:
        """Keep a result's objects, and give it this run's measurements, gate and exports."""
        about, layout, stored = old.about, Layout.of(image, recipe), layout_of(old.about)
        # A person may have segmented the image at another scale, or one of its channels alone.
        scaled = scaled_sizes(recipe, stored.pixel[-1] / layout.pixel[-1])
        measuring = settings_of(scaled, Stage.MEASURE)
        measuring = measuring if is_mismeasured(about) else changed(about, measuring)
        has_all_channels, note = stored.channels == layout.channels, ""
        # A run that names no exports deletes none.
        finish = {"gate": recipe.gate} | ({"exports": recipe.exports} if recipe.exports else {})
        settings, new_source = changed(about, finish), about["source"] and source
        if measuring:
            settings |= measuring if has_all_channels else {}
            note = _MEASURED if has_all_channels else _NOT_MEASURED
        if not settings and new_source == about["source"]:
            return Outcome("kept", old.objects, _sentences(note, old.note, about["hint"]))

        def find_image(result: Result) -> tuple[Result, Any]:
            if not has_all_channels:
                return with_image(result)
            return result.arranged(replace(layout, spacing=stored.spacing)), image

        result, moved = revise(old, settings, self.earlier, watch, find_image, new_source)
        return Outcome("kept", old.objects, _sentences(note, moved or old.note, result.hint))

    def _segment(
        self,
        image: ImageFile,
        recipe: Recipe,
        objects: GivenObjects | None,
        provenance: Provenance,
        source: str,
        watch: Watch,
        executor: Any,
    ) -> Outcome:
        result = segment_large(
            image.data,
            recipe.replace(gate=None),
            objects=objects,
            progress=watch.relay,
            cancel=lambda: watch.interruption() is not None,
            **(executor or {"scheduler": "synchronous"}),
        )
        result = at_origin(result)
        watch.begin("Saving")
        result, stem = replace(result, source=source, provenance=provenance), provenance.name
        try:
            result = gated(result, self.recipe.gate)
        finally:
            # Save even if the gate is mistyped, so that the next run need only gate.
            _, others = write_result(
                result, self.out, stem, image.data, self.earlier, self.overwrite
            )
        return Outcome("done", result.count, _sentences(moved_note(others), result.hint))


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _in_unit(image: ImageFile, unit: str, keeps_spacing: bool) -> ImageFile:
    """The image calibrated in another unit. A spacing that the user gave is in that already."""
    factor = 1 if keeps_spacing else conversion(image.unit, unit)
    spacing, origin = (
        own and tuple(factor * x for x in own) for own in (image.spacing, image.origin)
    )
    return replace(image, spacing=spacing, origin=origin, unit=unit)


@lru_cache(maxsize=4)
def _positions(given: Input, run: str) -> list[Position]:
    """A worker lists a plate once in each ``run``, and not once for each of its wells."""
    return given.positions()


@lru_cache(maxsize=64)
def _source(files: tuple[Path, ...], settings: str, run: str) -> str:
    """Cached for each ``run``, since a file may hold all the wells of a plate."""
    return fingerprint(files, settings).source


def failure(error: Exception, path: Path) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome("failed", 0, " ".join(cause.removeprefix(f"{path}: ").split()))
