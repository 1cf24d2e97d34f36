"""The tools that require, forbid, merge and split objects in the image; and Undo and Redo."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_csc.base.arrays import IntArray
from napari_csc.base.errors import InputError
from napari_csc.base.statistics import rounded
from napari_csc.layers.pointing import diameter_of, outlines_at
from napari_csc.layers.review import Review
from napari_csc.recipe.library import has_masks
from napari_csc.result.corrections import Corrections
from napari_csc.sources.outlined.outline import Outline
from napari_csc.widgets.controls import row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.page import Page
from napari_csc.widgets.pointer import PointerOutline
from napari_csc.widgets.scenes import layers_of
from napari_csc.widgets.timers import delayed

_REQUIRE = "Point at an object, and click to outline it. The wheel makes it larger or smaller."
_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class CorrectPanel(Page):
    def __init__(self, jobs: Jobs, mouse: MouseTools) -> None:
        super().__init__(jobs)
        self._clicks_shown: Any = None
        self._key_holders: list[Any] = []
        self.pointer = PointerOutline(self.session, mouse)
        merge, split = (partial(self._drag, edit) for edit in (Review.merge, Review.split))
        tools = {
            "require": Tool(_REQUIRE, self.require, on_hover=self.pointer.move),
            "forbid": Tool("Click each object that is not real.", self.forbid, works_in_3d=True),
            "merge": Tool("Drag from one object into another.", merge, mouse.draw_line),
            "split": Tool("Drag a line across an object.", split, mouse.draw_line),
        }
        self.tools = {name: mouse.button(name.title(), tool) for name, tool in tools.items()}
        self.undo = self.button("Undo", partial(self._move, True), "Take it back. (Ctrl+Z)")
        self.redo = self.button("Redo", partial(self._move, False), "Do it again. (Ctrl+Shift+Z)")
        self.add(row(*self.tools.values(), self.undo, self.redo))
        # The result is drawn first, since napari is slow to redraw the clicks' layer.
        self.marking = delayed(lambda: self.session.attempt(self._mark_clicks), 50, self.native)
        self.session.closed.connect(lambda: self.marking.stop())
        self.session.history_changed.connect(self._show)
        self.session.result_changed.connect(self._show)
        self.session.closed.connect(lambda: self._bind_keys([]))

    def forbid(self, position: Any) -> None:
        """Rule out the object at a position in the world."""
        pixel = self._pixel_at(position)
        if (run := self.session.last) is None:
            self._run_around("forbid", pixel)
        else:
            self.session.correct(run.review.forbid(pixel))

    def require(self, position: Any) -> None:
        """Put an object at a position in the world, with the outline that is on show there."""
        session, pixel = self.session, self._pixel_at(position)
        outline, recipe = self.pointer.outline_at(pixel), session.recipe
        if session.last is not None:
            session.correct(session.last.review.require(pixel, outline))
        elif recipe.mode == "objects" and recipe.tau is None:
            self._start_from(pixel, outline)
        else:
            self._run_around("require", pixel)

    def _start_from(self, pixel: IntArray, outline: Outline | None) -> None:
        """With no result yet, the object sets the size, and is kept as an example in the run's."""
        session, subject = self.session, self.pointer.subject()
        if outline is None:
            outlines, likeliest = outlines_at(subject, pixel, None)
            if not outlines:
                raise InputError("No object is seen there. Click another, or press Run.")
            outline = outlines[likeliest]
        if not has_masks(session.recipe):
            session.update(diameter=rounded(session.in_recipe_units(diameter_of(subject, outline))))
        said = "The clicked object is kept as an example. If it was not typical, press By eye."
        self.jobs.run(report=said, then=lambda new: session.correct(new.require(pixel, outline)))

    def _run_around(self, name: str, pixel: IntArray) -> None:
        crop = self.pointer.subject().crop
        self.session.correct(self.session.corrections.with_click(name, pixel, crop))
        self.jobs.run()

    def _pixel_at(self, position: Any) -> IntArray:
        self.session.memory.take_paint()
        subject = self.pointer.subject()
        if not subject.holds(pixel := subject.pixel_at(position)):
            is_whole = subject.crop.shape == subject.crop.level
            raise InputError(f"That click is outside the {'image' if is_whole else 'preview'}.")
        return pixel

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
        self.marking.start()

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
        wanted = session.image, session.corrections.forbid, session.corrections.require
        if wanted == self._clicks_shown or not layers_of(session.image, session.viewer):
            return
        self._clicks_shown = wanted
        if not any(wanted[1:]):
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
