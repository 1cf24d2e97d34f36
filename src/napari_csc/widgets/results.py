"""The last result: its table, and ways to take it elsewhere."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QApplication

from napari_csc.base.errors import InputError
from napari_csc.io import load_recipe, save_recipe
from napari_csc.layers import python_script
from napari_csc.layers.opening import write_layers
from napari_csc.layers.source import Source
from napari_csc.result import Result
from napari_csc.widgets.controls import Panel, ask_to_open, ask_to_save, button, note, row
from napari_csc.widgets.looking import look_at
from napari_csc.widgets.mouse import Hand
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session, describe
from napari_csc.widgets.status import ERROR_STYLE
from napari_csc.widgets.table import AtomTable


class ResultPanel(Panel):
    def __init__(self, session: Session, hand: Hand) -> None:
        self._session, self._following = session, False
        self.copy = button(
            "Copy as Python", self._copy, "Copy a script that finds these objects again."
        )
        save = button(
            "Save result…", self._ask_to_save_result, "Save the labels, table, ROIs and recipe."
        )
        load_settings = button(
            "Load recipe…", self._ask_to_load_recipe, "Take every setting from a file."
        )
        save_settings = button(
            "Save recipe…", self._ask_to_save_recipe, "Save the settings, for a batch."
        )
        # Saving has its own runner, so that no run can cancel it.
        self.saver, self.saved = Runner(), note()
        self.saver.failed.connect(lambda error: self._say(f"Not saved. {describe(error)}", True))
        buttons = row(self.copy, save), row(load_settings, save_settings)
        super().__init__(*buttons, self.saved, labels=False)
        self.table = AtomTable()
        self.native.layout().insertWidget(0, self.table)
        self.table.selectionModel().currentRowChanged.connect(self._show_object)
        hand.when_empty = self._pick
        session.result_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        run = self._session.last
        self.table.atoms.show(pd.DataFrame() if run is None else _for_reading(run.result))
        if self._session.objects is not None:
            self._session.objects.events.selected_label.connect(self._show_row)

    def _pick(self, event: Any) -> None:
        if (objects := self._session.objects) is not None:
            ray = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
            if label := objects.get_value(event.position, world=True, **ray):
                objects.selected_label = label
                self._show_row()

    def _show_row(self, event: Any = None) -> None:
        run, objects = self._session.last, self._session.objects
        if run is not None and objects is not None and not self._following:
            rows = np.flatnonzero(run.result.atoms["label"] == objects.selected_label)
            if len(rows):
                self._following = True
                self.table.select(rows[0])
                self._following = False

    def _show_object(self, index: Any) -> None:
        if not self._following and index.isValid():
            self._following = True
            look_at(self._session, self.table.atoms.order[index.row()])
            self._following = False

    def _copy(self) -> None:
        with self._session.reporting():
            run = self._session.require_last()
            QApplication.clipboard().setText(python_script(run.image, run.recipe, **run.arguments))
            lost = " It cannot repeat what you painted, merged or split." * bool(run.review.by_hand)
            self._session.said.emit(
                f"Copied. Paste it into napari's console or a file.{lost}", False
            )

    def save_result(self, path: Path) -> None:
        with self._session.reporting():
            self._session.require_last()
            if (objects := self._session.objects) is None:
                raise InputError("The result's layer was deleted. Press Run again.")
            if self.saver.busy:
                raise InputError("The last save is still under way. Wait for it, and save again.")
            # A copy, since the user may go on painting and running while this is written.
            layer = (objects.data.copy(), {"metadata": objects.metadata}, "labels")

            def save(*_: Any) -> str:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UserWarning)
                    files = write_layers(str(path), [layer])
                notes = [str(w.message) for w in caught if str(w.message).startswith("Moved")]
                return " ".join([f"Saved {len(files)} files in {path.parent}.", *notes])

            self.saver.start(save, lambda text: self._say(text, False))

    def _say(self, text: str, is_error: bool) -> None:
        """A run's news soon takes the status line, so this panel keeps its own."""
        self.saved.value = text
        self.saved.native.setStyleSheet(ERROR_STYLE * is_error)
        self._session.said.emit(text, is_error)

    def load_recipe(self, path: Path) -> None:
        with self._session.reporting():
            recipe = load_recipe(path)
            # The image on show has its own axes, and its own pixel size if it is calibrated.
            calibrated = (
                self._session.image is not None and Source.of(self._session.image).calibration
            )
            own = (
                {"spacing": None, "prototype_spacing": recipe.prototype_spacing or recipe.spacing}
                if calibrated
                else {}
            )
            self._session.update(**dict(recipe) | own | {"channel_axis": None, "time_axis": None})

    def save_recipe(self, path: Path) -> None:
        with self._session.reporting():
            save_recipe(self._session.portable_recipe(), path, overwrite=True)

    def _ask_to_save_result(self) -> None:
        name = self._session.last.image.name if self._session.last else "image"
        if path := ask_to_save(self, "Save the result", f"{name}_result.csc"):
            self.save_result(path)

    def _ask_to_load_recipe(self) -> None:
        for path in ask_to_open(self, "Load a recipe", "Recipes (*.json)")[:1]:
            self.load_recipe(path)

    def _ask_to_save_recipe(self) -> None:
        if path := ask_to_save(self, "Save the recipe", "recipe.json"):
            self.save_recipe(path)


def _for_reading(result: Result) -> pd.DataFrame:
    """The dock shows four columns, so the measurements come before the shape's own numbers."""
    table = result.atoms.rename(columns={"border": "cut"})
    if not result.mode.counts_objects:
        return table
    first = ["label", "diameter", "confidence", "cut"]
    last = ["prototype", "sign", "weight", "scale"]
    return table[[*first, *table.columns.drop(first + last), *last]]
