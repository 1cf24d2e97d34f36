"""A part of the widget, whose controls are tied to the session's recipe and report its errors."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, PushButton
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QMenu

from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets import controls
from napari_csc.widgets.controls import Action, Panel, about, number
from napari_csc.widgets.jobs import Jobs

_LENGTHS = ("diameter", "stride", "expand", "ring_width", "spot_diameter", "min_diameter")


class Page(Panel):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.jobs, self.session = jobs, jobs.session

    def button(self, text: str, action: Action, tooltip: str) -> PushButton:
        return controls.button(text, partial(self.session.attempt, action), tooltip)

    def menu_button(
        self, text: str, entries: Callable[[], Mapping[str, Action]], tooltip: str
    ) -> PushButton:
        """A button that drops down a menu of actions, which are listed as it is pressed."""

        def drop_down() -> None:
            menu = QMenu(widget.native)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            for title, action in entries().items():
                entry = menu.addAction(title.replace("&", "&&"))
                entry.triggered.connect(lambda _=False, action=action: self.session.attempt(action))
            menu.popup(widget.native.mapToGlobal(widget.native.rect().bottomLeft()))

        widget = self.button(f"{text} ▾", drop_down, tooltip)
        return widget

    def layer_entries(self, kinds: Any, use: Callable[[Layer], object]) -> dict[str, Action]:
        """An entry for each of the user's own layers of some kinds."""
        layers = (x for x in self.session.viewer.layers if "csc_role" not in x.metadata)
        return {f'From "{x.name}"': partial(use, x) for x in layers if isinstance(x, kinds)}

    def opening(self, title: str, kinds: str, use: Callable[[Path], object]) -> Action:
        """An action that asks for files, and uses each."""
        return lambda: [use(path) for path in controls.ask_to_open(self, title, kinds)]

    def saving(self, title: str, name: str, use: Callable[[Path], object]) -> Action:
        """An action that asks where to save, and proposes a ``name``."""
        return lambda: (path := controls.ask_to_save(self.native, title, name)) and use(path)

    def choice(self, name: str, options: Mapping[str, Any], choose: Any = None) -> ComboBox:
        """A menu for a setting. ``choose`` takes the value, if it changes other settings too."""
        return self._tied(controls.menu(TITLES[name], about(name), options.items()), name, choose)

    def box(self, name: str, text: str = "") -> CheckBox:
        return self._tied(CheckBox(text=text or TITLES[name], tooltip=about(name)), name, None)

    def _tied(self, widget: Any, name: str, choose: Any) -> Any:
        def show() -> None:
            with widget.changed.blocked():
                widget.value = getattr(self.session.recipe, name)

        widget.changed.connect(choose or (lambda value: self.session.update(**{name: value})))
        self.session.changed.connect(show)
        return widget

    def field(
        self, name: str, empty: str = "automatic", parse: Any = number, hint: str = ""
    ) -> LineEdit:
        """A text field for a setting. Left empty, the setting takes its default."""
        session, label = self.session, TITLES[name]
        widget = LineEdit(label=label, tooltip=f"{about(name)} {hint}".strip())
        widget.native.setPlaceholderText(empty)
        widget.native.setMinimumWidth(controls.NARROWEST)

        def typed() -> Any:
            return parse(widget.value) if widget.value.strip() else getattr(Recipe(), name)

        def read(complain: bool) -> None:
            try:
                session.recipe.replace(**{name: (value := typed())})
            except ValueError as error:
                no_number = f'"{widget.value}" is no number. {hint}'
                if complain:
                    fault = error if isinstance(error, InputError) else no_number
                    session.say(f"{label}: {fault}", is_error=True)
                    show()
            else:
                session.update(**{name: value})

        def show() -> None:
            value = getattr(session.recipe, name)
            if name in _LENGTHS:
                widget.label = f"{label} ({session.unit})"
            try:
                # What the user typed stays as they typed it.
                same = typed() in (value, (value,))
            except ValueError:
                same = widget.native.hasFocus()
            if not same:
                with widget.changed.blocked():
                    widget.value = _as_text(value)

        widget.changed.connect(lambda: read(complain=False))
        widget.native.editingFinished.connect(lambda: read(complain=True))
        session.changed.connect(show)
        return widget


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return "" if value is None else value if isinstance(value, str) else f"{value:g}"
