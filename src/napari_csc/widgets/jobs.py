"""Start the work on the chosen image, one job at a time, and show what comes of it."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from psygnal import Signal

from napari_csc.base.arrays import LayerData
from napari_csc.base.control import Progress, Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.given import Reader
from napari_csc.recipe import Recipe
from napari_csc.widgets.job import Job, Outcome
from napari_csc.widgets.memory import ImageState
from napari_csc.widgets.outputs import role_of
from napari_csc.widgets.run import Run
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.scenes import layers_of
from napari_csc.widgets.session import Session

_UNLEARNED = "Your new marks are not learned yet. Press Learn, under Teach."


class Jobs:
    # The objects' size in the image's units, as soon as a run has settled it.
    sized = Signal(float)
    # A run on the chosen image has ended, and whether it was a warm one.
    finished = Signal(Run, bool)

    def __init__(self, session: Session) -> None:
        self.session, self.runner, self._worked_on = session, Runner(), session.image
        self.runner.failed.connect(session.report)
        self.runner.progressed.connect(self._note_size)
        session.listen(session.viewer.layers.events.removed, self._cancel_if_deleted)
        session.result_changed.connect(lambda: None if self.runner.busy else self._run_if_stale())
        session.closed.connect(self.runner.cancel)

    def start(self, work: Callable[..., Any], done: Callable[[Any], Any], **more: Any) -> None:
        """`Runner.start`, for work on the chosen image. It is cancelled if that is deleted."""
        image = self._worked_on = self.session.image

        def finish(value: Any) -> Iterator[None]:
            job = self.runner.job
            yield from done(value) or ()
            if image is not self.session.image:
                self.session.outputs.bring_forward(self.session.image)
            if self.runner.job is job:
                self._run_if_stale()

        self.runner.start(work, finish, **more)

    def require_idle(self) -> None:
        if self.runner.busy:
            raise InputError("Wait until this has finished, and try again.")

    def run(
        self, *, in_view: bool = False, warm: bool = False, report: str = "", then: Any = None
    ) -> None:
        """Segment around the corrections. A ``warm`` run reuses the last one's view and workings.

        A ``report`` is shown with the result, and ``then`` is called with its `Review`.
        """
        session = self.session
        with session.reporting():
            view = session.last.arguments["view"] if warm and session.last else None
            view = session.view() if in_view else view
            arguments = {"level": session.state.level, "axes": session.axes, "view": view}
            if session.examples.are_new and session.examples.read(session.recipe, None):
                report = _UNLEARNED
            self._run(session.recipe, arguments, warm, report=report, then=then)

    def take(self, given: Reader) -> None:
        """Take some objects as they are, as the image's result."""
        arguments = {"level": 0, "axes": self.session.axes, "view": None}
        self._run(self.session.recipe, arguments, False, given=given)

    def measure_again(self) -> None:
        """Measure the last result's objects under the present settings. With no result, run."""
        session, state, asked = self.session, self.session.state, self.session.recipe
        if session.last is None:
            self.run()
            return
        run = session.require_last()
        self.require_idle()

        def done(measured: Run) -> None:
            session.memory.take_paint()
            if state.last is run:
                state.last = measured
                session.outputs.make_way(run.image, measured.result)
                session.memory.show_again(run.image)
                if run.image is session.image:
                    session.say(measured.status)

        self.start(lambda *hooks: run.measured(asked, Watch(*hooks)), done)

    def show(self, make: Callable[..., list[LayerData]], then: Callable[[Any], object]) -> None:
        """Show the layers that ``make(cancel=…)`` gives, and hand their metadata to ``then``."""
        session, image = self.session, self.session.image
        session.line_up_sliders()

        def done(layers: list[LayerData]) -> None:
            session.outputs.show(image, layers)
            then(layers[0][1]["metadata"])

        self.start(lambda _, cancel: make(cancel=cancel), done)

    def bound(self, function: Callable[..., Any], **more: Any) -> Callable[..., Any]:
        """One of `napari_csc.layers`' functions on the frame on show, safe to call in a worker."""
        session = self.session
        session.line_up_sliders()
        where = {"level": session.state.level, "axes": session.axes, "frame": session.frame}
        return functools.partial(function, session.source(), session.recipe, **where, **more)

    def _run_if_stale(self) -> None:
        """Repeat the last run with its own settings, if the corrections have outdated it."""
        session, run = self.session, self.session.last
        if run is not None and run.review.is_stale and layers_of(session.image, session.viewer):
            given = run.review.found.given
            with session.reporting():
                self._run(run.recipe, run.arguments, True, given=given and (lambda _: given))

    def _run(
        self, asked: Recipe, arguments: Any, warm: bool, then: Any = None, **more: Any
    ) -> None:
        session, image, state = self.session, self.session.image, self.session.state
        session.memory.take_paint()
        session.line_up_sliders()
        job = Job(
            image, session.source(), asked, arguments,
            session.corrections, state.last, warm, session.objects is not None, **more,
        )  # fmt: skip

        def done(outcome: Outcome) -> Iterator[None]:
            used = outcome.run.recipe
            if asked.channel is None and asked.lesson is None and used.channel is not None:
                state.likeliest_channel = state.settings["channel"] = used.channel
                session.update(**{"channel": used.channel} if image is session.image else {})
            yield from self._show_run(outcome, state)
            if image is session.image:
                session.say(outcome.run.status)
                self.finished.emit(outcome.run, warm)
                if then is not None:
                    session.attempt(then, outcome.run.review)

        is_whole = not warm and arguments["view"] is None
        usual = state.last.seconds if state.last and is_whole else None
        self.start(job.work, done, meanwhile=lambda part: self._show_run(part, state), usual=usual)

    def _show_run(self, outcome: Outcome, state: ImageState) -> Iterator[None]:
        """Show a run's layers. Adding and drawing each are separate steps, to stay responsive."""
        memory = self.session.memory
        memory.take_paint()
        run = state.last = outcome.run
        memory.outputs.make_way(run.image, run.result)
        as_made = run.result
        if state.history.corrections is not as_made.corrections:
            memory.show_again(run.image)
        for layer in outcome.layers:
            # A correction that was made meanwhile has already redrawn every layer.
            if run.result is not as_made or state.last is not run:
                break
            made, is_visible = outcome.made.get(role_of(layer)), layer[1].get("visible", True)
            if made is not None:
                made.visible = False
            memory.put(run.image, layer, made)
            yield
            if made is not None:
                made.visible = is_visible
                memory.outputs.follow_display(memory.image)
                yield
        memory.note_shown(run.image)

    def _note_size(self, step: Progress) -> None:
        if step.diameter and self._worked_on is self.session.image:
            self.sized.emit(step.diameter)

    def _cancel_if_deleted(self) -> None:
        if self._worked_on is not None and not layers_of(self._worked_on, self.session.viewer):
            self.runner.cancel()
            self._worked_on = None
