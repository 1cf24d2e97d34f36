"""The examples that a user has outlined or corrected, in any of the viewer's images."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from napari_csc.base.control import Watch
from napari_csc.layers.source import Source, Subject
from napari_csc.layers.teaching import marked_in, teach_subjects
from napari_csc.recipe import Recipe
from napari_csc.recipe.units import calibrated
from napari_csc.teaching.marks import Mark, Marked
from napari_csc.teaching.steps import Taught


@dataclass(frozen=True)
class Marks:
    """What speaks of one image: a ``layer`` that is drawn in, and what corrections have shown."""

    axes: str | None
    layer: Layer | None = None
    examples: list[Mark] = field(default_factory=list)
    strokes: list[Mark] = field(default_factory=list)


class Examples:
    """The marks on each image, and whether the recipe was taught from them as they now are."""

    def __init__(self, viewer: Any) -> None:
        self._viewer, self._taught = viewer, hash(())
        self.marks = weakref.WeakKeyDictionary[Layer, Marks]()

    def layer(self, image: Layer | None) -> Layer | None:
        layer = self.marks[image].layer if image is not None and image in self.marks else None
        return layer if layer is not None and layer in self._viewer.layers else None

    def change(self, image: Layer, axes: str | None, **marks: Any) -> None:
        self.marks[image] = replace(self.marks.get(image, Marks(axes)), axes=axes, **marks)

    def add(
        self, image: Layer, axes: str | None, examples: list[Mark], strokes: list[Mark]
    ) -> None:
        old = self.marks.get(image, Marks(axes))
        self.change(image, axes, examples=old.examples + examples, strokes=old.strokes + strokes)

    def keep(self, image: Layer, subject: Subject) -> None:
        """Hold on to what the image's layer now has, so that another can take its place."""
        marked = marked_in(subject, self.layer(image), None, Watch())
        self.add(image, self.marks[image].axes, marked.examples, marked.strokes)

    def saved(self) -> Callable[[], None]:
        """A function that puts everything back as it is now."""
        marks, taught = self.marks.copy(), self._taught

        def restore() -> None:
            self.marks, self._taught = marks, taught

        return restore

    def forget(self) -> None:
        self.marks.clear()
        self.note_taught({})

    def read(self, recipe: Recipe, first: Layer) -> dict[Layer, Marked]:
        """The images that have marks. This reads layers, so it is for the main thread."""
        recipe, images = recipe.replace(forbid=(), require=(), region=None), {}
        for image, marks in sorted(self.marks.items(), key=lambda item: item[0] is not first):
            layer = self.layer(image)
            is_drawn_in = layer is not None and (not isinstance(layer, Shapes) or layer.nshapes)
            if image in self._viewer.layers and (is_drawn_in or marks.examples or marks.strokes):
                subject = Source.of(image).at(recipe, 0, marks.axes)
                data, own, examples, strokes = marked_in(subject, layer, None, Watch())
                images[image] = Marked(
                    data, own, examples + marks.examples, strokes + marks.strokes
                )
        return {image: m for image, m in images.items() if m.examples or m.strokes}

    def are_new(self, images: dict[Layer, Marked]) -> bool:
        return _fingerprint(images) != self._taught

    def note_taught(self, images: dict[Layer, Marked]) -> None:
        self._taught = _fingerprint(images)


def taught_from(images: list[Marked], recipe: Recipe, subject: Subject, watch: Watch) -> Taught:
    """The recipe for these marks, with the subject's own region and clicks.

    With no marks left, the lesson is forgotten.
    """
    if not images:
        return Taught(recipe.untaught(), "")
    (taught, report), own = teach_subjects(images, recipe, watch), subject.recipe
    clicks = calibrated(own, own.spacing, taught.unit)
    marks = {"region": own.region, "forbid": clicks.forbid, "require": clicks.require}
    return Taught(taught.replace(**marks), report)


def _fingerprint(images: dict[Layer, Marked]) -> int:
    return hash(
        tuple(sorted(
            (id(image), is_example, mark.frame, hash(np.ascontiguousarray(mark.pixels).tobytes()))
            for image, marked in images.items()
            for is_example, marks in enumerate((marked.strokes, marked.examples))
            for mark in marks
        ))
    )  # fmt: skip
