"""The marks that a user has outlined, corrected or approved, on all images."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.arrays import Window
from napari_csc.base.control import Watch
from napari_csc.layers.cutouts import cutouts
from napari_csc.layers.subject import Subject
from napari_csc.layers.teaching import marked_in, teach_subjects
from napari_csc.recipe import Recipe
from napari_csc.teaching.marks import Mark, Marked
from napari_csc.teaching.steps import Taught
from napari_csc.widgets.scenes import layers_of, source_of


@dataclass(frozen=True)
class Marks:
    """The teaching marks of one open image.

    ``layer`` is the one that the user draws in. ``held`` has the (examples, strokes) from earlier
    such layers, and ``corrected`` those from the corrections when Learn was last pressed.
    """

    axes: str | None
    layer: Layer | None = None
    held: tuple[list[Mark], list[Mark]] = ([], [])
    corrected: tuple[list[Mark], list[Mark]] = ([], [])


class Approval(NamedTuple):
    """A part of an image in which the user has confirmed that a recipe's result is right."""

    image: weakref.ref[Layer]
    frame: int
    window: Window
    recipe: Recipe

    def holds(self, image: Layer, frame: int, pixel: Any) -> bool:
        inside = all(
            part.start <= at < part.stop for part, at in zip(self.window, pixel, strict=True)
        )
        return self.image() is image and frame == self.frame and inside

    @property
    def middle(self) -> list[int]:
        return [(part.start + part.stop) // 2 for part in self.window]


@dataclass(frozen=True, eq=False)
class StoredMarks:
    """Marks with a copy of their pixels: approved, loaded from a file, or of a closed image."""

    cutout: Marked
    approval: Approval | None = None


class Examples:
    """The marks on each image, and whether the recipe was taught from them as they now are."""

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer, self._taught = viewer, hash(())
        self.marks = weakref.WeakKeyDictionary[Layer, Marks]()
        # The newest are first.
        self.kept: tuple[StoredMarks, ...] = ()
        # `kept` as it was last written, and the backup file that is used until the user saves.
        self.on_disk: tuple[StoredMarks, ...] = ()
        self.backup: Path | None = None

    def add(self, *kept: StoredMarks) -> None:
        """Add marks. An approval replaces earlier approvals of about the same part of an image."""

        def is_replaced(old: Approval | None, new: Approval | None) -> bool:
            if not old or not new or (image := old.image()) is None:
                return False
            return new.holds(image, old.frame, old.middle) and _size(new) >= _size(old) / 2

        others = (
            k for k in self.kept if not any(is_replaced(k.approval, n.approval) for n in kept)
        )
        self.kept = (*kept, *others)
        self.changed.emit()

    def remove(self, entry: StoredMarks | Layer) -> None:
        """Stop learning from these marks. What the user drew stays in its layer."""
        self.kept = tuple(kept for kept in self.kept if kept is not entry)
        if not isinstance(entry, StoredMarks):
            self.marks.pop(entry, None)
        self.changed.emit()

    def approvals(self, image: Layer | None) -> list[Approval]:
        return [k.approval for k in self.kept if k.approval and k.approval.image() is image]

    def keep_after_closing(self, image: Layer, recipe: Recipe) -> None:
        """Keep the marks of an image that is closed."""
        if image in self.marks:
            marked = self._marked(image, recipe)
            del self.marks[image]
            self.add(*map(StoredMarks, cutouts(marked, recipe.diameter or 0)))

    def layer(self, image: Layer | None) -> Layer | None:
        layer = self.marks[image].layer if image is not None and image in self.marks else None
        return layer if layer is not None and layer in self._viewer.layers else None

    def change(self, image: Layer, axes: str | None, **marks: Any) -> None:
        self.marks[image] = replace(self.marks.get(image, Marks(axes)), axes=axes, **marks)
        self.changed.emit()

    def keep(self, image: Layer, subject: Subject) -> None:
        """Copy the marks out of the image's layer, so that another layer can replace it."""
        marked, old = marked_in(subject, self.layer(image), None, Watch()), self.marks[image]
        held = old.held[0] + marked.examples, old.held[1] + marked.strokes
        self.change(image, old.axes, held=held)

    def saved(self) -> Callable[[], None]:
        """A function that restores the present marks, for undoing Learn."""
        marks, taught = self.marks.copy(), self._taught

        def restore() -> None:
            self.marks, self._taught = marks.copy(), taught
            self.changed.emit()

        return restore

    def forget(self) -> None:
        self.marks.clear()
        # The backup file stays on disk.
        self.kept, self.backup = (), None
        self.note_taught({})
        self.changed.emit()

    def read(self, recipe: Recipe, first: Layer | None) -> dict[Layer | StoredMarks, Marked]:
        """All marks, starting with those of the image ``first``. Call this in the main thread."""
        recipe = recipe.replace(region=None)
        images = [image for image in self.marks if layers_of(image, self._viewer)]
        found: dict[Layer | StoredMarks, Marked] = {
            image: self._marked(image, recipe) for image in images
        }
        found |= {kept: kept.cutout.under(recipe) for kept in self.kept}
        order = sorted(found, key=lambda entry: _image_of(entry) is not first)
        return {entry: m for entry in order if (m := found[entry]).examples or m.strokes}

    def _marked(self, image: Layer, recipe: Recipe) -> Marked:
        """An image's marks, except those in approved parts, which the approvals cover."""
        marks, approvals = self.marks[image], self.approvals(image)
        subject = source_of(image).at(recipe, 0, marks.axes)
        marked = marked_in(subject, self.layer(image), None, Watch())

        def unapproved(*lists: list[Mark]) -> list[Mark]:
            every = (mark for some in lists for mark in some if len(mark.pixels))
            return [
                m for m in every if not any(a.holds(image, m.frame, m.pixels[0]) for a in approvals)
            ]

        drawn = marked.examples, marked.strokes
        examples, strokes = map(unapproved, drawn, marks.held, marks.corrected)
        return marked._replace(examples=examples, strokes=strokes)

    def are_new(self, images: dict[Layer | StoredMarks, Marked]) -> bool:
        return _fingerprint(images) != self._taught

    def note_taught(self, images: dict[Layer | StoredMarks, Marked]) -> None:
        self._taught = _fingerprint(images)


def _size(approval: Approval) -> float:
    return float(np.prod([part.stop - part.start for part in approval.window]))


def _image_of(entry: Layer | StoredMarks) -> Layer | None:
    return (entry.approval and entry.approval.image()) if isinstance(entry, StoredMarks) else entry


def taught_from(images: list[Marked], recipe: Recipe, watch: Watch) -> Taught:
    """The recipe for these marks. With none left, the lesson is forgotten."""
    if not images:
        return Taught(recipe.untaught(), "")
    return teach_subjects(images, recipe, watch)


def _fingerprint(images: dict[Layer | StoredMarks, Marked]) -> int:
    marks = [
        (is_example, mark.frame, hash(mark.pixels.astype(np.int32, "C").tobytes()))
        for marked in images.values()
        for is_example, some in enumerate((marked.strokes, marked.examples))
        for mark in some
    ]
    return hash(tuple(sorted(marks)))
