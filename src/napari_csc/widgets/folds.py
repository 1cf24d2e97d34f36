"""A scrolling column of panels, each folded away under its title."""

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_csc.widgets.docking import scrolling
from napari_csc.widgets.timers import delayed


class Fold(QWidget):
    def __init__(self, title: str, content: QWidget) -> None:
        super().__init__()
        self._title, self.content, self.header = title, content, QPushButton()
        self.header.setCheckable(True)
        self.header.setStyleSheet("text-align: left;")
        content.layout().setContentsMargins(4, 4, 0, 6)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.header)
        column.addWidget(content)
        self.header.toggled.connect(self.set_open)
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.header.setChecked(is_open)
        self.header.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self.content.setVisible(is_open)


class Folds(QScrollArea):
    def __init__(self, folds: list[Fold]) -> None:
        super().__init__()
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        # A fold's size is not known until the column has been laid out again.
        self._opened, self._later = folds[0], delayed(self._reveal, 50, self)
        for fold in folds:
            column.addWidget(fold)
            fold.header.toggled.connect(self._note_opened)
        column.addStretch()
        scrolling(content, self)
        self._folds = folds

    def minimumSizeHint(self) -> QSize:
        """Room for the widest panel, whatever the font, so that opening one cuts nothing off."""
        widest = max(fold.content.minimumSizeHint().width() for fold in self._folds)
        return QSize(widest + self.verticalScrollBar().sizeHint().width(), 60)

    def _note_opened(self, is_open: bool) -> None:
        if is_open:
            self._opened = self.sender().parent()
            self._later.start()

    def _reveal(self) -> None:
        self.ensureWidgetVisible(self._opened, 0, 0)
