"""The tools that act on the canvas with a click or a drag. One is active at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import PushButton
from psygnal import Signal

from napari_csc.layers.picking import row_along
from napari_csc.widgets.canvas import Overlay, camera_of
from napari_csc.widgets.controls import button
from napari_csc.widgets.session import Session

# A press and a release within this many pixels of the screen are a click.
_CLICK_SLACK = 4


class Tool(NamedTuple):
    """``act`` gets the world position of a click, or those of a drag's two ends.

    ``on_drag`` makes it a drag tool, and is called with both ends while the mouse moves.
    ``on_hover`` gets the position of a pointer whose buttons are up. A tool that ``works_in_3d``
    gets a position in the nearest object there; picking any other one turns to the 2D view.
    """

    prompt: str
    act: Callable[..., object]
    on_drag: Callable[[Any, Any], object] | None = None
    on_hover: Callable[[Any], object] | None = None
    works_in_3d: bool = False


class MouseTools:
    # A click with no tool, on the object in this row of the result's table.
    picked = Signal(int)
    # A tool was picked or put down.
    changed = Signal()

    def __init__(self, session: Session) -> None:
        self._session, self._tools, viewer = session, dict[PushButton, Tool](), session.viewer
        self.overlay = Overlay(viewer)
        viewer.mouse_drag_callbacks.append(self._on_press)
        viewer.mouse_move_callbacks.append(self._on_move)
        for emitter in (viewer.layers.events, viewer.layers.selection.events.active):
            session.listen(emitter, self._drop_if_unusable)
        session.listen(viewer.dims.events.ndisplay, self._drop_if_unusable)
        session.listen(camera_of(viewer).events, lambda: self.overlay.update())
        session.image_changed.connect(self.drop)
        session.closed.connect(self._close)

    def _close(self) -> None:
        self._session.viewer.mouse_drag_callbacks.remove(self._on_press)
        self._session.viewer.mouse_move_callbacks.remove(self._on_move)
        self.overlay.deleteLater()

    def button(self, text: str, tool: Tool) -> PushButton:
        widget = button(text, lambda: self._session.attempt(self._activate, widget), tool.prompt)
        widget.native.setCheckable(True)
        self._tools[widget] = tool
        return widget

    @property
    def tool(self) -> Tool | None:
        return next((tool for b, tool in self._tools.items() if b.native.isChecked()), None)

    def drop(self) -> None:
        for widget in self._tools:
            widget.native.setChecked(False)
        self.overlay.draw()
        self.changed.emit()

    def draw_line(self, start: Any, end: Any) -> None:
        self.overlay.draw(np.array([start, end]))

    def _activate(self, widget: PushButton) -> None:
        session, tool, is_picked = self._session, self._tools[widget], widget.native.isChecked()
        self.drop()
        if is_picked:
            session.line_up_sliders()
            # A brush or a lasso would act on the same click.
            if (layer := session.viewer.layers.selection.active) is not None:
                layer.mode = "pan_zoom"
            if not tool.works_in_3d:
                session.viewer.dims.ndisplay = 2
            widget.native.setChecked(True)
            session.say(tool.prompt)

    @property
    def _is_napari_drawing(self) -> bool:
        active = self._session.viewer.layers.selection.active
        return active is not None and active.mode != "pan_zoom"

    def _drop_if_unusable(self) -> None:
        """A button is lit only while its tool would get the next click."""
        tool, is_flat = self.tool, self._session.viewer.dims.ndisplay == 2
        if tool and (self._is_napari_drawing or not (is_flat or tool.works_in_3d)):
            self.drop()

    def _on_move(self, viewer: Any, event: Any) -> None:
        if (tool := self.tool) and tool.on_hover and not event.is_dragging:
            tool.on_hover(tuple(event.position))

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        session, tool, camera = self._session, self.tool, camera_of(viewer)
        if event.button != 1 or self._is_napari_drawing:
            return
        pressed_at, start, panned = np.array(event.pos), tuple(event.position), camera.mouse_pan
        on_drag = tool and tool.on_drag
        camera.mouse_pan = panned and not on_drag
        yield
        while event.type == "mouse_move":
            if on_drag:
                session.attempt(on_drag, start, tuple(event.position))
            yield
        camera.mouse_pan, is_click = panned, np.linalg.norm(event.pos - pressed_at) < _CLICK_SLACK
        if tool and on_drag:
            self.overlay.draw()
            if not is_click:
                session.attempt(tool.act, start, tuple(event.position))
        elif is_click:
            session.attempt(self._click, tool, start, event.view_direction)

    def _click(self, tool: Tool | None, position: Any, direction: Any) -> None:
        if tool is not None and direction is None:
            tool.act(position)
        elif (run := self._session.last) is not None:
            row = row_along(run.result, run.review.subject, position, direction)
            if row is not None:
                tool.act(run.review.position_in(row)) if tool else self.picked.emit(row)
            elif tool:
                self._session.say("There is no object under that click.", is_error=True)
