"""The state that the panels share: the image, the recipe, and the image's last result."""

import functools
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_csc.base.errors import InputError
from napari_csc.layers.results import LayerData
from napari_csc.layers.source import FILE_KEY, Source, Subject
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.filters import NO_FILTERS
from napari_csc.recipe.units import PIXELS, conversion, has_lengths
from napari_csc.widgets.job import Job, Outcome, layers_of
from napari_csc.widgets.memory import OfImage, Run, memory_of
from napari_csc.widgets.outputs import role_of
from napari_csc.widgets.runner import Runner

# These settings speak of one image, and are put by with it when another is chosen.
_OF_AN_IMAGE = ("region", "forbid", "require", "levels", "channel")


class Session:
    changed = Signal()
    image_changed = Signal()
    starting = Signal()
    # The objects' size in the image's units, as soon as a run has settled it.
    sized = Signal(float)
    # A run on the chosen image has ended, and whether it went on from the last.
    finished = Signal(Run, bool)
    # `last` is another, or has been corrected or filtered.
    result_changed = Signal()
    # Whatever has been painted must be taken in now.
    flushing = Signal()
    said = Signal(str, bool)

    def __init__(self, viewer: Any) -> None:
        # Layers are told apart by identity, which napari's proxy would hide.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self._memory = memory_of(self.viewer)
        self.outputs, self.examples = self._memory.outputs, self._memory.examples
        self.runner, self._worked_on = Runner(), self.image
        self.runner.failed.connect(self.report)
        self.runner.progressed.connect(self._note_size)
        self.viewer.layers.events.removed.connect(self._forget_deleted)
        self._forget_deleted()

    def close(self) -> None:
        self.runner.cancel()
        self.viewer.layers.events.removed.disconnect(self._forget_deleted)

    @property
    def recipe(self) -> Recipe:
        return self._memory.recipe

    @property
    def image(self) -> Layer | None:
        return self._memory.image

    @property
    def own(self) -> OfImage:
        return self._memory.images.setdefault(self.image, OfImage())

    @property
    def axes(self) -> str | None:
        return self.own.axes

    @property
    def last(self) -> Run | None:
        return self.own.last

    @property
    def objects(self) -> Any:
        """The layer of the last result's labels, if it is still there."""
        return self.last and self.outputs.layer(self.image, "objects")

    def require_last(self) -> Run:
        self.flushing.emit()
        if self.last is None:
            raise InputError("There is no result yet. Press Run.")
        return self.last

    def update(self, **settings: Any) -> None:
        with self.reporting():
            mode = mode_named(settings.get("mode", self.recipe.mode))
            if "once" not in mode.settings or settings.get("tau") is not None:
                settings.setdefault("once", False)
            if settings.get("once"):
                settings["tau"] = None
            recipe = self.recipe.overruled(**settings)
            # A unit that no length is in would only stand in the way on the next image.
            self._memory.recipe = recipe if has_lengths(recipe) else recipe.replace(unit=None)
        self.changed.emit()

    def choose_image(self, image: Layer | None) -> None:
        if image is self.image:
            return
        self.flushing.emit()
        # A taught recipe is for all images with these channels.
        own_settings = [n for n in _OF_AN_IMAGE if n != "channel" or not self.recipe.lesson]
        given = () if self.image is None else self.image.metadata.get("csc_settings", ())
        blank = {name: getattr(Recipe(), name) for name in (*own_settings, *given)}
        if self.image is not None and self.image in self.viewer.layers:
            self.own.settings = {name: getattr(self.recipe, name) for name in own_settings}
        self._memory.image, own = image, {}
        if image is not None:
            own = image.metadata.get("csc_settings", {}) | self.own.settings
            if image.source.path:
                image.metadata[FILE_KEY] = image.source.path
        self.said.emit(self.last.said if self.last else "", False)
        self.image_changed.emit()
        self.update(**blank | own)
        self.result_changed.emit()

    def _forget_deleted(self, event: Any = None) -> None:
        images, layers = self._memory.images, self.viewer.layers
        if self._worked_on is not None and self._worked_on not in layers:
            self.runner.cancel()
            self._worked_on = None
        for image in [image for image in images if image is not None and image not in layers]:
            del images[image]
            # Results stay, but a circle means nothing now. napari may be deleting it as well.
            QTimer.singleShot(0, functools.partial(self.outputs.remove, image, "size"))

    def source(self) -> Source:
        if self.image is None:
            raise InputError("Open an image first: File > Open, or File > Open Sample.")
        return Source.of(self.image)

    def subject(self) -> Subject:
        return self.source().at(self.recipe, 0, self.axes)

    def portable_recipe(self) -> Recipe:
        """The recipe with the image's axes and units written in, to mean the same elsewhere."""
        recipe = self.recipe if self.image is None else self.subject().recipe
        return recipe.replace(unit=recipe.unit or (PIXELS if recipe.spacing is None else None))

    @property
    def unit(self) -> str:
        """The unit of the recipe's lengths."""
        try:
            recipe = self.subject().recipe
        except InputError:
            return self.recipe.unit or PIXELS
        return self.recipe.unit or recipe.unit or (PIXELS if recipe.spacing is None else "units")

    def in_recipe_units(self, length: float) -> float:
        """A length in the image's units."""
        seen = self.subject()
        if self.recipe.unit == PIXELS:
            return length / seen.layout.pixel[-1]
        return length * conversion(seen.recipe.unit, self.recipe.unit)

    @property
    def frame(self) -> int:
        """The frame on show."""
        axis = self.subject().layout.time_axis
        if axis is None or self.image is None:
            return 0
        position = self.image.world_to_data(self.viewer.dims.point)[axis]
        return int(np.clip(round(position), 0, self.subject().layout.frames - 1))

    def start(self, work: Callable[..., Any], done: Callable[[Any], Any], **more: Any) -> None:
        """`Runner.start`, for work on the chosen image. It is cancelled if that is deleted."""
        self._worked_on = self.image
        self.runner.start(work, done, **more)

    def run(self, *, in_view: bool = False, warm: bool = False) -> None:
        """Segment the image, after learning from any new examples.

        A ``warm`` run goes on from the last, over the same view.
        """
        with self.reporting():
            self.flushing.emit()
            source, image, own, asked = self.source(), self.image, self.own, self.recipe
            assert image is not None
            last = own.last if warm else None
            view = self.view() if in_view else last.arguments["view"] if last else None
            arguments = {"level": own.level, "axes": own.axes, "view": view}
            marks = {} if warm else self.examples.read(asked, image)
            teaches = not warm and self.examples.are_new(marks)
            picks = not own.is_channel_chosen and asked.channel is None
            self.starting.emit()
            job = Job(
                image,
                source,
                asked,
                arguments,
                [*marks.values()] if teaches else None,
                picks,
                last,
                self.objects is not None,
            )

            def done(outcome: Outcome) -> Iterator[None]:
                used = outcome.run.recipe
                if teaches and image is self.image:
                    self.examples.note_taught(marks)
                    self.update(**dict(used))
                elif picks and used.channel is not None:
                    own.likeliest_channel = own.settings["channel"] = used.channel
                    self.update(**{"channel": used.channel} if image is self.image else {})
                yield from self._show(outcome, own)
                if image is self.image:
                    self.finished.emit(outcome.run, warm)
                    self.said.emit(outcome.run.said, False)

            usual = own.last.seconds if own.last and not warm and not in_view else None
            self.start(
                job.work, done, meanwhile=lambda so_far: self._show(so_far, own), usual=usual
            )

    def _show(self, outcome: Outcome, own: OfImage) -> Iterator[None]:
        """Each layer is added in one turn of the event loop, and first drawn in another."""
        self.flushing.emit()
        run, before, own.last = outcome.run, own.last, outcome.run
        if before is not None and before.review.by_hand:
            self.outputs.set_aside(run.image)
        self.outputs.make_way(run.image, run.result.mode.signed)
        for layer in outcome.layers:
            made, is_visible = outcome.made.get(role_of(layer)), layer[1].get("visible", True)
            if made is not None:
                made.visible = False
            self.outputs.put(run.image, layer, made)
            yield
            if made is not None:
                made.visible = is_visible
                yield
        if run.image is self.image:
            self.result_changed.emit()

    def show_again(self) -> None:
        """Show the last result under the present filters, with its corrections."""
        if (run := self.last) is not None:
            run.review.ask(self.as_run(run).recipe)
            run.result = run.review.shown()
            if self.objects is not None:
                self.outputs.show(run.image, layers_of(run), is_taken_in=True)
            self.result_changed.emit()

    def as_run(self, run: Run) -> Subject:
        """The run's subject, with the present filters and clicks."""
        names = (*NO_FILTERS, "forbid", "require")
        now = {name: getattr(self.recipe, name) for name in names}
        run.recipe = run.recipe.replace(**now, unit=self.recipe.unit or run.recipe.unit)
        return run.source.at(run.recipe, **run.arguments)

    def _note_size(self, step: Any) -> None:
        if step.diameter and self._worked_on is self.image:
            self.sized.emit(step.diameter)

    def preview(self, function: Callable[..., list[LayerData]], message: str) -> None:
        """Show the layers that one of `napari_csc.layers`' functions makes of the frame on show."""
        with self.reporting():
            image, work = self.image, self.bound(function)

            def done(layers: list[LayerData]) -> None:
                self.outputs.show(image, layers)
                self.said.emit(message, False)

            self.start(lambda _, cancel: work(cancel=cancel), done)

    def bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function with the present image, recipe and frame, safe to call in a worker."""
        where = {"level": self.own.level, "axes": self.axes, "frame": self.frame}
        return functools.partial(function, self.source(), self.recipe, **where)

    def view(self) -> list[list[int]] | None:
        """The corners of what is on screen, in the finest level's pixels."""
        image: Any = self.image
        if not hasattr(image, "data_level"):
            return None
        zoom = image.downsample_factors[image.data_level]
        low, high = image.corner_pixels[0] * zoom, (image.corner_pixels[1] + 1) * zoom
        axis = self.subject().layout.time_axis
        if axis is not None:
            low[axis], high[axis] = self.frame, self.frame + 1
        return [np.floor(low).astype(int).tolist(), np.ceil(high).astype(int).tolist()]

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show bad input, and what was left out of it, in the status line."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                yield
        except InputError as error:
            self.report(error)
        else:
            for note in caught:
                if str(note.message).startswith("Left out"):
                    self.said.emit(str(note.message), True)

    def report(self, error: Exception) -> None:
        self.said.emit(describe(error), True)


def describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    traceback.print_exception(error)
    return f"The run failed ({type(error).__name__}: {error}). The details are in the terminal."
