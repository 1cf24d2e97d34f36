"""What the widget knows of a viewer. It outlasts the widget, so that a new one goes on from it."""

import weakref
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.errors import InputError
from napari_csc.layers.opening import SAVED_KEY
from napari_csc.recipe import Recipe
from napari_csc.result.corrections import Corrections
from napari_csc.result.editing import painted
from napari_csc.widgets.brush import Brush
from napari_csc.widgets.examples import Examples
from napari_csc.widgets.history import History
from napari_csc.widgets.outputs import Outputs, role_of
from napari_csc.widgets.recovery import RecoveryCopy
from napari_csc.widgets.run import Run


@dataclass(eq=False)
class Setup:
    """What the images share; but a sample that comes with settings has its own."""

    examples: Examples
    recipe: Recipe = field(default_factory=Recipe)


@dataclass(eq=False)
class OfImage:
    """``settings`` are those of the recipe that speak of this image, while another is chosen."""

    setup: Setup
    axes: str | None = None
    level: int = 0
    likeliest_channel: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    last: Run | None = None
    history: History = field(default_factory=History)
    saved_as: Path | None = None
    copy: RecoveryCopy = field(default_factory=RecoveryCopy)


class Memory:
    # An image's last result is another, or has been corrected or filtered.
    result_changed = Signal(object)
    # Its corrections have changed, or have been saved.
    history_changed = Signal(object)
    # It should be the chosen one.
    wanted = Signal(object)

    def __init__(self, viewer: Any) -> None:
        # A memory must not keep its viewer alive.
        self.viewer = weakref.proxy(viewer)
        self.outputs, self._shared = Outputs(self.viewer), Setup(Examples(self.viewer))
        self.image: Layer | None = None
        self.images = dict[Layer | None, OfImage]()
        self._brush = Brush(self.take_paint)

    def of(self, image: Layer | None) -> OfImage:
        if image not in self.images:
            settings = None if image is None else image.metadata.get("csc_settings")
            setup = Setup(Examples(self.viewer), Recipe(**settings)) if settings else self._shared
            self.images[image] = OfImage(setup)
            self.images[image].history.changed.connect(lambda: self._keep_copy(image))
        return self.images[image]

    def forget(self, image: Layer) -> None:
        own = self.images.pop(image)
        own.copy.delete()
        with suppress(InputError):
            own.setup.examples.outlive(image, own.setup.recipe.replace(region=None))
        # Results stay, but these mean nothing now.
        for role in ("size", "clicks"):
            self.outputs.remove(image, role)

    def correct(self, image: Layer, corrections: Corrections) -> None:
        self.of(image).history.add(corrections)
        self.show_again(image)

    def show_again(self, image: Layer) -> None:
        """Show an image's last result with its present corrections."""
        own = self.of(image)
        if own.last is not None:
            own.last.take(own.history.corrections)
            for layer in own.last.layers():
                self.put(image, layer)
        self.note_shown(image)

    def put(self, image: Layer, layer_data: Any, made: Layer | None = None) -> None:
        """Show a layer of the last result. Any paint on the old one must have been taken in."""
        is_objects = role_of(layer_data) == "objects"
        if is_objects:
            layer_data[1]["metadata"][SAVED_KEY] = _hearing(self.of(image).history)
        self.outputs.put(image, layer_data, made, is_taken_in=is_objects)
        if is_objects:
            self._brush.watch(self.outputs.layer(image, "objects"))

    def note_shown(self, image: Layer) -> None:
        self._keep_copy(image)
        self.result_changed.emit(image)

    def take_paint(self, only: Layer | None = None) -> None:
        """Make a correction of whatever has been painted on any result.

        If it is ``only`` for one layer, that is being deleted, and is not drawn again.
        """
        for image, own in list(self.images.items()):
            layer = self.outputs.layer(image, "objects")
            if image is None or own.last is None or layer is None or only not in (None, layer):
                continue
            window, result = self._brush.painted.pop(layer, None), own.last.result
            is_eager = isinstance(layer.data, np.ndarray)
            if layer.metadata.get("csc_result", result).labels is not result.labels:
                continue  # It is about to show another result.
            if layer.multiscale or layer.data.shape != result.labels.shape:
                self.outputs.set_aside(image, "objects")
            elif window or (is_eager and image is self.image):
                corrections = painted(result, layer.data, None if is_eager else window)
                if corrections is result.corrections:
                    continue
                if only is None:
                    self.correct(image, corrections)
                else:
                    own.last.take(corrections)
                    own.history.add(corrections)

    def _keep_copy(self, image: Layer | None) -> None:
        own = self.of(image)
        if not own.history.is_unsaved:
            own.copy.delete()
        elif own.last is not None:
            own.copy.write(own.history.corrections, own.last.provenance)
        self.history_changed.emit(image)


def _hearing(history: History) -> Any:
    """napari copies a layer's metadata deeply, which would take the history along with a method."""
    return lambda corrections: history.note_saved(corrections)


_OF_VIEWERS = weakref.WeakKeyDictionary[Any, Memory]()


def memory_of(viewer: Any) -> Memory:
    if viewer not in _OF_VIEWERS:
        _OF_VIEWERS[viewer] = Memory(viewer)
    return _OF_VIEWERS[viewer]
