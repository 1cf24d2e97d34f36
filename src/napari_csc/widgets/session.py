"""The state that the panels share: the image, the recipe, and the image's last result."""

import functools
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from napari.layers import Layer
from psygnal import Signal

from napari_csc.base.arrays import LayerData
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.given import Reader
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
from napari_csc.teaching.steps import Taught
from napari_csc.widgets.examples import Examples, taught_from
from napari_csc.widgets.job import Job, Outcome
from napari_csc.widgets.memory import ImageState, memory_of
from napari_csc.widgets.outputs import role_of
from napari_csc.widgets.run import Run
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.scenes import layers_of, source_of

# The settings that are applied to the last result at once, with no new run.
AT_ONCE = (*NO_FILTERS, *NO_FINISH)
_RGB = ("Red", "Green", "Blue")


class Session:
    changed = Signal()
    image_changed = Signal()
    starting = Signal()
    # The objects' size in the image's units, as soon as a run has settled it.
    sized = Signal(float)
    # A run on the chosen image has ended, and whether it was a warm one.
    finished = Signal(Run, bool)
    # `last` was replaced, corrected or filtered.
    result_changed = Signal()
    # The corrections have changed, or have been saved.
    history_changed = Signal()
    # A text for the status line, and whether it is an error.
    status_changed = Signal(str, bool)

    def __init__(self, viewer: Any) -> None:
        # Layers are told apart by identity, which napari's proxy would hide.
        self.viewer = getattr(viewer, "__wrapped__", viewer)
        self.memory = memory = memory_of(self.viewer)
        self.outputs, self.runner, self._worked_on = memory.outputs, Runner(), self.image
        self.runner.failed.connect(self.report)
        self.runner.progressed.connect(self._note_size)
        self.viewer.layers.events.removed.connect(self._cancel_if_deleted)
        self._relays = [
            (memory.result_changed, self._relay_result),
            (memory.history_changed, self._relay_history),
            (memory.wanted, self.choose_image),
        ]
        for signal, relay in self._relays:
            signal.connect(relay)

    def close(self) -> None:
        self.runner.cancel()
        self.viewer.layers.events.removed.disconnect(self._cancel_if_deleted)
        for signal, relay in self._relays:
            signal.disconnect(relay)

    def _relay_result(self, image: Layer | None) -> None:
        if image is self.image:
            self.result_changed.emit()
            if not self.runner.busy:
                self._run_if_stale()

    def _relay_history(self, image: Layer | None) -> None:
        if image is self.image:
            self.history_changed.emit()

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
            self.state.setup.recipe = self.recipe.replace(
                **{n: getattr(Recipe(), n) for n in names}
            )
        self.memory.image = image
        if image is not None and image.source.path:
            image.metadata[FILE_KEY] = image.source.path
        self.say(self.last.status if self.last else "")
        self.image_changed.emit()
        self.update(**self.state.settings)
        self._relay_history(image)
        self._relay_result(image)

    def _cancel_if_deleted(self, event: Any = None) -> None:
        if self._worked_on is not None and not layers_of(self._worked_on, self.viewer):
            self.runner.cancel()
            self._worked_on = None

    def source(self) -> Source:
        if self.image is None:
            raise InputError("Open an image first: File > Open, or File > Open Sample.")
        return source_of(self.image)

    def subject(self) -> Subject:
        return self.source().at(self.recipe, 0, self.axes)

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

    def start(self, work: Callable[..., Any], done: Callable[[Any], Any], **more: Any) -> None:
        """`Runner.start`, for work on the chosen image. It is cancelled if that is deleted."""
        self._worked_on = self.image

        def finish(value: Any) -> Iterator[None]:
            job = self.runner.job
            yield from done(value) or ()
            if self.runner.job is job:
                self._run_if_stale()

        self.runner.start(work, finish, **more)

    def run(self, *, in_view: bool = False, warm: bool = False) -> None:
        """Segment the image around its corrections, after learning from any new examples.

        A ``warm`` run reuses the last run's view, dictionary and solution.
        """
        with self.reporting():
            self.memory.take_paint()
            state, asked = self.state, self.recipe
            view = state.last.arguments["view"] if warm and state.last else None
            view = self.view() if in_view else view
            arguments = {"level": state.level, "axes": state.axes, "view": view}
            self.source()
            if not warm and self.examples.are_new(self.examples.read(asked, self.image)):
                self.learn(arguments)
            else:
                self._run(asked, arguments, warm)

    def take(self, given: Reader) -> None:
        """Take some objects as they are, as the image's result."""
        self.memory.take_paint()
        self._run(self.recipe, {"level": 0, "axes": self.axes, "view": None}, False, given=given)

    def measure_again(self) -> None:
        """Measure the last result's objects under the present settings. With no result, run."""
        self.memory.take_paint()
        state, run, asked = self.state, self.last, self.recipe
        if run is None:
            self.run()
            return
        if self.runner.busy:
            self.report(InputError("Wait until this has finished, and try again."))
            return

        def done(measured: Run) -> None:
            self.memory.take_paint()
            if state.last is run:
                state.last = measured
                self.outputs.make_way(run.image, measured.result)
                self.memory.show_again(run.image)
                if run.image is self.image:
                    self.say(measured.status)

        self.start(lambda *hooks: run.measured(asked, Watch(*hooks)), done)

    def learn(self, arguments: dict[str, Any] | None) -> None:
        """Teach from all marks; and then run with these ``arguments``, unless they are None."""
        image, setup, asked = self.image, self.state.setup, self.recipe
        if asked.lesson is None and asked.channel == self.state.likeliest_channel:
            # The channel was only a guess, so let teaching choose it from the marks.
            asked = asked.replace(channel=None)
        marks = setup.examples.read(asked, image)
        self.starting.emit()

        def work(send: Any, cancel: Any) -> tuple[Taught, bool]:
            return taught_from([*marks.values()], asked, Watch(send, cancel)), cancel.is_set()

        def done(outcome: tuple[Taught, bool]) -> None:
            (recipe, report), is_cancelled = outcome
            setup.examples.note_taught(marks)
            setup.recipe = recipe.replace(region=setup.recipe.region)
            self.update()
            self.say(report)
            if arguments is not None and image is self.image and not is_cancelled:
                with self.reporting():
                    self._run(self.recipe, arguments, False, report)

        # Giving `meanwhile` makes Cancel wait for the best network so far.
        self.start(work, done, meanwhile=lambda _: None)

    def _run_if_stale(self) -> None:
        """Repeat the last run with its own settings, if the corrections have outdated it."""
        run = self.last
        if run is not None and run.review.is_stale and layers_of(self.image, self.viewer):
            given = run.review.found.given
            with self.reporting():
                self._run(run.recipe, run.arguments, True, given=given and (lambda _: given))

    def _run(
        self,
        asked: Recipe,
        arguments: dict[str, Any],
        warm: bool,
        report: str = "",
        given: Reader | None = None,
    ) -> None:
        source, image, state = self.source(), self.image, self.state
        assert image is not None
        picks_channel = asked.channel is None and asked.lesson is None
        if given is None:
            self.starting.emit()
        job = Job(
            image, source, asked, arguments, report,
            self.corrections, state.last, warm, self.objects is not None, given,
        )  # fmt: skip

        def done(outcome: Outcome) -> Iterator[None]:
            used = outcome.run.recipe
            if picks_channel and used.channel is not None:
                state.likeliest_channel = state.settings["channel"] = used.channel
                self.update(**{"channel": used.channel} if image is self.image else {})
            yield from self._show(outcome, state)
            if image is self.image:
                self.finished.emit(outcome.run, warm)
                self.say(outcome.run.status)

        usual = (
            state.last.seconds if state.last and not warm and arguments["view"] is None else None
        )
        self.start(job.work, done, meanwhile=lambda so_far: self._show(so_far, state), usual=usual)

    def _show(self, outcome: Outcome, state: ImageState) -> Iterator[None]:
        """Show a run's layers. Adding and drawing each are separate steps, to stay responsive."""
        self.memory.take_paint()
        run = state.last = outcome.run
        self.outputs.make_way(run.image, run.result)
        as_made = run.result
        if state.history.corrections is not as_made.corrections:
            self.memory.show_again(run.image)
        for layer in outcome.layers:
            # A correction that was made meanwhile has already redrawn every layer.
            if run.result is not as_made or state.last is not run:
                break
            made, is_visible = outcome.made.get(role_of(layer)), layer[1].get("visible", True)
            if made is not None:
                made.visible = False
            self.memory.put(run.image, layer, made)
            yield
            if made is not None:
                made.visible = is_visible
                yield
        self.memory.note_shown(run.image)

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

    def _note_size(self, step: Any) -> None:
        if step.diameter and self._worked_on is self.image:
            self.sized.emit(step.diameter)

    def preview(self, function: Callable[..., list[LayerData]], message: str) -> None:
        """Show the layers that one of `napari_csc.layers`' functions makes of the frame on show."""
        with self.reporting():
            image, work = self.image, self.bound(function)

            def done(layers: list[LayerData]) -> None:
                self.outputs.show(image, layers)
                self.say(message)

            self.start(lambda _, cancel: work(cancel=cancel), done)

    def bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function with the present image, recipe and frame, safe to call in a worker."""
        where = {"level": self.state.level, "axes": self.axes, "frame": self.frame}
        return functools.partial(function, self.source(), self.recipe, **where)

    def view(self) -> list[list[int]] | None:
        """The corners of what is on screen, in the finest level's pixels."""
        image = next(iter(layers_of(self.image, self.viewer)), None)
        if image is None or not hasattr(image, "data_level"):
            return None
        zoom = image.downsample_factors[image.data_level][: image.ndim]
        low, high = image.corner_pixels[0] * zoom, (image.corner_pixels[1] + 1) * zoom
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

    def say(self, text: str, is_error: bool = False) -> None:
        self.status_changed.emit(text, is_error)

    def report(self, error: Exception) -> None:
        self.say(describe(error), is_error=True)


def describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    traceback.print_exception(error)
    return f"The run failed ({type(error).__name__}: {error}). The details are in the terminal."
