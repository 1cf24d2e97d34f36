"""The panel with the last result's table, and the buttons that save results and recipes."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QApplication

from napari_csc.base.errors import InputError
from napari_csc.io import load_recipe, save_recipe
from napari_csc.layers import python_script
from napari_csc.layers.opening import save_as
from napari_csc.recipe.belonging import NO_CLICKS, tied_settings, untied
from napari_csc.recipe.gates import gate_columns
from napari_csc.result import Result
from napari_csc.widgets.controls import (
    Panel,
    about,
    ask_to_open,
    ask_to_save,
    button,
    follow,
    note,
    row,
)
from napari_csc.widgets.looking import look_at, selected_row
from napari_csc.widgets.mouse import MouseTools
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session, describe
from napari_csc.widgets.status import ERROR_STYLE
from napari_csc.widgets.table import AtomTable
from napari_csc.widgets.unsaved import ask_where_to_save

_EXPORTS = {"geojson": "Also for QuPath", "ome-zarr": "Also as OME-Zarr"}


class ResultPanel(Panel):
    def __init__(self, session: Session, mouse: MouseTools) -> None:
        self._session, self._is_selecting, self._saved_text = session, False, ""
        self._followed: Any = None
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
        self.exports = {
            kind: CheckBox(text=text, tooltip=about("exports")) for kind, text in _EXPORTS.items()
        }
        super().__init__(*buttons, row(*self.exports.values()), self.saved, labels=False)
        for kind, box in self.exports.items():
            box.changed.connect(self._choose_exports)
            follow(session, box, partial(self._is_exported, kind))
        self.table = AtomTable()
        self.native.layout().insertWidget(0, self.table)
        self.table.selectionModel().currentRowChanged.connect(self._show_object)
        mouse.on_plain_click = self._pick
        session.result_changed.connect(self._show)
        self._show()

    def _is_exported(self, kind: str) -> bool:
        return kind in self._session.recipe.exports

    def _choose_exports(self) -> None:
        self._session.update(exports=[kind for kind, box in self.exports.items() if box.value])

    def _show(self) -> None:
        run = self._session.last
        self.table.atoms.show(pd.DataFrame() if run is None else _for_reading(run.result))
        self._follow(self._session.objects)
        # The result has changed since it was saved.
        if self._saved_text:
            self.saved.value = self._saved_text = ""

    def detach(self) -> None:
        self._follow(None)

    def _follow(self, objects: Any) -> None:
        if self._followed is not None:
            self._followed.events.selected_label.disconnect(self._show_row)
        if objects is not None:
            objects.events.selected_label.connect(self._show_row)
        self._followed = objects

    def _pick(self, event: Any) -> None:
        if (objects := self._session.objects) is not None:
            ray = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
            if label := objects.get_value(event.position, world=True, **ray):
                objects.selected_label = label
                self._show_row()

    def _show_row(self, event: Any = None) -> None:
        if not self._is_selecting and (row := selected_row(self._session)) is not None:
            self._is_selecting = True
            self.table.select(row)
            self._is_selecting = False

    def _show_object(self, index: Any) -> None:
        if not self._is_selecting and index.isValid():
            self._is_selecting = True
            look_at(self._session, self.table.atoms.order[index.row()])
            self._is_selecting = False

    def _copy(self) -> None:
        with self._session.reporting():
            run = self._session.require_last()
            if run.result.given is not None:
                raise InputError(
                    "These objects were given, so no script finds them again. To take them in one, "
                    "call segment_layer(image_layer, objects=labels_layer)."
                )
            corrections = run.result.corrections
            whole = run.source.at(run.recipe, 0, run.arguments["axes"])
            # Write the clicks in the image's own unit: in pixels, z would be a plane's number.
            recipe = run.source.own_terms(whole.recipe) if corrections else run.recipe
            recipe = recipe.replace(**corrections.points(whole.crop, whole.layout))
            QApplication.clipboard().setText(python_script(run.image, recipe, **run.arguments))
            message = "Copied. Paste it into napari's console or a file."
            if not corrections.are_all_clicks:
                message += " It cannot repeat what you painted, merged, split or linked."
            self._session.say(message)

    def save_result(self, path: Path) -> None:
        with self._session.reporting():
            run, state = self._session.require_last(), self._session.state
            # An export box may have been ticked since the result was last updated.
            exports = self._session.recipe.exports
            result = replace(run.result, recipe=run.result.recipe.replace(exports=exports))
            if self.saver.busy:
                raise InputError("The last save is still under way. Wait for it, and save again.")

            def save(*_: Any) -> tuple[Path, str]:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UserWarning)
                    files = save_as(result, path, run.review.subject.data)
                notes = [str(w.message) for w in caught if str(w.message).startswith("Moved")]
                return files[-1], " ".join([f"Saved {len(files)} files in {path.parent}.", *notes])

            def done(saved: tuple[Path, str]) -> None:
                state.saved_as, self._saved_text = saved
                state.history.note_saved(result.corrections)
                self._say(self._saved_text, False)

            self.saver.start(save, done)

    def _say(self, text: str, is_error: bool) -> None:
        """Say it in this panel, since a run soon overwrites the status line."""
        self.saved.value, self._saved_text = text, "" if is_error else text
        self.saved.native.setStyleSheet(ERROR_STYLE if is_error else "")
        if is_error:
            self._session.say(text, is_error)

    def load_recipe(self, path: Path) -> None:
        """Load a recipe. Its clicks become corrections, unless they were made on another image."""
        session = self._session
        with session.reporting():
            recipe = load_recipe(path)
            if session.image is None:
                blank = {"channel_axis": None, "time_axis": None}
                session.update(**dict(untied(recipe)) | NO_CLICKS | blank)
                return
            source, found = session.source(), tied_settings(recipe)
            recipe = source.own_terms(recipe)
            # Estimated levels, noise and price are dropped. Levels from scribbles are kept below.
            general = untied(recipe).replace(**NO_CLICKS)
            session.update(**dict(general))
            subject = source.at(recipe, 0, session.axes)
            if "levels" in found and "noise" not in found:
                session.update(levels=subject.recipe.levels)
            if subject.recipe.forbid or subject.recipe.require:
                where = subject.recipe, subject.crop, subject.layout
                session.correct(session.corrections.with_points(*where))
                session.say("The recipe's clicks are now corrections of this image.")

    def save_recipe(self, path: Path) -> None:
        with self._session.reporting():
            recipe = self._session.portable_recipe()
            save_recipe(recipe, path, overwrite=True)
            levels = " Its levels hold for this image only." if recipe.levels else ""
            self._session.say(f"Saved {path.name}.{levels}")

    def _ask_to_save_result(self) -> None:
        with self._session.reporting():
            run, state = self._session.require_last(), self._session.state
            if path := ask_where_to_save(self.native, run, state.saved_as):
                self.save_result(path)

    def _ask_to_load_recipe(self) -> None:
        for path in ask_to_open(self, "Load a recipe", "Recipes (*.json)")[:1]:
            self.load_recipe(path)

    def _ask_to_save_recipe(self) -> None:
        if path := ask_to_save(self, "Save the recipe", "recipe.json"):
            self.save_recipe(path)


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
