"""The tools that act on the canvas with a click or a drag. One is active at a time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import PushButton

from napari_csc.base.errors import InputError
from napari_csc.widgets.controls import button
from napari_csc.widgets.session import Session

# A press and a release within this many pixels of the screen are a click.
_CLICK_SLACK = 4


class Tool(NamedTuple):
    """``act`` gets the world position of a click, or those of a drag's two ends.

    ``on_drag`` makes it a drag tool, and is called with both ends while the mouse moves.
    """

    prompt: str
    act: Callable[..., object]
    on_drag: Callable[[Any, Any], object] | None = None


def camera_of(viewer: Any) -> Any:
    return viewer.scene.camera if hasattr(viewer, "scene") else viewer.camera


class MouseTools:
    """Sends the canvas's mouse events to the active tool, or else to ``on_plain_click``."""

    def __init__(self, session: Session) -> None:
        self._session, self._tools = session, dict[PushButton, Tool]()
        self.on_plain_click: Callable[[Any], object] = lambda event: None
        session.viewer.mouse_drag_callbacks.append(self._on_mouse)
        session.image_changed.connect(self.drop)

    def close(self) -> None:
        callbacks = self._session.viewer.mouse_drag_callbacks
        callbacks[:] = [callback for callback in callbacks if callback != self._on_mouse]

    def button(self, text: str, tool: Tool) -> PushButton:
        widget = button(text, lambda: self._activate(widget), tool.prompt)
        widget.native.setCheckable(True)
        self._tools[widget] = tool
        return widget

    @property
    def tool(self) -> Tool | None:
        return next((tool for b, tool in self._tools.items() if b.native.isChecked()), None)

    def drop(self) -> None:
        for widget in self._tools:
            widget.native.setChecked(False)

    def _activate(self, widget: PushButton) -> None:
        for other in self._tools:
            other.native.setChecked(other is widget and widget.native.isChecked())
        if self.tool is not None:
            # A brush or a lasso would act on the same click.
            if (layer := self._session.viewer.layers.selection.active) is not None:
                layer.mode = "pan_zoom"
            self._session.say(self.tool.prompt)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        active, tool, camera = viewer.layers.selection.active, self.tool, camera_of(viewer)
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        pressed_at, start, panned = np.array(event.pos), tuple(event.position), camera.mouse_pan
        on_drag = tool.on_drag if tool and viewer.dims.ndisplay == 2 else None
        camera.mouse_pan = panned and on_drag is None
        yield
        while event.type == "mouse_move":
            if on_drag:
                with self._session.reporting():
                    on_drag(start, tuple(event.position))
            yield
        camera.mouse_pan, is_click = panned, np.linalg.norm(event.pos - pressed_at) < _CLICK_SLACK
        with self._session.reporting():
            if is_click and tool is None:
                self.on_plain_click(event)
            elif is_click and viewer.dims.ndisplay == 3:
                raise InputError("A click in the 3D view has no depth. Switch to 2D for this tool.")
            elif tool and on_drag and not is_click:
                tool.act(start, tuple(event.position))
            elif tool and not tool.on_drag and is_click:
                tool.act(start)
