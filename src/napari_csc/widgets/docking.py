"""Keep our widgets from making napari's window larger than a laptop's screen."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QWidget

from napari_csc.widgets.timers import delayed

_OURS = "napari-csc widget"


def scrolling(content: QWidget, area: QScrollArea | None = None) -> QScrollArea:
    """An area that scrolls vertically only, so its content must fit the dock's width."""
    area = area or QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area


def share_a_dock(widget: QWidget) -> None:
    """Once the widget is docked, make it a tab beside our other widget, not a panel below it."""

    def join() -> None:
        dock, window = widget.parentWidget(), widget.window()
        if not isinstance(dock, QDockWidget) or dock.isFloating():
            return
        for other in window.findChildren(QDockWidget):
            is_ours = other is not dock and other.widget() and other.widget().property(_OURS)
            if is_ours and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.raise_()

    widget.setProperty(_OURS, True)
    delayed(join, parent=widget).start()
