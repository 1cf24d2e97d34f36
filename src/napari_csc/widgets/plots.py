"""Small plots, painted by Qt in the theme's colours."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from psygnal import Signal
from qtpy.QtCore import QLineF, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from napari_csc.batch.heat_map import rescaled, short

_BANDS = ("#e5484d", "#d6409f", "#f76b15", "#1e9fc4", "#46a758", "#8e4ec6")
_LEFT_OUT, _BINS, _MARGIN = "#8b8d98", 40, 20


class Ribbon(QWidget):
    """A stem plot of the weights α, with a coloured band for each prototype and scale."""

    def __init__(self) -> None:
        super().__init__()
        self.bands: list[tuple[str, float, Any]] = []
        self.setMinimumHeight(80)
        self.setToolTip(
            "The weights α by prototype and scale. Added shapes point up, removed ones down."
        )

    def show_weights(self, weights: pd.DataFrame | None) -> None:
        groups = () if weights is None else weights.groupby(["prototype", "scale"])["alpha"]
        self.bands = [
            (str(name), float(scale), alpha.to_numpy()) for (name, scale), alpha in groups
        ]
        self.update()

    def paintEvent(self, event: Any) -> None:
        if not self.bands:
            return
        painter, ink = small_painter(self), self.palette().windowText().color()
        every = np.concatenate([alpha for *_, alpha in self.bands])
        top, bottom = max(every.max(), 1), min(every.min(), 0)
        left, step = 36, (self.width() - 36) / len(self.bands)

        def height(alpha: float) -> float:
            return 18 + (self.height() - 50) * (top - alpha) / (top - bottom)

        def write(text: str, x: float, y: float, width: float) -> None:
            painter.setPen(ink)
            painter.drawText(QRectF(x, y - 7, width, 14), Qt.AlignmentFlag.AlignCenter, text)

        for tick in {1.0, 0.0, float(np.ceil(bottom))}:
            write(f"{tick + 0:g}", 14, height(tick), left - 16)
        _name_axes(painter, self, "size, against the typical one", "weight")
        every_nth = int(np.ceil(28 / step))
        for n, (_, scale, alpha) in enumerate(self.bands):
            colour, x = QColor(_BANDS[n % len(_BANDS)]), left + n * step
            painter.fillRect(QRectF(x, height(0) - 1.5, step, 3), colour)
            painter.setPen(QPen(colour, 1.5))
            shown = alpha[:: len(alpha) // 200 + 1]
            places = x + step * (np.arange(len(shown)) + 0.5) / len(shown)
            painter.drawLines(
                [QLineF(p, height(0), p, height(a)) for p, a in zip(places, shown, strict=True)]
            )
            if n % every_nth == 0:
                write(f"×{scale:.2g}", x + step / 2 - 16, self.height() - 21, 32)
        x = left
        for name, bands in itertools.groupby(self.bands, lambda band: band[0]):
            width = step * len(list(bands))
            write(name, x, 7, width)
            x += width


class EnergyPlot(QWidget):
    """Energy against the number of atoms, with the knee marked."""

    def __init__(self) -> None:
        super().__init__()
        self._atoms, self._energy, self.knee = np.zeros(1), np.zeros(1), 0
        self.setMinimumHeight(80)
        self.setToolTip(
            "How much of the image is explained (lower is more), against the shapes used."
        )

    def show_path(self, atoms: Any, energy: Any, knee: int) -> None:
        self._atoms, self._energy, self.knee = atoms, energy, knee
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter, ink = small_painter(self), self.palette().windowText().color()
        xs = 28 + (self.width() - 44) * rescaled(self._atoms)
        ys = 10 + (self.height() - 50) * rescaled(-self._energy)
        points = [QPointF(x, y) for x, y in zip(xs, ys, strict=True)]
        painter.setPen(QPen(QColor(_BANDS[3]), 1.5))
        painter.drawLines([QLineF(*pair) for pair in itertools.pairwise(points)])
        for number, point in enumerate(points):
            radius = 5 if number == self.knee else 2
            painter.setBrush(QColor(_BANDS[2 if number == self.knee else 3]))
            painter.drawEllipse(point, radius, radius)
        painter.setPen(ink)
        _name_axes(painter, self, "number of shapes", "left unexplained")
        for number in {int(self._atoms.argmin()), self.knee, int(self._atoms.argmax())}:
            box = QRectF(xs[number] - 20, self.height() - 28, 40, 14)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(self._atoms[number]))


class Histogram(QWidget):
    """How many objects have each value, with a line at each end of the range that is kept.

    Dragging moves the nearer line. Dragging it past the end of the axis removes that limit.
    """

    moved = Signal(object, object)

    def __init__(self, two_sided: bool, tooltip: str) -> None:
        super().__init__()
        self.counts, self._bottom, self._top, self._name = np.zeros(_BINS, int), 0.0, 1.0, ""
        self._range: list[float | None] = [None, None]
        self._two_sided, self._drags_high = two_sided, False
        self.setMinimumHeight(44)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self.setToolTip(tooltip)

    def show_values(self, values: Any, name: str, top: float, bottom: float = 0.0) -> None:
        self._name, self._bottom, self._top = name, bottom, top if top > bottom else bottom + 1
        self.counts = np.histogram(np.minimum(values, self._top), _BINS, (bottom, self._top))[0]
        self.update()

    def show_range(self, low: float | None, high: float | None) -> None:
        self._range = [low, high]
        self.update()

    def x_of(self, value: float) -> float:
        return float(np.interp(value, (self._bottom, self._top), (_MARGIN, self.width() - 6)))

    def _ends(self) -> list[float]:
        low, high = self._range
        return [
            self.x_of(-np.inf if low is None else low),
            self.x_of(np.inf if high is None else high),
        ]

    def mousePressEvent(self, event: Any) -> None:
        self._drags_high = self._two_sided and event.pos().x() > np.mean(self._ends())
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        bottom, top, (low, high) = self._bottom, self._top, self._range
        value = bottom + (top - bottom) * (event.pos().x() - _MARGIN) / (self.x_of(top) - _MARGIN)
        if self._drags_high:
            least = bottom + (top - bottom) / _BINS if low is None else low
            self.moved.emit(low, max(value, least) if value < top else None)
        else:
            most = top if high is None else high
            self.moved.emit(min(value, most) if value > bottom else None, high)

    def paintEvent(self, event: Any) -> None:
        painter, ink = small_painter(self), self.palette().windowText().color()
        (low, high), floor = self._ends(), self.height() - 15
        edges = np.linspace(_MARGIN, self.x_of(self._top), _BINS + 1)
        # A square-root scale keeps a bar of one object visible beside one of a thousand.
        heights = (floor - 3) * np.sqrt(self.counts / max(self.counts.max(), 1))
        for (left, right), height in zip(itertools.pairwise(edges), heights, strict=True):
            colour = _BANDS[3] if low <= (left + right) / 2 <= high else _LEFT_OUT
            painter.fillRect(QRectF(left, floor - height, right - left - 1, height), QColor(colour))
        painter.setPen(ink)
        painter.drawLine(QLineF(edges[0], floor, edges[-1], floor))
        _name_axes(painter, self, self._name, "objects")
        below = QRectF(edges[0], floor + 1, edges[-1] - edges[0], 14)
        if self.counts.any():
            painter.drawText(below, Qt.AlignmentFlag.AlignLeft, short(self._bottom))
            painter.drawText(below, Qt.AlignmentFlag.AlignRight, short(self._top))
        painter.setPen(QPen(QColor(_BANDS[2]), 3))
        lines = (low, high) if self._two_sided else (low,)
        painter.drawLines([QLineF(x, 1, x, floor) for x in lines])


def _name_axes(painter: QPainter, widget: QWidget, across: str, upward: str) -> None:
    centred, width, height = Qt.AlignmentFlag.AlignCenter, widget.width(), widget.height()
    painter.drawText(QRectF(0, height - 14, width, 14), centred, across)
    painter.save()
    painter.rotate(-90)
    painter.drawText(QRectF(14 - height, 0, height - 14, 14), centred, upward)
    painter.restore()


def small_painter(widget: QWidget) -> QPainter:
    painter = QPainter(widget)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    font = painter.font()
    font.setPixelSize(10)
    painter.setFont(font)
    return painter
