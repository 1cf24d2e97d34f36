"""One position of one input: whether its result is there already, and making it if not."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import Cancelled, InputError
from napari_csc.batch.inputs import Input
from napari_csc.batch.keeping import is_of, is_read_alike
from napari_csc.batch.large import segment_large
from napari_csc.batch.revising import finish_anew
from napari_csc.io.calibration import at_origin
from napari_csc.io.files import reading
from napari_csc.io.images import ImageFile, described
from napari_csc.io.readers.stored import UNKNOWN, Position
from napari_csc.io.records import read_record
from napari_csc.io.results import Standing, files_of, moved_note, standing, write_result
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout
from napari_csc.recipe.belonging import for_image
from napari_csc.recipe.filters import NO_FINISH
from napari_csc.recipe.projection import projected
from napari_csc.recipe.timing import untimed
from napari_csc.recipe.units import conversion, is_length
from napari_csc.result.classes import gated
from napari_csc.result.provenance import Provenance


class Outcome(NamedTuple):
    status: str
    objects: int
    message: str


@dataclass(frozen=True)
class Job:
    """``earlier`` is where files in the way go. It also tells this run from others.

    ``unit`` is that of all lengths, if it is not to be each file's own.
    """

    out: Path
    recipe: Recipe
    axes: str | None
    spacing: tuple[float, ...] | None
    overwrite: bool
    earlier: str
    unit: str | None = None

    @property
    def settings(self) -> str:
        """All that decides which objects are found, and what is measured."""
        changes = self.recipe.replace(**NO_FINISH).changes()
        return json.dumps([changes, self.axes, self.spacing], sort_keys=True)

    def positions(self, given: Input) -> list[Position]:
        return _positions(given, self.earlier)

    def run(
        self, given: Input, number: int, stem: str, source: str, watch: Watch, **executor: Any
    ) -> Outcome:
        try:
            image, recipe, axes = self.opened(given, number)
            found = None if self.overwrite else standing(self.out, stem)
            if found and self._still_holds(stem, source, image, recipe):
                return self._kept(found, stem)
            layout = Layout.of(image.data, recipe)
            recipe, note = for_image(recipe, image.data, layout)
            about = {"name": stem, "place": given.place(number), "axes": axes}
            provenance = Provenance.of(image.data, recipe, asked=untimed(recipe), **about)
            outcome = self._segment(image, recipe, provenance, source, watch, executor)
            notes = [note, self._of_spacing(recipe), outcome.message]
            return outcome._replace(message=" ".join(filter(None, notes)))
        except Cancelled:
            raise
        # Whatever one file does, the night's run goes on.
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

    def _still_holds(self, stem: str, source: str, image: ImageFile, recipe: Recipe) -> bool:
        """One that a person saved has no source, and holds whatever the settings are."""
        about, table, _ = read_record(files_of(self.out, stem).record)
        if about["source"] is None:
            return is_of(about, image.data, recipe)
        return about["source"] == source and is_read_alike(about, table, image.data, recipe)

    def _of_spacing(self, used: Recipe) -> str:
        """A word on a pixel size in the recipe that gave way to the file's, unless it is just that
        of the image that the recipe was made on or taught on.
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

    def _kept(self, found: Standing, stem: str) -> Outcome:
        finish = {name: value for name in NO_FINISH if (value := getattr(self.recipe, name))}
        moved = finish_anew(self.out, stem, finish, self.earlier) if finish else ""
        return Outcome(
            "kept", found.objects, " ".join(filter(None, [found.note, moved, found.hint]))
        )

    def _segment(
        self,
        image: ImageFile,
        recipe: Recipe,
        provenance: Provenance,
        source: str,
        watch: Watch,
        executor: Any,
    ) -> Outcome:
        result = segment_large(
            image.data,
            recipe.replace(gate=None),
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
            # A mistyped gate must not cost the objects. The next run only gates them.
            _, others = write_result(
                result, self.out, stem, image.data, self.earlier, self.overwrite
            )
        return Outcome("done", result.count, f"{moved_note(others)} {result.hint}".strip())


def _in_unit(image: ImageFile, unit: str, keeps_spacing: bool) -> ImageFile:
    """A spacing that the user gave is in that unit already."""
    factor = 1 if keeps_spacing else conversion(image.unit, unit)
    spacing, origin = (
        own and tuple(factor * x for x in own) for own in (image.spacing, image.origin)
    )
    return replace(image, spacing=spacing, origin=origin, unit=unit)


@lru_cache(maxsize=4)
def _positions(given: Input, run: str) -> list[Position]:
    """A worker lists a plate once in each ``run``, and not once for each of its wells."""
    return given.positions()


def failure(error: Exception, path: Path) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome("failed", 0, " ".join(cause.removeprefix(f"{path}: ").split()))
