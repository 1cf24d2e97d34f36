"""Notice when a dock widget goes away, however it does."""

from collections.abc import Callable

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication, QWidget


class _Watcher(QObject):
    def __init__(self, widget: QWidget, action: Callable[[], None]) -> None:
        super().__init__(widget)
        self.action = action

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        # napari closes a dock by taking its widget out of it.
        orphaned = event.type() == QEvent.Type.ParentChange and watched.parent() is None
        if orphaned or event.type() in (QEvent.Type.Close, QEvent.Type.DeferredDelete):
            self.action()
        return False

    def quit(self) -> None:
        self.action()


def when_closed(widget: QWidget, action: Callable[[], None]) -> None:
    """Call ``action`` when the widget is closed or undocked for good. It may be called twice."""
    watcher = _Watcher(widget, action)
    widget.installEventFilter(watcher)
    QApplication.instance().aboutToQuit.connect(watcher.quit)
