"""A plate as a heat map, with a strip for each image of a well."""

import html
from typing import Any

import pandas as pd
from psygnal import Signal
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPen
from qtpy.QtWidgets import QToolTip, QWidget

from napari_csc.batch.heat_map import DOUBTFUL, colour_at, colours, plate_shape, short
from napari_csc.batch.wells import place_of, row_name
from napari_csc.widgets.plots import small_painter

_MARGIN, _LEGEND = 15, 16


class HeatMap(QWidget):
    # The stem of the image that was clicked.
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._images, self._figure, self.current = pd.DataFrame(columns=["well"]), "", ""
        self.setMinimumHeight(110)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_images(self, images: pd.DataFrame, figure: str) -> None:
        """``images`` are rows of a batch's table, indexed by stem. Each must be in a well."""
        self._images, self._figure = images, figure
        self.update()

    def _wells(self) -> tuple[int, int, float, float]:
        """The plate's rows and columns, and a well's width and height."""
        rows, columns = plate_shape(self._images["well"])
        width, height = self.width() - _MARGIN, self.height() - _MARGIN - _LEGEND
        return rows, columns, width / columns, height / rows

    def boxes(self) -> dict[str, QRectF]:
        (*_, width, height), boxes = self._wells(), {}
        places = self._images["well"].map(place_of)
        for (row, column), stems in self._images.index.groupby(places).items():
            step = (width - 2) / len(stems)
            for n, stem in enumerate(stems):
                left, top = _MARGIN + column * width + n * step, _MARGIN + row * height
                boxes[stem] = QRectF(left, top, step, height - 2)
        return boxes

    def _stem_at(self, event: Any) -> str | None:
        point = QPointF(event.pos())
        return next((stem for stem, box in self.boxes().items() if box.contains(point)), None)

    def mousePressEvent(self, event: Any) -> None:
        if (stem := self._stem_at(event)) is not None:
            self.picked.emit(stem)

    def event(self, event: Any) -> bool:
        if event.type() == QEvent.Type.ToolTip and (stem := self._stem_at(event)) is not None:
            row = self._images.loc[stem]
            words = f"{row['stem']}: {short(row.get(self._figure))}. {row['hint']}"
            QToolTip.showText(event.globalPos(), f"<p>{html.escape(words)}</p>", self)
            return True
        return super().event(event)

    def paintEvent(self, event: Any) -> None:
        if self._figure not in self._images:
            return
        painter, ink = small_painter(self), self.palette().windowText().color()
        (rows, columns, width, height), centred = self._wells(), Qt.AlignmentFlag.AlignCenter
        painter.setPen(ink)
        for row in range(0, rows, 1 + rows // 12):
            box = QRectF(0, _MARGIN + (row + 0.5) * height - 8, _MARGIN, 14)
            painter.drawText(box, centred, row_name(row))
        for column in range(0, columns, 1 + columns // 16):
            box = QRectF(_MARGIN + (column + 0.5) * width - 11, 0, 20, _MARGIN)
            painter.drawText(box, centred, str(column + 1))
        values, boxes = self._images[self._figure], self.boxes()
        legend = QRectF(_MARGIN, self.height() - _LEGEND, self.width() - _MARGIN - 2, _LEGEND)
        painter.drawText(legend, Qt.AlignmentFlag.AlignLeft, short(values.min()))
        painter.drawText(legend, Qt.AlignmentFlag.AlignRight, short(values.max()))
        step = (legend.width() - 80) / 32
        for n in range(32):
            bar = QRectF(legend.left() + 40 + n * step, legend.top() + 3, step + 1, 8)
            painter.fillRect(bar, QColor(colour_at(n / 31)))
        for stem, colour in zip(values.index, colours(values), strict=True):
            painter.fillRect(boxes[stem], QColor(colour))
        painter.setPen(QPen(QColor(DOUBTFUL), 2))
        for stem in self._images.index[self._images["doubtful"].ne(False)]:
            painter.drawRect(boxes[stem].adjusted(1, 1, -1, -1))
        if self.current in boxes:
            painter.setPen(QPen(ink, 2))
            painter.drawRect(boxes[self.current])
