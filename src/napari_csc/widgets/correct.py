"""The tools that require, forbid, merge and split objects in the image; and Undo and Redo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_csc.base.arrays import IntArray
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.review import Patch, Review
from napari_csc.result.corrections import Corrections
from napari_csc.widgets.controls import row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.page import Page
from napari_csc.widgets.scenes import layers_of

_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class CorrectPanel(Page):
    def __init__(self, jobs: Jobs, mouse: MouseTools) -> None:
        super().__init__(jobs)
        self._clicks_shown: Any = None
        self._key_holders: list[Any] = []
        merge, split = (partial(self._drag, edit) for edit in (Review.merge, Review.split))
        tools = {
            "require": Tool("Click the middle of each missed object.", self.require),
            "forbid": Tool("Click each object that is not real.", self.forbid, works_in_3d=True),
            "merge": Tool("Drag from one object into another.", merge, mouse.draw_line),
            "split": Tool("Drag a line across an object.", split, mouse.draw_line),
        }
        self.tools = {name: mouse.button(name.title(), tool) for name, tool in tools.items()}
        self.undo = self.button("Undo", partial(self._move, True), "Take it back. (Ctrl+Z)")
        self.redo = self.button("Redo", partial(self._move, False), "Do it again. (Ctrl+Shift+Z)")
        self.add(row(*self.tools.values(), self.undo, self.redo))
        self.session.history_changed.connect(self._show)
        self.session.result_changed.connect(self._show)
        self.session.closed.connect(lambda: self._bind_keys([]))

    def forbid(self, position: Any) -> None:
        """Rule out the object at a position in the world."""
        if (found := self._clicked("forbid", position)) is not None:
            self.session.correct(found[0].forbid(found[1]))

    def require(self, position: Any) -> None:
        if (found := self._clicked("require", position)) is None:
            return
        session, (review, pixel) = self.session, found

        def done(solved: Patch | None) -> None:
            session.memory.take_paint()
            if session.last is not None and session.last.review is review:
                with session.reporting():
                    session.correct(review.require(pixel, solved))
                    session.say("A second click in one object splits it.")

        if not review.must_solve(pixel):
            done(None)
        else:
            self.jobs.require_idle()
            self.jobs.start(lambda *hooks: review.solve_at(pixel, Watch(*hooks)), done)

    def _clicked(self, name: str, position: Any) -> tuple[Review, IntArray] | None:
        """The result and its pixel under a click. With no result yet, the click starts a run."""
        session = self.session
        session.memory.take_paint()
        run, whole = session.last, session.subject()
        if not whole.holds(pixel := whole.pixel_at(position)):
            raise InputError("That click is outside the image.")
        if run is None:
            session.correct(session.corrections.with_click(name, pixel, whole.crop))
            self.jobs.run()
            return None
        if not run.review.subject.holds(pixel := run.review.subject.pixel_at(position)):
            raise InputError("That click is outside the preview. Press Run first.")
        return run.review, pixel

    def _drag(self, edit: Callable[[Review, Any, Any], Corrections], *ends: Any) -> None:
        review = self.session.require_last().review
        self.session.correct(edit(review, *map(review.subject.pixel_at, ends)))

    def _move(self, is_undo: bool) -> None:
        session = self.session
        session.memory.take_paint()
        if restore := session.state.history.move(is_undo, session.state.snapshot()):
            self.jobs.runner.cancel()
            restore()
            session.update()
            session.say(session.last.status if session.last else "")
        session.show_again()

    def _show(self) -> None:
        session, history = self.session, self.session.state.history
        self.undo.enabled, self.redo.enabled = bool(history.done), bool(history.undone)
        self._bind_keys([session.viewer, *filter(None, [session.objects])])
        clicks = session.image, history.corrections.forbid, history.corrections.require
        if clicks != self._clicks_shown and layers_of(session.image, session.viewer):
            self._clicks_shown = clicks
            session.attempt(self._mark_clicks)

    def _bind_keys(self, holders: list[Any]) -> None:
        """Bind Undo and Redo to our history. napari's own history knows only of painting."""
        for key, button in (("Control-Z", self.undo), ("Control-Shift-Z", self.redo)):
            for holder in self._key_holders:
                holder.bind_key(key, None, overwrite=True)
            for holder in holders:
                holder.bind_key(key, lambda _, b=button: b.clicked.emit(False), overwrite=True)
        self._key_holders = holders

    def _mark_clicks(self) -> None:
        session = self.session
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
