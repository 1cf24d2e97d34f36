"""Go through a batch's results: one click opens an image, and Next saves what was corrected."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from napari.layers import Layer
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.heat_map import figures
from napari_csc.batch.revising import gate_all, refresh_tables, summary_of
from napari_csc.batch.tables import Tables
from napari_csc.batch.wells import place_of
from napari_csc.io.results import files_of, save_result
from napari_csc.layers.opening import opened_layers
from napari_csc.widgets.controls import form, menu, narrow, note, offer, row
from napari_csc.widgets.heat_map import HeatMap
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.scenes import layers_of
from napari_csc.widgets.table import AtomTable

_LOOSE = "Not in a well"


class PlatePanel(Page):
    """``images`` is the batch's table, in the order of the review: the doubtful ones first."""

    opened = Signal()

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.folder, self.current, self.images, self._is_closed = Path(), "", pd.DataFrame(), False
        self.figure = menu("Show", "The figure of each image. A measurement is its objects' mean.")
        self.plate = menu("Plate", "The batch has several.")
        self.back = narrow(self.button("◀", lambda: self._step(-1), "Save, and go back."))
        self.next = self.button("Next ▶", lambda: self._step(1), "Save, and open the next image.")
        self.gate = self.button("Gate all like this", self._gate_all, "Give each result this gate.")
        self.words, self.map, self.table = note(), HeatMap(), AtomTable()
        self.table.setToolTip("Click an image to open it.")
        self.add(self.map, self.table, stretch=1)
        self.add(self.words, form(self.figure, self.plate), row(self.back, self.next, self.gate))
        # Separate runners, so that no run cancels a save. Only the tables may lag behind.
        self.saver, self.tabulator = Runner(), Runner()
        for runner in (self.saver, self.tabulator):
            runner.failed.connect(self.session.report)
        self.session.listen(self.saver.busy_changed, self._set_busy)
        self.figure.changed.connect(self._show)
        self.plate.changed.connect(self._show)
        self.map.picked.connect(self.go_to)
        self.table.clicked.connect(self._pick_row)
        self.session.changed.connect(self._show_place)
        # A save that is under way then finishes, but is not shown.
        self.session.closed.connect(lambda: setattr(self, "_is_closed", True))

    def review(self, folder: Path) -> None:
        def begin(tables: Tables) -> None:
            self.folder, self.current, self.images = folder.absolute(), "", pd.DataFrame()
            self._show_tables(tables)
            self.opened.emit()

        self._after_saving(lambda: self.saver.start(lambda *_: summary_of(folder), begin))

    def go_to(self, stem: str) -> None:
        self._after_saving(lambda: self._open(stem))

    def _step(self, by: int) -> None:
        stems = [*self.images.index[self.images["count"].notna()]]
        place = stems.index(self.current) + by if self.current in stems else 0
        if 0 <= place < len(stems):
            self.go_to(stems[place])
        else:
            self._after_saving(lambda: self.session.say("There are no more images."))

    def _pick_row(self, index: Any) -> None:
        self.go_to(self._chosen().index[self.table.atoms.order[index.row()]])

    @property
    def _image(self) -> Layer | None:
        """The image whose result is under review, if it is still open."""
        record, images = files_of(self.folder, self.current).record, self.session.memory.images
        return next(
            (x for x, state in images.items() if state.saved_as == record and state.last), None
        )

    def _after_saving(self, then: Callable[[], Any]) -> None:
        """Save the image under review if it has changed, and call ``then`` afterwards."""
        if self._is_closed:
            return
        session, folder, stem, image = self.session, self.folder, self.current, self._image
        with session.reporting():
            session.memory.take_paint()
            if self.saver.busy or (image is not None and self.jobs.runner.busy):
                raise InputError("Wait until this has finished, and try again.")
            state = session.memory.of(image)
            if state.last is None or not (state.history.is_unsaved or state.last.is_new):
                then()
                return
            run, result = state.last, state.last.result
            if result.part is not None:
                raise InputError("This is only a preview. Press Run, so that all of it is saved.")

            def save(*_: Any) -> None:
                # The warning only says that the replaced result moves to earlier/.
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    save_result(result, folder, stem, image=run.review.subject.data, overwrite=True)

            def saved(_: Any) -> None:
                state.history.note_saved(result.corrections)
                run.is_new = False
                self._tabulate(lambda _: refresh_tables(folder, stem), self.tabulator)
                # The user may have painted during the save, so check again.
                QTimer.singleShot(0, lambda: self._after_saving(then))

            self.saver.start(save, saved)

    def _tabulate(self, change: Callable[[Watch], None], runner: Runner) -> None:
        folder = self.folder

        def work(*_: Any) -> Tables:
            change(Watch())
            return summary_of(folder)

        def done(tables: Tables) -> None:
            if folder == self.folder and not self._is_closed:
                self._show_tables(tables)

        runner.start(work, done)

    def _gate_all(self) -> None:
        folder, gate = self.folder, self.session.recipe.gate
        self._after_saving(lambda: self._tabulate(lambda w: gate_all(folder, gate, w), self.saver))

    def _open(self, stem: str) -> None:
        session, layers = self.session, self.session.viewer.layers
        if pd.isna(self.images["count"][stem]):
            raise InputError(f"{self.images['stem'][stem]}: {self.images['hint'][stem]}")
        old = layers_of(image := self._image, session.viewer)
        old += [] if image is None else session.outputs.made_for(image).values()
        new = opened_layers(files_of(self.folder, stem).record, [x for x in layers if x not in old])
        for layer in (x for x in reversed(old) if x in layers):
            layers.remove(layer)
        layers.extend([Layer.create(*each) for each in new])
        self.current = stem
        if self.plate.value != (plate := self._plates()[stem]):
            self.plate.value = plate
        self._show()

    def _show_tables(self, tables: Tables) -> None:
        """Show new tables. The review keeps its order, even if an image is no longer doubtful."""
        images = tables.images.sort_values("doubtful", ascending=False, kind="stable")
        known = self.images.index.intersection(images.index)
        self.images = images.loc[[*known, *images.index.difference(known, sort=False)]]
        offer(self.figure, [(name, name) for name in figures(images)], self.figure.value)
        offer(self.plate, [(name, name) for name in sorted({*self._plates()})], self.plate.value)
        self.plate.visible = len(self.plate.choices) > 1
        self._show()

    def _plates(self) -> pd.Series:
        return self.images["plate"].where(self.images["well"].map(place_of).notna(), _LOOSE)

    def _chosen(self) -> pd.DataFrame:
        return self.images[self._plates() == self.plate.value]

    def _show(self, _: Any = None) -> None:
        images, figure, is_list = self._chosen(), self.figure.value, self.plate.value == _LOOSE
        self.map.setHidden(is_list)
        self.table.setHidden(not is_list)
        if is_list:
            columns = images.reindex(columns=["stem", figure or "count", "doubtful", "hint"])
            self.table.show_table(columns.assign(doubtful=images["doubtful"].ne(False)))
        else:
            self.map.current = self.current
            self.map.show_images(images.sort_index(), figure or "count")
        self._show_place()

    def _show_place(self) -> None:
        if self.images.empty:
            return
        stems, gate = [*self.images.index], self.session.recipe.gate
        gates = self.images.reindex(columns=["gate"])["gate"][self.images["count"].notna()]
        is_other_gate = gate is not None and bool(gates.ne(gate).any())
        self.gate.enabled = is_other_gate and not self.saver.busy
        place = "Click an image, or press Next"
        if self.current in stems:
            name = self.images["stem"][self.current]
            place = f"{name}, {stems.index(self.current) + 1} of {len(stems)}"
        doubtful = self.images["doubtful"].ne(False).sum()
        self.words.value = f"{place}. Doubtful or failed: {doubtful}."

    def _set_busy(self, busy: bool) -> None:
        self.back.enabled = self.next.enabled = not busy
        self._show_place()
