"""The examples that a user has outlined or corrected, in any of the viewer's images."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from napari_csc.base.control import Watch
from napari_csc.layers.subject import Subject
from napari_csc.layers.teaching import marked_in, teach_subjects
from napari_csc.recipe import Recipe
from napari_csc.teaching.marks import Mark, Marked
from napari_csc.teaching.steps import Taught
from napari_csc.widgets.scenes import layers_of, source_of


@dataclass(frozen=True)
class Marks:
    """What speaks of one image: a ``layer`` that is drawn in, the examples and the strokes that
    are ``held`` from an earlier one, and those ``corrected`` when Learn was last pressed.
    """

    axes: str | None
    layer: Layer | None = None
    held: tuple[list[Mark], list[Mark]] = ([], [])
    corrected: tuple[list[Mark], list[Mark]] = ([], [])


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

    def keep(self, image: Layer, subject: Subject) -> None:
        """Hold on to what the image's layer now has, so that another can take its place."""
        marked, old = marked_in(subject, self.layer(image), None, Watch()), self.marks[image]
        held = old.held[0] + marked.examples, old.held[1] + marked.strokes
        self.change(image, old.axes, held=held)

    def saved(self) -> Callable[[], None]:
        """A function that puts everything back as it is now."""
        marks, taught = self.marks.copy(), self._taught

        def restore() -> None:
            self.marks, self._taught = marks.copy(), taught

        return restore

    def forget(self) -> None:
        self.marks.clear()
        self.note_taught({})

    def read(self, recipe: Recipe, first: Layer) -> dict[Layer, Marked]:
        """The images that have marks. This reads layers, so it is for the main thread."""
        recipe, images = recipe.replace(region=None), {}
        for image, marks in sorted(self.marks.items(), key=lambda item: item[0] is not first):
            layer = self.layer(image)
            is_drawn_in = layer is not None and (not isinstance(layer, Shapes) or layer.nshapes)
            more = [a + b for a, b in zip(marks.held, marks.corrected, strict=True)]
            if layers_of(image, self._viewer) and (is_drawn_in or any(more)):
                subject = source_of(image).at(recipe, 0, marks.axes)
                data, own, examples, strokes = marked_in(subject, layer, None, Watch())
                images[image] = Marked(data, own, examples + more[0], strokes + more[1])
        return {image: m for image, m in images.items() if m.examples or m.strokes}

    def are_new(self, images: dict[Layer, Marked]) -> bool:
        return _fingerprint(images) != self._taught

    def note_taught(self, images: dict[Layer, Marked]) -> None:
        self._taught = _fingerprint(images)


def taught_from(images: list[Marked], recipe: Recipe, watch: Watch) -> Taught:
    """The recipe for these marks. With none left, the lesson is forgotten."""
    if not images:
        return Taught(recipe.untaught(), "")
    taught, report = teach_subjects(images, recipe, watch)
    return Taught(taught.replace(region=recipe.region), report)


def _fingerprint(images: dict[Layer, Marked]) -> int:
    return hash(
        tuple(sorted(
            (id(image), is_example, mark.frame, hash(np.ascontiguousarray(mark.pixels).tobytes()))
            for image, marked in images.items()
            for is_example, marks in enumerate((marked.strokes, marked.examples))
            for mark in marks
        ))
    )  # fmt: skip
