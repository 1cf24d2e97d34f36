"""The table that lists objects, tracks and images."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

from napari_csc.widgets.table import AtomTable

DOWN, UP = Qt.SortOrder.DescendingOrder, Qt.SortOrder.AscendingOrder


@pytest.fixture
def table(qtbot):
    qtbot.addWidget(table := AtomTable())
    return table


def column(table, number):
    model = table.atoms
    return [model.data(model.index(row, number)) for row in range(model.rowCount())]


def test_a_sorted_table_stays_sorted_when_its_rows_change(table):
    table.show_table(pd.DataFrame({"label": [1, 2, 3], "area": [20, 30, 10]}))
    table.sortByColumn(1, DOWN)
    table.show_table(pd.DataFrame({"label": [1, 3, 4], "area": [20, 10, 40]}))
    assert column(table, 0) == ["4", "1", "3"]


def test_the_sorting_follows_its_column_when_others_come(table):
    table.show_table(pd.DataFrame({"label": [1, 2], "area": [20, 30]}))
    table.sortByColumn(1, DOWN)
    table.show_table(pd.DataFrame({"label": [1, 2], "edited": [True, False], "area": [20, 30]}))
    assert (column(table, 0), table.horizontalHeader().sortIndicatorSection()) == (["2", "1"], 2)


def test_other_columns_come_unsorted_and_show_no_arrow(table):
    table.show_table(pd.DataFrame({"label": [1, 2], "area": [20, 30]}))
    table.sortByColumn(1, DOWN)
    table.show_table(pd.DataFrame({"label": [1, 2], "sign": [-1, 1]}))
    assert (column(table, 0), table.horizontalHeader().sortIndicatorSection()) == (["1", "2"], -1)


@pytest.mark.parametrize(
    "values",
    [[2.0, np.nan, 1.0], ["2", None, "1"], pd.array([2, None, 1]), pd.array(["2", None, "1"])],
)
def test_a_missing_value_is_blank_and_comes_last(table, values):
    table.show_table(pd.DataFrame({"value": values}, index=[7, 7, 3]))
    table.sortByColumn(0, UP)
    assert column(table, 0) == ["1", "2", ""]
    table.sortByColumn(0, DOWN)
    assert column(table, 0) == ["2", "1", ""]
