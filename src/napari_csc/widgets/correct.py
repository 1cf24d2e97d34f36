"""Forbid, require, merge and split objects in the image, and learn from that and from paint."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers import point_from_click
from napari_csc.layers.review import Review
from napari_csc.layers.teaching import corrections_in
from napari_csc.teaching.corrections import with_corrections
from napari_csc.teaching.marks import Marked
from napari_csc.widgets.controls import Panel, button, row
from napari_csc.widgets.history import History
from napari_csc.widgets.memory import Run
from napari_csc.widgets.mouse import Hand, Tool
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide

_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class CorrectPanel(Panel):
    def __init__(self, session: Session, hand: Hand, guide: SizeGuide) -> None:
        self._session, self._guide, self.history = session, guide, History(session)
        self._marked: Any = ((), ())
        tools = {
            "forbid": Tool("Click each object that is not real.", self.forbid),
            "require": Tool("Click the middle of each missed object.", self.require),
            "merge": Tool(
                "Drag from one object into another.", self._along(Review.merge), guide.draw
            ),
            "split": Tool("Drag a line across an object.", self._along(Review.split), guide.draw),
        }
        self.tools = {name: hand.button(name.title(), tool) for name, tool in tools.items()}
        self.undo = button("Undo", self.history.undo, "Take back the last correction. (Ctrl+Z)")
        self.clear_all = button(
            "Clear clicks", self._clear, "Take back all that was forbidden or required."
        )
        self.learn = button(
            "Learn from my corrections",
            self._learn,
            "Leave out all things like those you forbade or erased, and find more like those you "
            "required or repainted, in every image.",
        )
        buttons = row(*self.tools.values()), row(self.undo, self.clear_all), self.learn
        super().__init__(*buttons, labels=False)
        session.changed.connect(self._show)
        session.result_changed.connect(self._show)
        self._show()

    def forbid(self, position: Any) -> None:
        """Rule out the object at a position in the world."""
        session, before, run = self._session, self._clicks(), self._reviewed()
        forbid = (*before["forbid"], self._point(position))
        if run is None:
            self._solve_with(forbid=forbid)
            return
        review, at = run.review, self._on_labels(run, position)
        if not review.is_shown(number := review.label_at(at)):
            raise InputError("There is no object under that click.")
        require = [p for p in before["require"] if review.label_at(self._placed(run, p)) != number]
        session.update(forbid=forbid, require=require)
        review.erase(at)
        self.history.add_edit(run, before)

    def require(self, position: Any) -> None:
        session, before, run = self._session, self._clicks(), self._reviewed()
        require = (*before["require"], self._point(position))
        if run is None:
            self._solve_with(require=require)
            return
        review, at = run.review, self._on_labels(run, position)
        asked = run.source.at(run.recipe.replace(require=require), **run.arguments).recipe
        if len(asked.require) == len(session.as_run(run).recipe.require):
            raise InputError("That click is outside the preview. Press Run first.")

        def done(solved: Any) -> None:
            if session.last is run:
                session.update(require=require)
                review.require(at, solved)
                self.history.add_edit(run, before)
                session.said.emit("A second click in one object splits it.", False)

        if review.label_at(at):
            done(None)
        else:
            session.start(lambda *watched: review.solve_at(at, asked, Watch(*watched)), done)

    def _along(self, edit: Callable[[Review, Any, Any], None]) -> Callable[[Any, Any], None]:
        def act(*ends: Any) -> None:
            self._guide.draw()
            run = self._session.require_last()
            edit(run.review, *(self._on_labels(run, end) for end in ends))
            self.history.add_edit(run)

        return act

    def _reviewed(self) -> Run | None:
        """The last run, if a click changes only its own object there, and needs no new run."""
        self._session.flushing.emit()
        run = self._session.last
        return run if run and run.result.mode.counts_objects and run.recipe.tau is None else None

    def _clicks(self) -> dict[str, Any]:
        return {name: getattr(self._session.recipe, name) for name in _STYLE}

    def _point(self, position: Any) -> tuple[float, ...]:
        session = self._session
        point = point_from_click(position, session.source(), session.recipe, axes=session.axes)
        timed = session.subject().layout.time_axis is not None
        return (*point[:timed], *map(session.in_recipe_units, point[timed:]))

    def _on_labels(self, run: Run, position: Any) -> Any:
        return run.review.subject.from_world(np.array([position], float))[0]

    def _placed(self, run: Run, point: tuple[float, ...]) -> Any:
        """One of the recipe's points, on a run's labels."""
        session = self._session
        whole = session.source().at(session.recipe.replace(require=[point]), 0, session.axes)
        place = np.array(whole.recipe.require)
        at = whole.coordinates(place[:, -len(whole.origin) :], place[:, 0])[0]
        return self._on_labels(run, whole.to_world(at))

    def _clear(self) -> None:
        self._solve_with(forbid=(), require=())

    def _solve_with(self, **clicks: Any) -> None:
        self._undo_by(self._clicks())
        self._session.update(**clicks)
        self._session.run(warm=True)

    def _undo_by(self, settings: dict[str, Any], restore: Callable[[], object] = bool) -> None:
        def undo() -> bool:
            restore()
            self._session.update(**settings)
            self._session.run(warm=True)
            return True

        self.history.add(undo)

    def _learn(self) -> None:
        session = self._session
        with session.reporting():
            session.flushing.emit()
            subject, image, recipe = session.subject(), session.image, session.recipe
            objects, restore = session.objects, session.examples.saved()
            painted = ([], []) if objects is None else corrections_in(objects, subject)
            if not (recipe.forbid or recipe.require or any(painted)):
                raise InputError(
                    "There are no corrections yet. Forbid or require an object, or repaint one."
                )
            marked, axes = Marked(subject.data, subject.recipe, *painted), session.axes

            def done(learned: Marked) -> None:
                session.examples.add(image, axes, learned.examples, learned.strokes)
                if image is session.image:
                    self._undo_by(dict(recipe), restore)
                    session.run()

            session.start(lambda *watched: with_corrections(marked, Watch(*watched)), done)

    def _show(self) -> None:
        clicks = tuple(self._clicks().values())
        self.undo.enabled, self.clear_all.enabled = not self.history.is_empty, any(clicks)
        if clicks != self._marked and self._session.image is not None:
            self._marked = clicks
            with self._session.reporting():
                self._mark_clicks()

    def _mark_clicks(self) -> None:
        session, subject = self._session, self._session.subject()
        kinds = [name for name in _STYLE for _ in getattr(subject.recipe, name)]
        space = len(subject.origin)
        if not kinds:
            session.outputs.remove(session.image, "clicks")
            return
        points = np.array(subject.recipe.forbid + subject.recipe.require)
        symbols, colours = zip(*(_STYLE[kind] for kind in kinds), strict=True)
        typical = session.last and session.last.result.recipe.diameter
        size = typical / 3 / subject.layout.pixel[-1] if typical else 12
        style = {"symbol": list(symbols), "face_color": list(colours), "size": max(size, 4)}
        style |= {"border_color": "white", "border_width": 0.12}
        marks = subject.coordinates(points[:, -space:], points[:, 0])
        session.outputs.show(session.image, [(marks, subject.options("clicks", **style), "points")])
