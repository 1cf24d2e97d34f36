"""The marks that a user has outlined, corrected or approved, on all images."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.arrays import Window
from napari_csc.base.control import Watch
from napari_csc.layers.cutouts import cutouts
from napari_csc.layers.teaching import marked_in
from napari_csc.recipe import Recipe
from napari_csc.result.corrections import Corrections
from napari_csc.teaching.marks import Mark, Marked
from napari_csc.widgets.brush import is_finished_stroke
from napari_csc.widgets.scenes import layers_of, source_of


@dataclass(frozen=True)
class Marks:
    """The teaching marks of one open image.

    ``layer`` is the one that the user draws in, and ``corrected`` has the (examples, strokes) from
    the corrections when Learn was last pressed.
    """

    axes: str | None
    layer: Layer | None = None
    corrected: tuple[list[Mark], list[Mark]] = ([], [])


class Approval(NamedTuple):
    """A part of an image in which the user has confirmed that a recipe's result is right."""

    image: weakref.ref[Layer]
    frame: int
    window: Window
    recipe: Recipe
    corrections: Corrections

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
    """The marks on each image, and whether they and what was learned from them are saved.

    Each change raises the ``version``. ``unsaved_recipe`` is a taught one that is in no file.
    """

    changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer, self.marks = viewer, weakref.WeakKeyDictionary[Layer, Marks]()
        # The newest are first.
        self.kept: tuple[StoredMarks, ...] = ()
        self.version = self._learned_version = self._unsaved_version = 0
        self.unsaved_recipe: Recipe | None = None
        viewer.layers.events.connect(self._on_layer_event)

    @property
    def are_new(self) -> bool:
        return self.version != self._learned_version

    @property
    def has_taught(self) -> bool:
        return self._learned_version > 0

    def is_unsaved(self, recipe: Recipe) -> bool:
        return bool(self.unsaved_recipe or (self._unsaved_version and self.read(recipe, None)))

    def note_learned(self, version: int, recipe: Recipe) -> None:
        self._learned_version, self.unsaved_recipe = version, recipe if recipe.lesson else None
        self.changed.emit()

    def note_saved(self, version: int = 0, recipe: Recipe | None = None) -> None:
        """The marks of this ``version``, or a ``recipe``, are now in a file of the user's."""
        if version >= self._unsaved_version:
            self._unsaved_version = 0
        if recipe and recipe.lesson and self.unsaved_recipe and self.unsaved_recipe.lesson:
            is_same = recipe.lesson.tuning == self.unsaved_recipe.lesson.tuning
            self.unsaved_recipe = None if is_same else self.unsaved_recipe
        self.changed.emit()

    def _note_change(self, is_work: bool = True) -> None:
        self.version += 1
        self._unsaved_version = self.version if is_work else self._unsaved_version
        self.changed.emit()

    def _on_layer_event(self, event: Any) -> None:
        """A layer of marks has been drawn in, deleted, or put back."""
        is_moved = event.type in ("removed", "inserted")
        if is_moved or is_finished_stroke(event):
            layer = event.value if is_moved else event.sources[0]
            if any(marks.layer is layer for marks in self.marks.values()):
                self._note_change(is_work=not is_moved)

    def add(self, *kept: StoredMarks, is_work: bool = True) -> None:
        """Add marks. An approval replaces earlier approvals of about the same part of an image."""

        def is_replaced(old: Approval | None, new: Approval | None) -> bool:
            if not old or not new or (image := old.image()) is None:
                return False
            return new.holds(image, old.frame, old.middle) and _size(new) >= _size(old) / 2

        others = (
            k for k in self.kept if not any(is_replaced(k.approval, n.approval) for n in kept)
        )
        self.kept = (*kept, *others)
        self._note_change(is_work)

    def remove(self, entry: StoredMarks | Layer) -> None:
        """Stop learning from these marks. What the user drew stays in its layer."""
        self.kept = tuple(kept for kept in self.kept if kept is not entry)
        if not isinstance(entry, StoredMarks):
            self.marks.pop(entry, None)
        self._note_change(is_work=False)

    def approvals(self, image: Layer | None) -> list[Approval]:
        return [k.approval for k in self.kept if k.approval and k.approval.image() is image]

    def set_aside(self, image: Layer, recipe: Recipe, layers: Any) -> None:
        """Keep an image's marks with their pixels. A drawing counts if it is among ``layers``."""
        if image in self.marks:
            marked = self._marked(image, recipe.replace(region=None), layers)
            self.kept = (*map(StoredMarks, cutouts(marked, recipe.diameter or 0)), *self.kept)
            del self.marks[image]
            self.changed.emit()

    def change(self, image: Any, axes: str | None, **marks: Any) -> None:
        self.marks[image] = replace(self.marks.get(image, Marks(axes)), axes=axes, **marks)
        self._note_change()

    def draw_in(self, layer: Layer, image: Any, axes: str | None, recipe: Recipe) -> None:
        """Take the image's examples from this layer, and keep those of an earlier one."""
        before = self.marks.get(image, Marks(axes))
        if before.layer is not layer:
            self.marks[image] = replace(before, corrected=([], []))
            self.set_aside(image, recipe, self._viewer.layers)
            self.change(image, axes, layer=layer, corrected=before.corrected)

    def snapshot(self) -> Callable[[], None]:
        """A function that restores the corrected marks and what was learned, for undoing Learn."""
        corrected = {image: marks.corrected for image, marks in self.marks.items()}
        recipe, was_new = self.unsaved_recipe, self.are_new

        def restore() -> None:
            for image, marks in [*self.marks.items()]:
                self.change(image, marks.axes, corrected=corrected.get(image, ([], [])))
            self.unsaved_recipe, self._learned_version = recipe, self.version - was_new
            self.changed.emit()

        return restore

    def forget(self) -> None:
        self.marks.clear()
        self.kept, self.unsaved_recipe = (), None
        self.version = self._learned_version = self._unsaved_version = 0
        self.changed.emit()

    def cutter(self, recipe: Recipe) -> Callable[[], list[Marked]]:
        """A function for a worker, which gives all present marks with the pixels around them."""
        marks, diameter = self.read(recipe, None).items(), recipe.diameter or 0
        return lambda: [
            cutout
            for entry, own in marks
            for cutout in (
                [entry.cutout] if isinstance(entry, StoredMarks) else cutouts(own, diameter)
            )
        ]

    def read(self, recipe: Recipe, first: Layer | None) -> dict[Layer | StoredMarks, Marked]:
        """All marks, starting with those of the image ``first``. Call this in the main thread."""
        recipe = recipe.replace(region=None)
        images = [image for image in self.marks if layers_of(image, self._viewer)]
        found: dict[Layer | StoredMarks, Marked] = {
            image: self._marked(image, recipe, self._viewer.layers) for image in images
        }
        found |= {kept: kept.cutout.under(recipe) for kept in self.kept}
        order = sorted(found, key=lambda entry: _image_of(entry) is not first)
        return {entry: m for entry in order if (m := found[entry]).examples or m.strokes}

    def _marked(self, image: Layer, recipe: Recipe, layers: Any) -> Marked:
        """An image's marks, except those in approved parts, which the approvals cover."""
        marks, approvals = self.marks[image], self.approvals(image)
        subject = source_of(image).at(recipe, 0, marks.axes)
        marked = marked_in(subject, marks.layer if marks.layer in layers else None, None, Watch())

        def unapproved(*lists: list[Mark]) -> list[Mark]:
            every = (mark for some in lists for mark in some if len(mark.pixels))
            return [
                m for m in every if not any(a.holds(image, m.frame, m.pixels[0]) for a in approvals)
            ]

        drawn = marked.examples, marked.strokes
        examples, strokes = map(unapproved, drawn, marks.corrected)
        return marked._replace(examples=examples, strokes=strokes)


def _size(approval: Approval) -> float:
    return float(np.prod([part.stop - part.start for part in approval.window]))


def _image_of(entry: Layer | StoredMarks) -> Layer | None:
    return (entry.approval and entry.approval.image()) if isinstance(entry, StoredMarks) else entry
