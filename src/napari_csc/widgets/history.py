"""The corrections that can be undone, with what is painted on the result among them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from napari_csc.base.arrays import Window
from napari_csc.widgets.memory import Run
from napari_csc.widgets.session import Session

_UNDO = "Control-Z"
# The table follows the brush after a pause of this many milliseconds.
_PAUSE = 150


class History:
    def __init__(self, session: Session) -> None:
        self._session, self._layer = session, None
        self._steps: list[Callable[[], bool]] = []
        self._painted: Window | None = None
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE)
        self._pause.timeout.connect(self._take_paint)
        session.viewer.bind_key(_UNDO, self._on_key, overwrite=True)
        session.flushing.connect(self._take_paint)
        session.image_changed.connect(self._steps.clear)
        session.result_changed.connect(self._watch)
        self._watch()

    def close(self) -> None:
        self._take_paint()
        self._session.viewer.bind_key(_UNDO, None, overwrite=True)
        self._follow(None)

    @property
    def is_empty(self) -> bool:
        return not self._steps

    def add(self, undo: Callable[[], bool]) -> None:
        """``undo`` says whether there was still anything to take back."""
        self._steps.append(undo)

    def add_edit(self, run: Run, clicks: dict[str, Any] | None = None) -> None:
        """Note and show a change to the run's review, which may have changed the old ``clicks``."""
        session = self._session

        def undo() -> bool:
            session.update(**clicks or {})
            if session.last is run:
                run.review.undo()
                session.show_again()
            elif clicks:
                session.run(warm=True)
            return session.last is run or bool(clicks)

        self.add(undo)
        session.show_again()

    def undo(self) -> None:
        self._take_paint()
        while self._steps and not self._steps.pop()():
            pass
        self._session.changed.emit()

    def _on_key(self, _: Any) -> None:
        self.undo()

    def _watch(self) -> None:
        if self._session.objects is not self._layer:
            self._follow(self._session.objects)

    def _follow(self, layer: Any) -> None:
        """On the result's layer, our history replaces napari's, which knows only paint."""
        old: Any = self._layer
        if old is not None:
            old.events.paint.disconnect(self._note_paint)
            old.bind_key(_UNDO, None, overwrite=True)
        if layer is not None:
            layer.events.paint.connect(self._note_paint)
            layer.bind_key(_UNDO, self._on_key, overwrite=True)
        self._layer, self._painted = layer, None

    def _note_paint(self, event: Any) -> None:
        """Each part of a stroke starts with its window, or with the indices of its pixels."""
        shape = event.source.data.shape
        for where in [part[0] for part in event.value]:
            spans = [np.arange(n)[index] for n, index in zip(shape, where, strict=True)]
            if all(np.size(span) for span in spans):
                old = self._painted or [slice(np.min(span), 0) for span in spans]
                self._painted = tuple(
                    slice(min(np.min(span), part.start), max(np.max(span) + 1, part.stop))
                    for span, part in zip(spans, old, strict=True)
                )
        self._pause.start()

    def _take_paint(self) -> None:
        run, layer = self._session.last, self._session.objects
        window, self._painted = self._painted, None
        if run is None or layer is None or layer.metadata.get("csc_review") is not run.review:
            return
        is_eager = isinstance(layer.data, np.ndarray)
        if layer.data.shape != run.result.labels.shape or not (is_eager or window):
            return
        if run.review.paint(run.result.labels, layer.data, None if is_eager else window):
            self.add_edit(run)
