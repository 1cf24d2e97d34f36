"""Notice where napari's brush, eraser and bucket have changed the layers of objects."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_csc.base.arrays import Window
from napari_csc.widgets.timers import delayed

# The table follows the brush after a pause of this many milliseconds.
_PAUSE = 150


class PaintWatcher:
    """Keeps the box that was ``painted`` on each layer, and calls ``on_pause`` after a stroke."""

    def __init__(self, on_pause: Callable[[], object]) -> None:
        self.painted = weakref.WeakKeyDictionary[Layer, Window]()
        self._pause = delayed(on_pause, _PAUSE)

    def watch(self, layer: Any) -> None:
        layer.events.paint.connect(self._on_paint)

    def _on_paint(self, event: Any) -> None:
        """Grow the layer's box. napari gives each part of a stroke as slices or as indices."""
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


def is_finished_stroke(event: Any) -> bool:
    """Whether a layer's event says that something has been drawn, painted, changed or removed."""
    is_under_way = str(getattr(event, "action", "")).endswith("ing")
    return event.type in ("data", "paint") and not is_under_way
