"""The state that the panels share: the image, the recipe, and the image's last result."""

import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.errors import InputError
from napari_csc.layers.channels_first import order_of, show_channels_first
from napari_csc.layers.source import FILE_KEY, Source
from napari_csc.layers.subject import Subject
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.belonging import checksum, tied
from napari_csc.recipe.channels import CHANNELS, with_names
from napari_csc.recipe.filters import NO_FILTERS, NO_FINISH
from napari_csc.recipe.settings import PER_IMAGE
from napari_csc.recipe.units import PIXELS, conversion, has_lengths
from napari_csc.result.corrections import Corrections
from napari_csc.widgets.canvas import camera_of
from napari_csc.widgets.examples import Examples
from napari_csc.widgets.memory import ImageState, memory_of
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import layers_of, source_of

# The settings that are applied to the last result at once, with no new run.
AT_ONCE = (*NO_FILTERS, *NO_FINISH)
_RGB = ("Red", "Green", "Blue")


class Session:
    # The recipe has changed.
    changed = Signal()
    image_changed = Signal()
    # `last` was replaced, corrected or filtered.
    result_changed = Signal()
    # The corrections have changed, or have been saved.
    history_changed = Signal()
    # A text for the status line, and whether it is an error.
    status_changed = Signal(str, bool)
    # The widget is closed. The viewer and its `Memory` may live on.
    closed = Signal()

    def __init__(self, viewer: Any) -> None:
        # Layers are told apart by identity, which napari's proxy would hide.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.memory = memory = memory_of(self.viewer)
        self.outputs, self._heard = memory.outputs, list[tuple[Any, Any]]()
        # Signals hold methods weakly. With a lambda, the memory would keep its viewer alive.
        self.listen(memory.result_changed, self._relay_result)
        self.listen(memory.history_changed, self._relay_history)
        self.listen(memory.wanted, self.choose_image)

    def _relay_result(self, image: Layer | None) -> None:
        if image is self.image:
            self.result_changed.emit()

    def _relay_history(self, image: Layer | None) -> None:
        if image is self.image:
            self.history_changed.emit()

    def listen(self, emitter: Any, callback: Callable[..., object]) -> None:
        """Connect to something that outlives the widget, until the widget is closed."""
        emitter.connect(callback)
        self._heard.append((emitter, callback))

    def close(self) -> None:
        """A second call does nothing, or it would unbind a newer widget's keys."""
        heard, self._heard = self._heard, []
        for emitter, callback in heard:
            emitter.disconnect(callback)
        if heard:
            self.closed.emit()

    @property
    def recipe(self) -> Recipe:
        return self.state.setup.recipe

    @property
    def examples(self) -> Examples:
        return self.state.setup.examples

    @property
    def image(self) -> Layer | None:
        return self.memory.image

    @property
    def state(self) -> ImageState:
        return self.memory.of(self.image)

    @property
    def corrections(self) -> Corrections:
        return self.state.history.corrections

    @property
    def axes(self) -> str | None:
        return self.state.axes

    @property
    def last(self) -> Run | None:
        return self.state.last

    @property
    def objects(self) -> Any:
        """The layer of the last result's labels, if it is still there."""
        return self.last and self.outputs.layer(self.image, "objects")

    def require_last(self) -> Run:
        self.memory.take_paint()
        if self.last is None:
            raise InputError("There is no result yet. Press Run.")
        return self.last

    def correct(self, corrections: Corrections) -> None:
        assert self.image is not None
        self.memory.correct(self.image, corrections)

    def show_again(self) -> None:
        """Show the last result under the present filters and gate."""
        self.memory.take_paint()
        if (run := self.last) is not None:
            filters = {name: getattr(self.recipe, name) for name in AT_ONCE}
            run.recipe = run.recipe.replace(**filters, unit=self.recipe.unit or run.recipe.unit)
            self.memory.show_again(run.image)

    def update(self, **settings: Any) -> None:
        with self.reporting():
            mode = mode_named(settings.get("mode", self.recipe.mode))
            if "once" not in mode.settings or settings.get("tau") is not None:
                settings.setdefault("once", False)
            if settings.get("once"):
                settings["tau"] = None
            recipe = self.recipe.overruled(**settings)
            # With no lengths, drop the unit, which might not fit the next image.
            self.state.setup.recipe = recipe if has_lengths(recipe) else recipe.replace(unit=None)
        self.changed.emit()

    def choose_image(self, image: Layer | None) -> None:
        if image is self.image:
            return
        self.memory.take_paint()
        # A taught recipe keeps its channels, since it is meant for all images that have them.
        names = [name for name in PER_IMAGE if "channel" not in name or not self.recipe.lesson]
        if self.image is not None:
            self.state.settings = {name: getattr(self.recipe, name) for name in names}
            blank = {name: getattr(Recipe(), name) for name in names}
            self.state.setup.recipe = self.recipe.replace(**blank)
        self.memory.image = image
        if image is not None and image.source.path:
            image.metadata[FILE_KEY] = image.source.path
        self.outputs.bring_forward(image)
        self.announce(**self.state.settings)

    def announce(self, **settings: Any) -> None:
        """Have every panel show the chosen image's state."""
        self.image_changed.emit()
        self.update(**settings)
        self.say(self.last.status if self.last else "")
        self.history_changed.emit()
        self.result_changed.emit()

    def source(self) -> Source:
        if self.image is None:
            raise InputError("Open an image first: File > Open, or File > Open Sample.")
        return source_of(self.image)

    def subject(self) -> Subject:
        return self.source().at(self.recipe, 0, self.axes)

    def line_up_sliders(self) -> None:
        """Call this before a layer is put on the image, or a position in the viewer is read."""
        show_channels_first(self.image, self.subject().layout.channel_axis, self.viewer.dims)

    def channels(self) -> tuple[tuple[str, ...], Recipe]:
        """The image's channel names, if it has several, and the recipe with channels as numbers."""
        names, recipe = tuple[str, ...](), self.recipe
        # Run reports any error when it is pressed.
        with suppress(InputError):
            source = self.source()
            subject = source.at(recipe.replace(**dict.fromkeys(CHANNELS)), 0, self.axes)
            if (layout := subject.layout).channel_axis is not None:
                plain = _RGB if source.rgb else [f"Channel {n}" for n in range(layout.channels)]
                names = tuple(subject.recipe.channel_names or plain)
            recipe = with_names(recipe, source.channels, layout.channels)
        return names, recipe

    def portable_recipe(self) -> Recipe:
        """The recipe with the image's axes and units written in, to mean the same elsewhere."""
        recipe = self.recipe if self.image is None else self.subject().recipe
        recipe = recipe.replace(unit=recipe.unit or (PIXELS if recipe.spacing is None else None))
        if recipe.levels is None or self.image is None:
            return recipe
        return tied(recipe, checksum(self.subject().data, self.subject().layout), ["levels"])

    @property
    def unit(self) -> str:
        """The unit of the recipe's lengths."""
        try:
            recipe = self.subject().recipe
        except InputError:
            return self.recipe.unit or PIXELS
        return self.recipe.unit or recipe.unit or (PIXELS if recipe.spacing is None else "units")

    def in_recipe_units(self, length: float) -> float:
        """Convert a length from the image's units to the recipe's."""
        seen = self.subject()
        if self.recipe.unit == PIXELS:
            return length / seen.layout.pixel[-1]
        return length * conversion(seen.recipe.unit, self.recipe.unit)

    @property
    def frame(self) -> int:
        """The frame that the viewer shows."""
        subject = self.subject()
        frame = subject.pixel_at(self.viewer.dims.point)[0]
        return int(np.clip(frame, 0, subject.layout.frames - 1))

    @property
    def middle(self) -> Any:
        """The position in the world that is in the middle of the view."""
        return np.r_[self.viewer.dims.point[:-2], camera_of(self.viewer).center[-2:]]

    def view(self) -> list[list[int]] | None:
        """The corners of what is on screen, in the finest level's pixels."""
        image = next(iter(layers_of(self.image, self.viewer)), None)
        if image is None or not hasattr(image, "data_level"):
            return None
        zoom = image.downsample_factors[image.data_level][: image.ndim]
        low, high = ((image.corner_pixels + np.c_[[0, 1]]) * zoom)[:, order_of(image)]
        layout = self.subject().layout
        if image.ndim < len(self.source().geometry.scale):
            # The layer is one of the image's channels.
            low, high = np.r_[0, low], np.r_[layout.shape[0], high]
        if (axis := layout.time_axis) is not None:
            low[axis], high[axis] = self.frame, self.frame + 1
        return [np.floor(low).astype(int).tolist(), np.ceil(high).astype(int).tolist()]

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show an `InputError`, and any "Left out" warning, in the status line."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                yield
        except InputError as error:
            self.report(error)
        else:
            for note in caught:
                if str(note.message).startswith("Left out"):
                    self.say(str(note.message), is_error=True)

    def attempt(self, action: Callable[..., object], *arguments: Any) -> None:
        with self.reporting():
            action(*arguments)

    def say(self, text: str, is_error: bool = False) -> None:
        self.status_changed.emit(text, is_error)

    def report(self, error: Exception) -> None:
        self.say(describe(error), is_error=True)


def describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    traceback.print_exception(error)
    return f"The run failed ({type(error).__name__}: {error}). The details are in the terminal."
