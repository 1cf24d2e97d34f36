"""Forbid or require an object with a click, and learn from that and from repainting."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers import point_from_click
from napari_csc.layers.teaching import corrections_in
from napari_csc.teaching.corrections import with_corrections
from napari_csc.teaching.marks import Marked
from napari_csc.widgets.controls import Panel, button, note, row
from napari_csc.widgets.mouse import on_click
from napari_csc.widgets.session import Session

_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class CorrectPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._before = session, list[Callable[[], None]]()
        self.tools = {
            "forbid": button(
                "Forbid", lambda: self._take("forbid"), "Then click the objects that are not real."
            ),
            "require": button(
                "Require",
                lambda: self._take("require"),
                "Then click the middle of each missed object. Two clicks split a merged pair.",
            ),
        }
        for tool in self.tools.values():
            tool.native.setCheckable(True)
        self.undo = button("Undo", self._undo, "Take back the last click, or learning.")
        self.clear_all = button(
            "Clear", lambda: self._change(forbid=(), require=()), "Take back every click."
        )
        self.learn = button(
            "Learn from my corrections",
            self._learn,
            "Leave out all things like those you forbade or erased, and find more like those you "
            "required or repainted, in every image.",
        )
        self.tally = note()
        tools = row(*self.tools.values(), self.undo, self.clear_all)
        super().__init__(tools, self.tally, self.learn, labels=False)
        self.click = on_click(lambda event: self.mark(event.position))
        session.viewer.mouse_drag_callbacks.append(self.click)
        session.changed.connect(self._show)
        session.image_changed.connect(self._before.clear)
        self._show()

    @property
    def tool(self) -> str | None:
        return next((name for name, tool in self.tools.items() if tool.native.isChecked()), None)

    def mark(self, position: Any) -> None:
        """Apply the tool in hand at a position in the world."""
        session, tool = self._session, self.tool
        if tool is None:
            return
        with session.reporting():
            if session.viewer.dims.ndisplay == 3:
                raise InputError("A click in the 3D view has no depth. Switch to 2D to correct.")
            point = point_from_click(position, session.source(), session.recipe, axes=session.axes)
            timed = session.subject().layout.time_axis is not None
            point = (*point[:timed], *map(session.in_recipe_units, point[timed:]))
            self._change(**{tool: (*getattr(session.recipe, tool), point)})

    def _take(self, name: str) -> None:
        for other, tool in self.tools.items():
            tool.native.setChecked(other == name and tool.native.isChecked())
        self._show()

    def _change(self, **clicks: Any) -> None:
        old = {name: getattr(self._session.recipe, name) for name in self.tools}
        self._before.append(lambda: self._apply(old))
        self._apply(clicks)

    def _undo(self) -> None:
        if self._before:
            self._before.pop()()

    def _learn(self) -> None:
        session = self._session
        with session.reporting():
            subject, image, recipe = session.subject(), session.image, session.recipe
            objects = session.outputs.layer(image, "objects")
            painted = ([], []) if objects is None else corrections_in(objects, subject)
            if not (recipe.forbid or recipe.require or any(painted)):
                raise InputError(
                    "There are no corrections yet. Forbid or require an object, or repaint one."
                )
            marked, restore = (
                Marked(subject.data, subject.recipe, *painted),
                session.examples.saved(),
            )

            def undo() -> None:
                restore()
                session.update(**dict(recipe))
                session.run(warm=True)

            def done(learned: Marked) -> None:
                session.examples.add(image, session.axes, learned.examples, learned.strokes)
                self._before.append(undo)
                session.run()

            session.runner.start(lambda *watched: with_corrections(marked, Watch(*watched)), done)

    def _apply(self, clicks: dict[str, Any]) -> None:
        session = self._session
        session.update(**clicks)
        with session.reporting():
            subject = session.subject()
            kinds = [name for name in self.tools for _ in getattr(subject.recipe, name)]
            if kinds:
                points, space = (
                    np.array(subject.recipe.forbid + subject.recipe.require),
                    len(subject.origin),
                )
                symbols, colours = zip(*(_STYLE[kind] for kind in kinds), strict=True)
                size = max(max(subject.layout.frame_shape) / 25, 4)
                style = {"symbol": list(symbols), "face_color": list(colours), "size": size}
                style |= {"border_color": "white", "border_width": 0.12}
                marks = subject.coordinates(points[:, -space:], points[:, 0])
                session.outputs.show(
                    session.image, [(marks, subject.options("clicks", **style), "points")]
                )
            else:
                session.outputs.remove(session.image, "clicks")
            session.run(warm=True)

    def _show(self) -> None:
        recipe = self._session.recipe
        counts = f"{len(recipe.forbid)} forbidden, {len(recipe.require)} required."
        self.tally.value = (
            f"{counts} {'Click in the image.' if self.tool else 'Pick a tool, then click.'}"
        )
        self.undo.enabled, self.clear_all.enabled = (
            bool(self._before),
            bool(recipe.forbid or recipe.require),
        )
