"""The last result's table, in which a row and its object select each other."""

from typing import Any

import pandas as pd

from napari_csc.recipe.gates import gate_columns
from napari_csc.result import Result
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.looking import look_at, selected_row
from napari_csc.widgets.mouse import MouseTools
from napari_csc.widgets.page import Page
from napari_csc.widgets.table import AtomTable


class ResultPanel(Page):
    def __init__(self, jobs: Jobs, mouse: MouseTools) -> None:
        super().__init__(jobs)
        self.table, self._is_selecting = AtomTable(), False
        self.add(self.table, stretch=1)
        self.table.selectionModel().currentRowChanged.connect(self._show_object)
        mouse.picked.connect(self._pick)
        self.session.result_changed.connect(self._show)
        self.session.listen(self.session.viewer.layers.events, self._on_layer_event)

    def _show(self) -> None:
        run = self.session.last
        self.table.show_table(pd.DataFrame() if run is None else _for_reading(run.result))

    def _pick(self, row: int) -> None:
        if (objects := self.session.objects) is not None:
            objects.selected_label = self.session.require_last().result.atoms["label"].iat[row]
        self._select(row)

    def _on_layer_event(self, event: Any) -> None:
        if event.type == "selected_label" and event.sources[0] is self.session.objects:
            self._select(selected_row(self.session))

    def _select(self, row: int | None) -> None:
        if not self._is_selecting and row is not None:
            self._is_selecting = True
            self.table.select(row)
            self._is_selecting = False

    def _show_object(self, index: Any) -> None:
        if not self._is_selecting and index.isValid():
            self._is_selecting = True
            look_at(self.session, self.table.atoms.order[index.row()])
            self._is_selecting = False


def _for_reading(result: Result) -> pd.DataFrame:
    """The table with its measurements before its pose, since only four columns fit the dock."""
    table = result.atoms.rename(columns={"border": "cut"})
    if not result.mode.counts_objects:
        return table
    classes = table.columns.intersection(["track", *gate_columns(table)])
    first = ["label", *classes, "diameter", "confidence", "cut", "whole_diameter"]
    last = ["prototype", "sign", "weight", "scale"]
    if result.given is not None:
        # Given objects have no confidence.
        first.remove("confidence")
        last.append("confidence")
    return table[[*first, *table.columns.drop(first + last), *last]]
