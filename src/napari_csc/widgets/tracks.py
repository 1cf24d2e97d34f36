"""The panel of a movie's tracks: their table, how they are linked, and removing one."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.recipe.titles import TITLES, counted
from napari_csc.widgets.controls import Panel, button, note, number, row, setting_box, setting_text
from napari_csc.widgets.looking import look_at
from napari_csc.widgets.session import Session
from napari_csc.widgets.table import AtomTable

# Only four columns fit the dock.
_FIRST = ["track", "objects", "speed", "speed_without_drift"]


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
        self.table.clicked.connect(self._look)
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

    def _look(self, index: Any) -> None:
        """Select the clicked track's object, in the frame nearest to that on show."""
        session, track = self._session, self.tracks["track"][self.table.atoms.order[index.row()]]
        run = session.require_last()
        rows = np.flatnonzero(run.result.atoms["track"] == track)
        frames = run.result.frame_numbers()[rows] + run.review.subject.first_frame
        if len(rows):
            look_at(session, rows[np.abs(frames - session.frame).argmin()])

    def _remove(self) -> None:
        session = self._session
        with session.reporting():
            run, layer = session.require_last(), session.objects
            table = run.result.atoms
            selected = table["label"] == (layer.selected_label if layer else -1)
            if not selected.any():
                raise InputError("Click an object, or a row of the table, to select its track.")
            track = table["track"][selected].iat[0]
            rows = np.flatnonzero(table["track"] == track)
            session.correct(run.review.forbid_all(rows))
            removed = counted(len(rows), "object")
            session.say(f"Removed track {track}, with {removed}. Undo brings it back.")
