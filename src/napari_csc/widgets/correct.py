"""Forbid, require, merge and split objects in the image; take that back; and learn from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.review import Review
from napari_csc.recipe import Recipe
from napari_csc.result.corrections import NO_CORRECTIONS, Corrections
from napari_csc.teaching.corrections import marks_of, with_corrections
from napari_csc.teaching.marks import Marked
from napari_csc.widgets.controls import Panel, button, row
from napari_csc.widgets.linking import Linker
from napari_csc.widgets.loop import TeachingLoop
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import layers_of
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide

_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class _LearningState(NamedTuple):
    """The state that Learn changes, kept so that Undo can restore it."""

    recipe: Recipe
    run: Run | None
    restore_examples: Callable[[], None]


class CorrectPanel(Panel):
    def __init__(self, session: Session, mouse: MouseTools, guide: SizeGuide) -> None:
        self._session, self._guide = session, guide
        self._clicks_shown: Any = None
        self._key_holders: list[Any] = []
        tools = {
            "forbid": Tool("Click each object that is not real.", self.forbid),
            "require": Tool("Click the middle of each missed object.", self.require),
            "merge": Tool(
                "Drag from one object into another.", self._drag_tool(Review.merge), guide.draw
            ),
            "split": Tool(
                "Drag a line across an object.", self._drag_tool(Review.split), guide.draw
            ),
        }
        self.tools = {name: mouse.button(name.title(), tool) for name, tool in tools.items()}
        self._linker = Linker(session, mouse)
        self.tools["link"] = self._linker.button
        self.undo = button("Undo", self._undo, "Take back the last correction. (Ctrl+Z)")
        self.redo = button("Redo", self._redo, "Make it again. (Ctrl+Shift+Z)")
        self.discard = button(
            "Discard corrections",
            lambda: self._act(lambda: session.correct(NO_CORRECTIONS)),
            "Take back all of this image's corrections. Undo brings them back.",
        )
        self.learn = button(
            "Learn",
            lambda: self._act(self._learn),
            "Learn from your corrections and from all that you have approved, on every image.",
        )
        self.loop = TeachingLoop(session)
        steps = row(self.undo, self.redo, self.discard)
        approval = row(self.loop.approve, self.loop.scope)
        learning = row(self.learn, self.loop.next)
        super().__init__(row(*self.tools.values()), steps, approval, learning, labels=False)
        session.history_changed.connect(self._show)
        session.result_changed.connect(self._show)
        self._show()

    def detach(self) -> None:
        self._bind_keys([])

    def forbid(self, position: Any) -> None:
        """Rule out the object at a position in the world."""
        if (found := self._clicked("forbid", position)) is not None:
            self._session.correct(found[0].forbid(found[1]))

    def require(self, position: Any) -> None:
        if (found := self._clicked("require", position)) is not None:
            self._session.correct(found[0].require(found[1]))
            self._session.say("A second click in one object splits it.")

    def _clicked(self, name: str, position: Any) -> tuple[Review, IntArray] | None:
        """The result and its pixel under a click. With no result yet, the click starts a run."""
        session = self._session
        session.memory.take_paint()
        run, whole = session.last, session.subject()
        if not whole.holds(whole.pixel_at(position)):
            raise InputError("That click is outside the image.")
        if run is None:
            pixel = whole.pixel_at(position)
            session.correct(session.corrections.with_click(name, pixel, whole.crop))
            session.run()
            return None
        if not run.review.subject.holds(pixel := run.review.subject.pixel_at(position)):
            raise InputError("That click is outside the preview. Press Run first.")
        return run.review, pixel

    def _drag_tool(self, edit: Callable[[Review, Any, Any], Corrections]) -> Callable[..., None]:
        def act(*ends: Any) -> None:
            self._guide.draw()
            review = self._session.require_last().review
            self._session.correct(edit(review, *map(review.subject.pixel_at, ends)))

        return act

    def _act(self, action: Callable[[], object]) -> None:
        with self._session.reporting():
            self._session.memory.take_paint()
            action()

    def _undo(self, _: Any = None) -> None:
        self._act(lambda: self._move(is_undo=True))

    def _redo(self, _: Any = None) -> None:
        self._act(lambda: self._move(is_undo=False))

    def _move(self, is_undo: bool) -> None:
        session = self._session
        learning = session.state.history.move(is_undo, self._learning_state())
        if learning is not None:
            session.runner.cancel()
            session.state.last = learning.run or session.last
            learning.restore_examples()
            session.update(**dict(learning.recipe))
            session.say(session.last.status if session.last else "")
        session.show_again()

    def _learning_state(self) -> _LearningState:
        session = self._session
        return _LearningState(session.recipe, session.last, session.examples.saved())

    def _learn(self) -> None:
        session = self._session
        subject = session.subject().around(session.corrections)
        image, axes = session.image, session.axes
        is_approved = self.loop.is_all_approved()
        if not subject.corrections and not session.examples.read(session.recipe, image):
            raise InputError(
                'There are no corrections yet. Correct some objects, or press "This is right".'
            )
        marks = marks_of(subject.corrections, subject.crop)

        def done(learned: Marked) -> None:
            if image is session.image:
                session.state.history.add(session.corrections, self._learning_state())
                session.examples.change(image, axes, corrected=(learned.examples, learned.strokes))
                # An approved result is not segmented again after learning.
                whole = {"level": session.state.level, "axes": axes, "view": None}
                with session.reporting():
                    session.learn(None if is_approved else whole)

        marked = Marked(subject.data, subject.recipe, *marks)
        if is_approved or not subject.corrections:
            done(marked)
        else:
            session.start(lambda *hooks: with_corrections(marked, Watch(*hooks)), done)

    def _show(self) -> None:
        session, history = self._session, self._session.state.history
        self.undo.enabled, self.redo.enabled = bool(history.done), bool(history.undone)
        self.discard.enabled = bool(history.corrections)
        self._bind_keys([session.viewer, *filter(None, [session.objects])])
        clicks = session.image, history.corrections.forbid, history.corrections.require
        if clicks != self._clicks_shown and layers_of(session.image, session.viewer):
            self._clicks_shown = clicks
            with session.reporting():
                self._mark_clicks()

    def _bind_keys(self, holders: list[Any]) -> None:
        """Bind Undo and Redo to our history. napari's own history knows only of painting."""
        for key, action in (("Control-Z", self._undo), ("Control-Shift-Z", self._redo)):
            for holder in self._key_holders:
                holder.bind_key(key, None, overwrite=True)
            for holder in holders:
                holder.bind_key(key, action, overwrite=True)
        self._key_holders = holders

    def _mark_clicks(self) -> None:
        session = self._session
        if not (session.corrections.forbid or session.corrections.require):
            session.outputs.remove(session.image, "clicks")
            return
        subject = session.subject()
        clicks = session.corrections.points(subject.crop, subject.layout)
        points, space = np.concatenate([clicks[kind] for kind in _STYLE]), len(subject.origin)
        styles = [_STYLE[kind] for kind in _STYLE for _ in clicks[kind]]
        symbols, colours = zip(*styles, strict=True)
        typical = session.last and session.last.result.recipe.diameter
        size = typical / 3 / subject.layout.pixel[-1] if typical else 12
        style = {"symbol": list(symbols), "face_color": list(colours), "size": max(size, 4)}
        style |= {"border_color": "white", "border_width": 0.12}
        marks = subject.coordinates(points[:, -space:], points[:, 0])
        session.outputs.show(session.image, [(marks, subject.options("clicks", **style), "points")])
