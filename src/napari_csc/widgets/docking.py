"""How our widgets live in napari's docks."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QApplication, QDockWidget, QFrame, QScrollArea, QWidget

from napari_csc.widgets.timers import delayed

_OURS = "napari-csc widget"
_WIDTH, _ANY_WIDTH = 380, 2**24 - 1


def scrolling(content: QWidget) -> QScrollArea:
    """For a screen that is too low. It scrolls vertically only, so the content must fit across."""
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area


class Docked(QObject):
    """Keeps a widget's dock narrow, and makes it a tab beside our other one, not a panel below.

    It calls ``on_close`` when the widget is closed or undocked for good, perhaps twice.
    """

    def __init__(self, widget: QWidget, on_close: Callable[[], object]) -> None:
        super().__init__(widget)
        self._on_close = on_close
        widget.setProperty(_OURS, True)
        # Only until it is docked, which would take all the width that its fields could use.
        widget.setMaximumWidth(_WIDTH)
        widget.installEventFilter(self)
        QApplication.instance().aboutToQuit.connect(self._close)
        delayed(self._share_a_dock, parent=self).start()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # napari closes a dock by taking its widget out of it.
        orphaned = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if orphaned or event.type() in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            self._close()
        return False

    def _close(self) -> None:
        self._on_close()

    def _share_a_dock(self) -> None:
        dock, window = self.parent().parentWidget(), self.parent().window()
        self.parent().setMaximumWidth(_ANY_WIDTH)
        if not isinstance(dock, QDockWidget) or dock.isFloating():
            return
        for other in window.findChildren(QDockWidget):
            is_ours = other is not dock and other.widget() and other.widget().property(_OURS)
            if is_ours and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, dock)
                dock.raise_()
