"""The small controls that panels are made of, each tied to the session's recipe."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, Label, LineEdit, PushButton, Widget
from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFileDialog, QLabel, QSizePolicy, QWidget

from napari_csc.base.errors import InputError
from napari_csc.recipe import Recipe
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.scenes import main_layer_of, name_of
from napari_csc.widgets.session import Session

_LABEL_WIDTH, _SMALL_BUTTON = 116, 68


class Panel(Container):
    """A column of controls."""

    def __init__(self, *widgets: Widget, labels: bool = True) -> None:
        super().__init__(widgets=widgets, labels=labels)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        # A label may include a unit from a file, which must not be read as HTML.
        for label in self.native.findChildren(QLabel):
            label.setTextFormat(Qt.TextFormat.PlainText)

    def _unify_label_widths(self) -> None:
        """One width for every panel's labels, so that their fields line up."""
        for widget in self:
            if self.labels and (labelled := widget._labeled_widget()) is not None:
                labelled._label_widget.native.setFixedWidth(_LABEL_WIDTH)


class _Menu(ComboBox):
    def reset_choices(self, *_: Any) -> None:
        """Do nothing: magicgui would empty the menu when it is docked or a layer is added."""


def row(*widgets: Widget, label: str = "") -> Container:
    container = Container(widgets=widgets, layout="horizontal", labels=False, label=label)
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def button(text: str, action: Callable[[], object], tooltip: str) -> PushButton:
    widget = PushButton(text=text, tooltip=tooltip)
    widget.clicked.connect(lambda: action())
    return widget


def small_button(text: str, action: Callable[[], object], tooltip: str) -> PushButton:
    """A button of fixed width, for the end of a row."""
    widget = button(text, action, tooltip)
    widget.native.setFixedWidth(_SMALL_BUTTON)
    return widget


def keeping_room(widget: QWidget) -> None:
    """Keep the widget's space while it is hidden, so that nothing around it moves."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)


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


def menu(label: str, tooltip: str, choices: Sequence[tuple[str, Any]] = ()) -> ComboBox:
    widget = _Menu(label=label, tooltip=tooltip)
    widget.choices = list(choices)
    widget.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    widget.native.setMinimumContentsLength(6)
    widget.native.setMinimumWidth(_SMALL_BUTTON)
    return widget


def offer(widget: ComboBox, choices: Sequence[tuple[str, Any]], value: Any) -> None:
    """Set a menu's choices and value without emitting `changed`. The default is the first."""
    with widget.changed.blocked():
        widget.choices = []
        widget.choices = list(choices)
        if choices:
            values = [each for _, each in choices]
            widget.native.setCurrentIndex(values.index(value) if value in values else 0)


def about(name: str) -> str:
    return f"{Recipe.model_fields[name].description} ({name})"


def setting_menu(session: Session, name: str, options: Mapping[str, Any]) -> ComboBox:
    widget = menu(TITLES[name], about(name), list(options.items()))
    widget.name = name
    widget.changed.connect(lambda value: session.update(**{name: value}))
    follow(session, widget, lambda: getattr(session.recipe, name))
    return widget


def setting_text(
    session: Session,
    name: str,
    parse: Callable[[str], Any],
    empty: str = "automatic",
    hint: str = "",
) -> LineEdit:
    """A text field for a setting. Left empty, the setting takes its default."""
    label = TITLES[name]
    widget = LineEdit(name=name, label=label, tooltip=f"{about(name)} {hint}".strip())
    widget.native.setPlaceholderText(empty)
    widget.native.setMinimumWidth(_SMALL_BUTTON)
    default = getattr(Recipe(), name)

    def typed() -> Any:
        return parse(widget.value) if widget.value.strip() else default

    def read(complain: bool) -> None:
        try:
            value = typed()
            session.recipe.replace(**{name: value})
        except ValueError as error:
            if complain and isinstance(error, InputError):
                session.say(f"{label}: {error}", is_error=True)
            elif complain:
                session.say(f'{label}: "{widget.value}" is no number. {hint}', is_error=True)
        else:
            session.update(**{name: value})

    def show() -> None:
        value = getattr(session.recipe, name)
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
    show()
    return widget


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return "" if value is None else value if isinstance(value, str) else f"{value:g}"


def setting_box(session: Session, name: str, text: str) -> CheckBox:
    widget = CheckBox(text=text, tooltip=about(name))
    widget.changed.connect(lambda value: session.update(**{name: value}))
    follow(session, widget, lambda: getattr(session.recipe, name))
    return widget


def follow(session: Session, widget: Any, value: Callable[[], Any]) -> None:
    """Keep a widget showing ``value()`` as the session changes."""

    def show() -> None:
        with widget.changed.blocked():
            widget.value = value()

    session.changed.connect(show)
    show()


def number(text: str) -> float:
    return float(text.replace(",", "."))


def numbers(text: str, fill: Callable[[float, float], Any]) -> tuple[float, ...]:
    """A list such as "1, 2, 3"; or a range "1 to 3", whose values ``fill`` gives."""
    low, to, high = text.lower().replace("–", "to").partition("to")
    listed = text.replace(",", " ").replace(";", " ").split()
    values = fill(number(low), number(high)) if to else map(float, listed)
    return tuple(float(f"{value:.6g}") for value in values)


class LayerMenu:
    """A menu of the viewer's layers of some kinds. Of our layers, it lists only results' labels.

    A ``prompt`` is shown until the user chooses, and again if the chosen layer is deleted.
    """

    def __init__(
        self,
        session: Session,
        kinds: tuple[type, ...],
        label: str,
        tooltip: str,
        results: bool = True,
        prompt: str = "",
    ) -> None:
        self._first: list[tuple[str, Any]] = [(prompt, None)] if prompt else []
        self._roles = (None, "objects") if results else (None,)
        self.widget, self._kinds, self._layers = menu(label, tooltip), kinds, session.viewer.layers
        self.widget.native.setPlaceholderText("no layer yet")
        self._emitters: list[Any] = []
        self.refresh()

    @property
    def layer(self) -> Layer | None:
        return self.widget.value if len(self.widget.choices) else None

    def require(self, what: str) -> Layer:
        if self.layer is None:
            raise InputError(f'No layer is chosen in "{self.widget.label}". {what}')
        return self.layer

    def choose(self, layer: Layer | None) -> None:
        self.widget.value = layer

    def refresh(self, event: Any = None) -> None:
        changes = self._layers.events
        self._emitters = [changes.inserted, changes.removed, *(x.events.name for x in self._layers)]
        for emitter in self._emitters:
            emitter.connect(self.refresh)
        before = self.layer
        fitting: list[Any] = [layer for layer in self._layers if isinstance(layer, self._kinds)]
        fitting = [layer for layer in fitting if layer.metadata.get("csc_role") in self._roles]
        listed = list(dict.fromkeys(map(main_layer_of, fitting)))
        # Images come before the labels that were made of them.
        listed.sort(key=lambda x: ("csc_role" in x.metadata, not isinstance(x, self._kinds[0])))
        offer(self.widget, self._first + [(name_of(layer), layer) for layer in listed], before)
        if self.layer is not before:
            self.widget.changed.emit(self.layer)

    def close(self) -> None:
        for emitter in self._emitters:
            emitter.disconnect(self.refresh)


def ask_to_open(parent: Widget, title: str, kinds: str) -> list[Path]:
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent.native, title, "", kinds)[0]]


def ask_to_save(parent: Widget, title: str, name: str) -> Path | None:
    chosen = QFileDialog.getSaveFileName(parent.native, title, name, f"*{Path(name).suffix}")[0]
    return Path(chosen) if chosen else None
