"""The last result: its table, its weights, and ways to take it elsewhere."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication

from napari_csc.base.errors import InputError
from napari_csc.io import load_recipe, save_recipe
from napari_csc.layers import python_script
from napari_csc.layers.opening import write_layers
from napari_csc.layers.source import Source
from napari_csc.widgets.controls import Panel, ask_to_open, ask_to_save, button, note, row
from napari_csc.widgets.mouse import on_click
from napari_csc.widgets.plots import Ribbon
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Run, Session, describe
from napari_csc.widgets.status import ERROR_STYLE
from napari_csc.widgets.table import AtomTable


class ResultPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._following = session, False
        self.copy = button(
            "Copy as Python", self._copy, "Copy a script that gives this result again."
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
        self.saved.hide()
        self.table, self.ribbon = AtomTable(), Ribbon()
        self.native.layout().insertWidget(0, self.table)
        self.native.layout().insertWidget(1, self.ribbon)
        self.table.selectionModel().currentRowChanged.connect(self._show_object)
        self.click = on_click(self._pick)
        session.viewer.mouse_drag_callbacks.append(self.click)
        session.finished.connect(self._show)

    @property
    def instances(self) -> Any:
        last = self._session.last
        return last and self._session.outputs.layer(last.image, "objects")

    def _last(self) -> Run:
        if self._session.last is None:
            raise InputError("There is no result yet. Press Run.")
        return self._session.last

    def _show(self, run: Run) -> None:
        table = run.result.atoms
        # The dock shows four columns, so the measurements come before the pose.
        pose = [name for name in ("sign", "weight", "scale") if run.result.mode.counts_objects]
        first = [
            "label",
            "prototype",
            *table.columns.intersection(
                ["area", "volume", "diameter", "confidence"] if pose else []
            ),
        ]
        self.table.atoms.show(
            table[list(dict.fromkeys([*first, *table.columns.drop(pose), *pose]))]
        )
        self.ribbon.show_weights(run.result.weights)
        self.instances.events.selected_label.connect(self._show_row)

    def _pick(self, event: Any) -> None:
        if self.instances is not None and self.instances.mode == "pan_zoom":
            ray = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
            if label := self.instances.get_value(event.position, world=True, **ray):
                self.instances.selected_label = label
                self._show_row()

    def _show_row(self, event: Any = None) -> None:
        if self.instances is not None and not self._following:
            rows = np.flatnonzero(
                self._last().result.atoms["label"] == self.instances.selected_label
            )
            if len(rows):
                self._following = True
                self.table.select(rows[0])
                self._following = False

    def _show_object(self, index: Any) -> None:
        if self._following or self.instances is None or not index.isValid():
            return
        result, viewer, row = (
            self._last().result,
            self._session.viewer,
            self.table.atoms.order[index.row()],
        )
        self._following = True
        self.instances.selected_label = int(result.atoms["label"].iat[row])
        self._following = False
        layout, point = result.layout.of_labels(), np.zeros(self.instances.ndim)
        point[list(layout.space)] = result.shapes.centre[row] / layout.pixel
        if layout.time_axis is not None:
            point[layout.time_axis] = result.frame_numbers()[row]
        world = np.array(viewer.dims.point)
        world[-len(point) :] = self.instances.data_to_world(point)
        viewer.dims.point = world
        viewer.scene.camera.center = world[list(viewer.dims.displayed)]

    def _copy(self) -> None:
        with self._session.reporting():
            run = self._last()
            QApplication.clipboard().setText(python_script(run.image, run.recipe, **run.arguments))
            self._session.said.emit("Copied. Paste it into napari's console or a file.", False)

    def save_result(self, path: Path) -> None:
        with self._session.reporting():
            self._last()
            if self.instances is None:
                raise InputError("The result's layer was deleted. Press Run again.")
            if self.saver.busy:
                raise InputError("The last save is still under way. Wait for it, and save again.")
            # A copy, since the user may go on painting and running while this is written.
            layer = (self.instances.data.copy(), {"metadata": self.instances.metadata}, "labels")

            def save(*_: Any) -> str:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", UserWarning)
                    files = write_layers(str(path), [layer])
                notes = [str(w.message) for w in caught if str(w.message).startswith("Moved")]
                return " ".join([f"Saved {len(files)} files in {path.parent}.", *notes])

            self.saver.start(save, lambda text: self._say(text, False))

    def _say(self, text: str, is_error: bool) -> None:
        """A run's news soon takes the status line, so this panel keeps its own."""
        self.saved.value, self.saved.visible = text, True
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
