"""Mend a track with one drag, from a cell to the one that it came from."""

from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.session import Session


class Linker:
    """The Link tool. While the mouse button is down, the viewer shows the previous frame."""

    def __init__(self, session: Session, mouse: MouseTools) -> None:
        self._session = session
        self._start: Any = None
        prompt = (
            "Drag from a cell to the one that it came from; or to the background, if it is new."
        )
        self.button = mouse.button("Link", Tool(prompt, self._link, self._look_back))
        session.result_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        run = self._session.last
        self.button.visible = run is not None and "track" in run.result.atoms

    def _look_back(self, start: Any, _: Any) -> None:
        if start is not self._start:
            self._start = start
            self._step_to(start, -1)

    def _link(self, start: Any, end: Any) -> None:
        session = self._session
        review, frame = session.require_last().review, session.frame
        cell, source = review.subject.pixel_at(start), review.subject.pixel_at(end)
        source[0] = frame - review.subject.first_frame
        self._step_to(start, 0)
        if not (review.subject.holds(cell) and source[0] < cell[0]):
            raise InputError(
                "Start on a cell, in a frame after the first, and end in an earlier one."
            )
        session.correct(review.link(cell, source))

    def _step_to(self, position: Any, frames: int) -> None:
        """Show the frame that lies ``frames`` after that of a position in the world."""
        subject, dims = self._session.subject(), self._session.viewer.dims
        axis, point = subject.layout.of_labels().time_axis, subject.from_world([position])[0]
        if axis is not None:
            point[axis] += frames
            dims.set_point(axis - len(point), subject.to_world(point)[axis])
