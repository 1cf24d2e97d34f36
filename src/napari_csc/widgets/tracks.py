"""The panel of a movie's tracks: their table, how they are linked, and removing one."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.recipe.titles import TITLES, counted
from napari_csc.widgets.controls import Panel, button, note, number, row, setting_box, setting_text
from napari_csc.widgets.looking import look_at, selected_row
from napari_csc.widgets.session import Session
from napari_csc.widgets.table import AtomTable

# Only a few columns fit the dock.
_FIRST = ["track", "speed", "speed_without_drift", "objects"]


class TrackPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self.tracks = session, pd.DataFrame()
        self.words, self.table = note(), AtomTable()
        self.remove_track = button(
            "Remove track", self._remove, "Forbid the selected object in every frame of its track."
        )
        self.divisions = setting_box(session, "divisions", TITLES["divisions"])
        self.gap = setting_text(session, "max_gap", number, "2")
        self.link = button("Link again", session.measure_again, "Link the same objects anew.")
        super().__init__(
            self.words,
            self.divisions,
            Panel(self.gap),
            row(self.link, self.remove_track),
            labels=False,
        )
        self.native.layout().insertWidget(1, self.table)
        self.table.setToolTip("Click a row to see its track's object.")
        self.table.selectionModel().currentRowChanged.connect(self._look)
        session.result_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        run = self._session.last
        tracks = run.result.tracks if run else None
        self.tracks = pd.DataFrame() if tracks is None else tracks
        if tracks is not None:
            self.table.atoms.show(tracks[[*_FIRST, *tracks.columns.drop(_FIRST)]])
            self.table.resizeColumnsToContents()
            divisions = counted(int(tracks["divides"].sum()), "division")
            self.words.value = f"{counted(len(tracks), 'track')}, {divisions}."
            self.follow_selection()

    def follow_selection(self, *_: Any) -> None:
        """Select the row of the selected object's track."""
        if track := self._selected():
            self.table.select(int(self.tracks["track"].searchsorted(track)))

    def _selected(self) -> int:
        """The track of the object that is selected in the labels' layer, or 0."""
        run, row = self._session.last, selected_row(self._session)
        # Other panels may hear of a new result before this one does.
        if run is None or row is None or run.result.tracks is not self.tracks:
            return 0
        return int(run.result.atoms["track"].iat[row])

    def _look(self, index: Any) -> None:
        """Select the chosen track's object, in the frame nearest to that on show."""
        if not index.isValid():
            return
        session, track = self._session, self.tracks["track"][self.table.atoms.order[index.row()]]
        if track == self._selected():
            return
        run = session.require_last()
        rows = np.flatnonzero(run.result.atoms["track"] == track)
        frames = run.result.frame_numbers()[rows] + run.review.subject.first_frame
        if len(rows):
            look_at(session, rows[np.abs(frames - session.frame).argmin()])

    def _remove(self) -> None:
        session = self._session
        with session.reporting():
            run = session.require_last()
            if not (track := self._selected()):
                raise InputError("Click an object, or a row of the table, to select its track.")
            rows = np.flatnonzero(run.result.atoms["track"] == track)
            session.correct(run.review.forbid_all(rows))
            removed = counted(len(rows), "object")
            session.say(f"Removed track {track}, with {removed}. Undo brings it back.")
