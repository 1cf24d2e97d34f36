"""Notice where napari's brush, eraser and bucket have changed the layers of objects."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QTimer

from napari_csc.base.arrays import Window

# The table follows the brush after a pause of this many milliseconds.
_PAUSE = 150


class Brush:
    """``paused`` is called when there is paint to take in."""

    def __init__(self, paused: Callable[[], object]) -> None:
        self.painted = weakref.WeakKeyDictionary[Layer, Window]()
        self._pause = QTimer()
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE)
        self._pause.timeout.connect(paused)

    def watch(self, layer: Any) -> None:
        layer.events.paint.connect(self._note)

    def _note(self, event: Any) -> None:
        """Each part of a stroke starts with its window, or with the indices of its pixels."""
        layer = event.source
        for where in [part[0] for part in event.value]:
            spans = [np.arange(n)[index] for n, index in zip(layer.data.shape, where, strict=True)]
            if all(np.size(span) for span in spans):
                old = self.painted.get(layer) or [slice(np.min(span), 0) for span in spans]
                self.painted[layer] = tuple(
                    slice(min(np.min(span), part.start), max(np.max(span) + 1, part.stop))
                    for span, part in zip(spans, old, strict=True)
                )
        self._pause.start()
