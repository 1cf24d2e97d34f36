"""The small controls that panels are made of."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QLabel, QSizePolicy, QWidget

from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe

Action = Callable[[], object]
# These can be read on the dark theme and on the light one.
ERROR_STYLE, UNSAVED_STYLE = "color: #e5484d;", "color: #d97706;"
SPACING, NARROWEST = 4, 40
# A smaller arrow than napari's leaves room for two menus in a row.
_MENU_STYLE = "QComboBox { padding: 3px 0 3px 5px; } QComboBox::drop-down { width: 18px; }"
_LABEL_WIDTH = 112


class Panel(Container):
    """A column of magicgui's and Qt's widgets."""

    def __init__(self, *parts: Widget | QWidget) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(SPACING)
        self.add(*parts)

    def add(self, *parts: Widget | QWidget, stretch: int = 0) -> None:
        """Parts with a ``stretch`` take the spare height."""
        for part in parts:
            self.native.layout().addWidget(getattr(part, "native", part), stretch)
            if stretch and isinstance(part, QWidget):
                # A list or a table would rather have its page scroll than be under 192 pixels high.
                part.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)


class _Row(Container):
    def _unify_label_widths(self) -> None:
        """Give every row's first label one width, so that their fields line up."""
        if self.labels and len(self) and (labelled := self[0]._labeled_widget()) is not None:
            labelled._label_widget.native.setMinimumWidth(_LABEL_WIDTH)


class _Menu(ComboBox):
    def reset_choices(self, *_: Any) -> None:
        """Do nothing: magicgui would empty the menu when it is docked or a layer is added."""


def row(*widgets: Widget, labels: bool = False) -> Container:
    container = _Row(widgets=widgets, layout="horizontal", labels=labels)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(SPACING)
    # A label may include a unit from a file, which must not be read as HTML.
    for label in container.native.findChildren(QLabel):
        label.setTextFormat(Qt.TextFormat.PlainText)
    return container


def form(*widgets: Widget) -> Container:
    """A row of fields, each after its label, and of buttons that are as narrow as their text."""
    container = row(*widgets, labels=True)
    for place, widget in enumerate(widgets):
        if isinstance(widget, PushButton | CheckBox):
            narrow(widget)
        else:
            container.native.layout().setStretch(place, 2 if place else 3)
    return container


def narrow(widget: Any) -> Any:
    widget.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
    return widget


def button(text: str, action: Action, tooltip: str) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(lambda: action())
    return widget


def note(text: str = "") -> Label:
    """Text that wraps, and never widens the dock."""
    widget = Label(value=text)
    widget.native.setWordWrap(True)
    widget.native.setTextFormat(Qt.TextFormat.PlainText)
    widget.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    widget.native.setSizePolicy(policy)
    return widget


def menu(label: str, tooltip: str, choices: Iterable[tuple[str, Any]] = ()) -> ComboBox:
    widget = _Menu(label=label, tooltip=tooltip)
    widget.choices = list(choices)
    widget.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    widget.native.setStyleSheet(_MENU_STYLE)
    widget.native.setMinimumWidth(NARROWEST)
    return widget


def offer(widget: ComboBox, choices: list[tuple[str, Any]], value: Any) -> None:
    """Set a menu's choices and value without emitting `changed`. The default is the first."""
    with widget.changed.blocked():
        widget.choices = []
        widget.choices = choices
        if choices:
            values = [each for _, each in choices]
            widget.native.setCurrentIndex(values.index(value) if value in values else 0)


def about(name: str) -> str:
    return f"{Recipe.model_fields[name].description} ({name})"


def number(text: str) -> float:
    """With a decimal point or comma. A comma that could also mark thousands is refused."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text := text.strip()):
        raise InputError(f"Type {text.replace(',', '')} or {text.replace(',', '.')}, not {text}.")
    return float(text.replace(",", "."))


def numbers(fill: Callable[[float, float], Any], text: str) -> tuple[float, ...]:
    """A list such as "1, 2, 3"; or a range "1 to 3", whose values ``fill`` gives."""
    low, to, high = text.lower().replace("–", "to").partition("to")
    listed = text.replace(",", " ").replace(";", " ").split()
    values = fill(number(low), number(high)) if to else map(float, listed)
    return tuple(float(f"{value:.6g}") for value in values)


def ask_to_open(parent: Widget, title: str, kinds: str) -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent.native, title, "", kinds)[0]]


def ask_to_save(parent: QWidget | None, title: str, name: str | Path) -> Path | None:
    chosen = QFileDialog.getSaveFileName(parent, title, str(name), f"*{Path(name).suffix}")[0]
    return Path(chosen) if chosen else None
