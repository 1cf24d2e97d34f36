"""The state that the panels share: the image, the recipe, and the last result."""

import functools
import time
import traceback
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.layers import segment_layer
from napari_csc.layers.results import LayerData
from napari_csc.layers.source import FILE_KEY, Source, Subject
from napari_csc.modes import mode_named
from napari_csc.recipe import Recipe
from napari_csc.recipe.units import PIXELS, conversion, has_lengths
from napari_csc.result import Result
from napari_csc.teaching.steps import Taught
from napari_csc.widgets.examples import Examples, taught_from
from napari_csc.widgets.outputs import Outputs
from napari_csc.widgets.runner import Runner

# These settings speak of one image, and are put by with it when another is chosen.
_OF_AN_IMAGE = ("region", "forbid", "require", "levels", "channel")


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run, and what it was asked."""

    image: Layer
    recipe: Recipe
    arguments: dict[str, Any]
    result: Result


class Session:
    changed = Signal()
    image_changed = Signal()
    finished = Signal(Run)
    said = Signal(str, bool)

    def __init__(self, viewer: Any) -> None:
        # Layers are told apart by identity, which napari's proxy would hide.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.recipe = Recipe()
        self.image: Layer | None = None
        self.axes: str | None = None
        self.level = 0
        self.last: Run | None = None
        self.runner, self.outputs = Runner(), Outputs(self.viewer)
        self.examples = Examples(self.viewer)
        self.runner.failed.connect(self.report)
        self._put_by: weakref.WeakKeyDictionary[Layer, dict[str, Any]] = weakref.WeakKeyDictionary()

    def update(self, **settings: Any) -> None:
        with self.reporting():
            mode = mode_named(settings.get("mode", self.recipe.mode))
            if "once" not in mode.settings or settings.get("tau") is not None:
                settings.setdefault("once", False)
            recipe = self.recipe.overruled(**settings)
            # A unit that no length is in would only stand in the way on the next image.
            self.recipe = recipe if has_lengths(recipe) else recipe.replace(unit=None)
        self.changed.emit()

    def choose_image(self, image: Layer | None) -> None:
        if image is self.image:
            return
        # A taught recipe is for all images with these channels.
        own_settings = [n for n in _OF_AN_IMAGE if n != "channel" or not self.recipe.lesson]
        blank = {name: getattr(Recipe(), name) for name in own_settings}
        if self.image is not None:
            self._put_by[self.image] = {name: getattr(self.recipe, name) for name in own_settings}
            if "csc_settings" in self.image.metadata:
                blank |= {
                    name: getattr(Recipe(), name) for name in self.image.metadata["csc_settings"]
                }
        self.image, self.axes, self.level = image, None, 0
        if image is not None and image.source.path:
            image.metadata[FILE_KEY] = image.source.path
        own = (
            {}
            if image is None
            else image.metadata.get("csc_settings", {}) | self._put_by.get(image, {})
        )
        self.image_changed.emit()
        self.update(**blank | own)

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

    def run(self, *, in_view: bool = False, warm: bool = False) -> None:
        """Segment the image, after learning from any new examples.

        A ``warm`` run goes on from the last, over the same view.
        """
        with self.reporting():
            source, image, recipe, began = self.source(), self.image, self.recipe, time.monotonic()
            last = self.last if warm and self.last and self.last.image is image else None
            view = self._view() if in_view else last.arguments["view"] if last else None
            arguments: dict[str, Any] = {"level": self.level, "axes": self.axes, "view": view}
            start, marks = (
                last.result if last else None,
                {} if warm else self.examples.read(recipe, image),
            )
            teaches = not warm and self.examples.are_new(marks)

            def work(progress: OnProgress, cancel: Cancel) -> tuple[Taught, list[LayerData]]:
                taught = Taught(recipe, "")
                if teaches:
                    subject = source.at(recipe, 0, arguments["axes"])
                    taught = taught_from(
                        [*marks.values()], recipe, subject, Watch(progress, cancel)
                    )
                watched: dict[str, Any] = {"progress": progress, "cancel": cancel, "start": start}
                return taught, _prepared(
                    segment_layer(source, taught.recipe, **watched, **arguments)
                )

            def done(outcome: tuple[Taught, list[LayerData]]) -> None:
                (used, report), layers = outcome
                if teaches and image is self.image:
                    self.examples.note_taught(marks)
                    self.update(**dict(used))
                self.last = Run(image, used, arguments, layers[0][1]["metadata"]["csc_result"])
                self.outputs.show(image, layers)
                self.finished.emit(self.last)
                said = summary(self.last.result, time.monotonic() - began)
                self.said.emit(f"{said}\n{report}".strip(), False)

            self.runner.start(work, done)

    def preview(self, function: Callable[..., list[LayerData]], message: str) -> None:
        """Show the layers that one of `napari_csc.layers`' functions makes of the frame on show."""
        with self.reporting():
            image, work = self.image, self.bound(function)

            def done(layers: list[LayerData]) -> None:
                self.outputs.show(image, layers)
                self.said.emit(message, False)

            self.runner.start(lambda _, cancel: work(cancel=cancel), done)

    def bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function with the present image, recipe and frame, safe to call in a worker."""
        where = {"level": self.level, "axes": self.axes, "frame": self.frame}
        return functools.partial(function, self.source(), self.recipe, **where)

    def _view(self) -> list[list[int]] | None:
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


def summary(result: Result, seconds: float) -> str:
    removed = len(result.atoms) - result.count
    count = f"{result.count:,} object{'s' * (result.count != 1)}"
    if result.mode.signed:
        count = f"{result.count:,} added, {removed:,} removed"
    return f"{count} · {seconds:.1f} s · gap {result.solution.gap:.2%}\n{result.hint}".strip()


_COMPILED: set[str] = set()


def _prepared(layers: list[LayerData]) -> list[LayerData]:
    """napari compiles code for the first layer of a kind. Have that done off the main thread."""
    for data, options, kind in layers:
        if kind not in _COMPILED and len(data):
            Layer.create(data, options, kind)
            _COMPILED.add(kind)
    return layers
