"""Calls that wait for a pause in the user's input, or for the next turn of the event loop."""

from collections.abc import Callable

from qtpy.QtCore import QObject, QTimer


def delayed(action: Callable[[], object], ms: int = 0, parent: QObject | None = None) -> QTimer:
    """A timer that calls ``action`` once, ``ms`` milliseconds after its last ``start()``."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(ms)
    timer.timeout.connect(action)
    return timer
