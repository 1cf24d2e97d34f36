"""The panel of a movie's tracks: their table, and linking, mending and removing them."""

from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.errors import InputError
from napari_csc.recipe.titles import counted
from napari_csc.widgets.controls import form, note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.looking import look_at, selected_row
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.page import Page
from napari_csc.widgets.table import AtomTable

# Only a few columns fit the dock.
_FIRST = ["track", "speed", "speed_without_drift", "objects"]


class TrackPanel(Page):
    def __init__(self, jobs: Jobs, mouse: MouseTools) -> None:
        super().__init__(jobs)
        self.tracks, self.words, self.table = pd.DataFrame(), note(), AtomTable()
        self._start: Any = None
        prompt = (
            "Drag from a cell to the one that it came from; or to the background, if it is new."
        )
        self.link = mouse.button("Link", Tool(prompt, self._link, self._look_back))
        self.again = self.button("Link again", jobs.measure_again, "Link the same objects anew.")
        self.remove_track = self.button("Remove track", self._remove, "Forbid it in every frame.")
        self.divisions, self.gap = self.box("divisions"), self.field("max_gap", "2")
        self.add(self.table, stretch=1)
        self.add(self.words, form(self.gap, self.divisions))
        self.add(row(self.link, self.remove_track, self.again))
        self.table.setToolTip("Click a row to see its track's object.")
        self.table.selectionModel().currentRowChanged.connect(self._look)
        self.session.result_changed.connect(self._show)

    def _show(self) -> None:
        run = self.session.last
        tracks = run.result.tracks if run else None
        self.tracks = pd.DataFrame() if tracks is None else tracks
        if tracks is not None:
            self.table.show_table(tracks[[*_FIRST, *tracks.columns.drop(_FIRST)]])
            divisions = counted(int(tracks["divides"].sum()), "division")
            self.words.value = f"{counted(len(tracks), 'track')}, {divisions}."
            self.follow_selection()

    def follow_selection(self, *_: Any) -> None:
        """Select the row of the selected object's track."""
        if track := self._selected():
            self.table.select(int(self.tracks["track"].searchsorted(track)))

    def _selected(self) -> int:
        """The track of the object that is selected in the labels' layer, or 0."""
        run, row = self.session.last, selected_row(self.session)
        # Other panels may hear of a new result before this one does.
        if run is None or row is None or run.result.tracks is not self.tracks:
            return 0
        return int(run.result.atoms["track"].iat[row])

    def _look(self, index: Any) -> None:
        """Select the chosen track's object, in the frame nearest to that on show."""
        if not index.isValid():
            return
        session, track = self.session, self.tracks["track"][self.table.atoms.order[index.row()]]
        if track == self._selected():
            return
        run = session.require_last()
        rows = np.flatnonzero(run.result.atoms["track"] == track)
        frames = run.result.frame_numbers()[rows] + run.review.subject.first_frame
        if len(rows):
            look_at(session, rows[np.abs(frames - session.frame).argmin()])

    def _remove(self) -> None:
        session = self.session
        run = session.require_last()
        if not (track := self._selected()):
            raise InputError("Click an object, or a row of the table, to select its track.")
        rows = np.flatnonzero(run.result.atoms["track"] == track)
        session.correct(run.review.forbid_all(rows))
        removed = counted(len(rows), "object")
        session.say(f"Removed track {track}, with {removed}. Undo brings it back.")

    def _look_back(self, start: Any, _: Any) -> None:
        """While Link is dragged, the viewer shows the frame before the cell's."""
        if start is not self._start:
            self._start = start
            self._step_to(start, -1)

    def _link(self, start: Any, end: Any) -> None:
        review, frame = self.session.require_last().review, self.session.frame
        cell, source = review.subject.pixel_at(start), review.subject.pixel_at(end)
        source[0] = frame - review.subject.first_frame
        self._step_to(start, 0)
        if not (review.subject.holds(cell) and source[0] < cell[0]):
            raise InputError("Start on a cell, in a frame after the first.")
        self.session.correct(review.link(cell, source))

    def _step_to(self, position: Any, frames: int) -> None:
        """Show the frame that lies ``frames`` after that of a position in the world."""
        subject, dims = self.session.subject(), self.session.viewer.dims
        axis, point = subject.layout.of_labels().time_axis, subject.from_world([position])[0]
        if axis is not None:
            point[axis] += frames
            dims.set_point(axis - len(point), subject.to_world(point)[axis])
