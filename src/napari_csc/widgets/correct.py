"""Forbid or require an object with a click."""

from typing import Any

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.layers import point_from_click
from napari_csc.widgets.controls import Panel, button, note, row
from napari_csc.widgets.mouse import on_click
from napari_csc.widgets.session import Session

_STYLE = {"forbid": ("x", "#e5484d"), "require": ("cross", "#46e068")}


class CorrectPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._before = session, list[dict[str, Any]]()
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
        self.undo = button("Undo", self._undo, "Take back the last click.")
        self.clear_all = button(
            "Clear", lambda: self._change(forbid=(), require=()), "Take back every click."
        )
        self.tally = note()
        super().__init__(
            row(*self.tools.values(), self.undo, self.clear_all), self.tally, labels=False
        )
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
        self._before.append({name: getattr(self._session.recipe, name) for name in self.tools})
        self._apply(clicks)

    def _undo(self) -> None:
        if self._before:
            self._apply(self._before.pop())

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
