"""The widget's state for one viewer. It outlives the widget, so that a reopened one resumes."""

import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.errors import InputError
from napari_csc.io.corrections import save_corrections
from napari_csc.layers.opening import SAVED_KEY
from napari_csc.recipe import Recipe
from napari_csc.result.corrections import Corrections
from napari_csc.result.editing import painted
from napari_csc.widgets.brush import PaintWatcher
from napari_csc.widgets.examples import Examples
from napari_csc.widgets.history import History
from napari_csc.widgets.outputs import Outputs, role_of
from napari_csc.widgets.recovery import RecoveryCopy, TeachingCopy
from napari_csc.widgets.run import Run


class Setup:
    """The marks and recipe that all images share. A sample with settings of its own has another.

    It ``is_tiled`` in the two ways in that have a prototype. Under that flag's other value,
    ``set_aside`` has the settings of the ways that are not chosen.
    """

    def __init__(self, viewer: Any, recipe: Recipe) -> None:
        self.examples, self.recipe = Examples(viewer), recipe
        self.is_tiled, self.set_aside = False, dict[bool, dict[str, Any]]()
        self.copy = TeachingCopy(self)


@dataclass(eq=False)
class ImageState:
    """One image's state. ``settings`` holds its per-image settings while another is chosen."""

    setup: Setup
    axes: str | None = None
    level: int = 0
    likeliest_channel: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    last: Run | None = None
    history: History = field(default_factory=History)
    saved_as: Path | None = None
    copy: RecoveryCopy = field(default_factory=RecoveryCopy)

    def snapshot(self) -> Callable[[], None]:
        """A function that restores what Learn changes: the recipe, the result and the marks."""
        recipe, run, restore_examples = self.setup.recipe, self.last, self.setup.examples.snapshot()

        def restore() -> None:
            self.setup.recipe, self.last = recipe, run or self.last
            restore_examples()

        return restore


class Memory:
    # Each signal carries an image layer. Its last result was replaced, corrected or filtered.
    result_changed = Signal(object)
    # The image's corrections have changed, or have been saved.
    history_changed = Signal(object)
    # The image should become the chosen one.
    wanted = Signal(object)
    # Any setup's marks have changed, or have been copied for recovery.
    marks_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        # This object must not keep its viewer alive.
        self.viewer = weakref.proxy(viewer)
        self.outputs, self.setups = Outputs(self.viewer), list[Setup]()
        self._shared = self._new_setup(Recipe())
        self.image: Layer | None = None
        self.images = dict[Layer | None, ImageState]()
        self._brush = PaintWatcher(self.take_paint)

    def of(self, image: Layer | None) -> ImageState:
        if image not in self.images:
            settings = None if image is None else image.metadata.get("csc_settings")
            setup = self._new_setup(Recipe(**settings)) if settings else self._shared
            self.images[image] = ImageState(setup)
            self.images[image].history.changed.connect(lambda: self._update_recovery_copy(image))
        return self.images[image]

    def _new_setup(self, recipe: Recipe) -> Setup:
        self.setups.append(setup := Setup(self.viewer, recipe))
        setup.examples.changed.connect(self.marks_changed.emit)
        setup.copy.writer.busy_changed.connect(lambda: self.marks_changed.emit())
        return setup

    def forget(self, image: Layer, deleted: list[Layer]) -> None:
        """An image is closed. Its marks stay, even if their layer was ``deleted`` with it."""
        state = self.images.pop(image)
        state.copy.delete()
        with suppress(InputError):
            layers = [*self.viewer.layers, *deleted]
            state.setup.examples.set_aside(image, state.setup.recipe, layers)
        # The result's layers stay, but the clicks mean nothing without the image.
        self.outputs.remove(image, "clicks")

    def correct(self, image: Layer, corrections: Corrections) -> None:
        self.of(image).history.add(corrections)
        self.show_again(image)

    def show_again(self, image: Layer) -> None:
        """Show an image's last result with its present corrections."""
        state = self.of(image)
        if state.last is not None:
            state.last.take(state.history.corrections)
            for layer in state.last.layers():
                self.put(image, layer)
        self.note_shown(image)

    def put(self, image: Layer, layer_data: Any, made: Layer | None = None) -> None:
        """Show a layer of the last result. Call `take_paint` first, or fresh paint is lost."""
        is_objects = role_of(layer_data) == "objects"
        if is_objects:
            layer_data[1]["metadata"][SAVED_KEY] = _on_saved(self.of(image).history)
        self.outputs.put(image, layer_data, made, has_paint=is_objects)
        if is_objects:
            self._brush.watch(self.outputs.layer(image, "objects"))

    def note_shown(self, image: Layer) -> None:
        self._update_recovery_copy(image)
        self.result_changed.emit(image)

    def take_paint(self, only: Layer | None = None) -> None:
        """Make a correction of whatever has been painted on any result.

        ``only`` names a single layer that is being deleted, and so is not redrawn.
        """
        for image, state in list(self.images.items()):
            layer = self.outputs.layer(image, "objects")
            if image is None or state.last is None or layer is None or only not in (None, layer):
                continue
            window, result = self._brush.painted.pop(layer, None), state.last.result
            is_eager = isinstance(layer.data, np.ndarray)
            if layer.metadata.get("csc_result", result).labels is not result.labels:
                continue  # The layer is about to show another result.
            if layer.multiscale or layer.data.shape != result.labels.shape:
                self.outputs.set_aside(image, "objects")
            elif window or (is_eager and image is self.image):
                corrections = painted(result, layer.data, None if is_eager else window)
                if corrections is result.corrections:
                    continue
                if only is None:
                    self.correct(image, corrections)
                else:
                    state.last.take(corrections)
                    state.history.add(corrections)

    def _update_recovery_copy(self, image: Layer | None) -> None:
        state = self.of(image)
        if not state.history.is_unsaved:
            state.copy.delete()
        elif state.last is not None:
            state.copy.write(save_corrections, state.history.corrections, state.last.provenance)
        self.history_changed.emit(image)


def _on_saved(history: History) -> Any:
    """Not the bound method itself: napari deep-copies metadata, and would copy the history."""
    return lambda corrections: history.note_saved(corrections)


_MEMORIES = weakref.WeakKeyDictionary[Any, Memory]()


def memory_of(viewer: Any) -> Memory:
    if viewer not in _MEMORIES:
        _MEMORIES[viewer] = Memory(viewer)
    return _MEMORIES[viewer]
