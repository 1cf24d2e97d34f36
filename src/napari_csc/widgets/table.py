"""The table of atoms. It draws only the rows on show, so it copes with any number."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView


class AtomModel(QAbstractTableModel):
    """Row i on screen is row ``order[i]`` of the table."""

    def __init__(self) -> None:
        super().__init__()
        self.names, self._columns, self.order = list[str](), list[Any](), np.empty(0, int)

    def show(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.names, self._columns = list(table), [table[name].to_numpy() for name in table]
        self.order = np.arange(len(table))
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.order)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.order[index.row()]]
        if pd.isna(value):
            return ""
        if isinstance(value, np.bool_):
            return "yes" if value else ""
        if isinstance(value, float):
            return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"
        return str(value)

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        named = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.names[section] if named else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self._columns):
            self.beginResetModel()
            values, is_rising = self._columns[column], order == Qt.SortOrder.AscendingOrder
            in_order = pd.Series(values).sort_values(ascending=is_rising, kind="stable")
            self.order = in_order.index.to_numpy()
            self.endResetModel()


class AtomTable(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self.atoms = AtomModel()
        self.setModel(self.atoms)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setSortingEnabled(True)
        self.horizontalHeader().setResizeContentsPrecision(10)
        self.verticalHeader().setDefaultSectionSize(20)
        self.verticalHeader().hide()
        self.setMinimumHeight(64)
        self.setToolTip("Pick a row to see its object, or click an object to find its row.")

    def show_table(self, table: pd.DataFrame) -> None:
        """The user's sorting stays while its column does, and the widths while all columns do."""
        old, new, header = self.atoms.names, list(table), self.horizontalHeader()
        place, order = header.sortIndicatorSection(), header.sortIndicatorOrder()
        place = new.index(old[place]) if 0 <= place < len(old) and old[place] in new else -1
        self.atoms.show(table)
        self.sortByColumn(place, order)
        if new != old:
            self.resizeColumnsToContents()

    def select(self, row: int) -> None:
        """Select a row of the table, wherever sorting has put it."""
        for place in np.flatnonzero(self.atoms.order == row):
            self.selectRow(int(place))
