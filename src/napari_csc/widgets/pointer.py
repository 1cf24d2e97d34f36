"""The outline of the object under the pointer, which the wheel resizes and a click takes."""

from typing import Any, NamedTuple

import numpy as np
from skimage.measure import find_contours

from napari_csc.base.arrays import IntArray
from napari_csc.layers.pointing import outlines_at
from napari_csc.layers.subject import Subject
from napari_csc.sources.outlined.outline import Outline
from napari_csc.widgets.mouse import MouseTools
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session

# Qt's measure of one notch of a mouse wheel. A touchpad sends it in small parts.
_NOTCH = 120


class _Shown(NamedTuple):
    """The outlines at a pixel, from small to large. ``turn`` is the wheel's, from the likeliest."""

    subject: Subject
    pixel: IntArray
    outlines: list[Outline]
    likeliest: int
    turn: int = 0

    @property
    def outline(self) -> Outline:
        return self.outlines[self.likeliest + int(self.turn / _NOTCH)]

    def covers(self, pixel: IntArray) -> bool:
        at, whole = pixel[1:] - self.outline.corner, self.outline.whole
        is_within = pixel[0] == self.pixel[0] and np.all((at >= 0) & (at < whole.shape))
        return bool(is_within and whole[tuple(at)])


class PointerOutline:
    """One position is worked on at a time. Of those that come meanwhile, only the last is kept."""

    def __init__(self, session: Session, mouse: MouseTools) -> None:
        self._session, self._overlay, self.runner = session, mouse.overlay, Runner()
        self._shown: _Shown | None = None
        self._waiting: Any = None
        self.runner.failed.connect(session.report)
        self._overlay.wheeled.connect(self.resize)
        for signal in (mouse.changed, self._overlay.left, session.result_changed, session.closed):
            signal.connect(self._clear)
        session.listen(session.viewer.dims.events.current_step, self._clear)

    def subject(self) -> Subject:
        """What a click acts on: the result's part of the image, or else what Run would segment."""
        session = self._session
        if session.last is not None:
            return session.last.review.subject
        return session.source().at(session.recipe, session.state.level, session.axes)

    def outline_at(self, pixel: IntArray) -> Outline | None:
        """The one on show, if it covers the pixel."""
        return self._shown.outline if self._shown and self._shown.covers(pixel) else None

    def move(self, position: Any) -> None:
        self._waiting = position
        if not self.runner.busy:
            self._session.attempt(self._start)

    def resize(self, turn: int) -> None:
        if (shown := self._shown) is not None:
            ends = _NOTCH * (np.array([0, len(shown.outlines) - 1]) - shown.likeliest)
            self._draw(shown._replace(turn=int(np.clip(shown.turn + turn, *ends))))

    def _start(self) -> None:
        run, subject = self._session.last, self.subject()
        pixel, self._waiting = subject.pixel_at(self._waiting), None
        if not subject.holds(pixel) or (run and not run.review.is_local):
            self._draw(None)
        elif not self._keeps_choice(pixel):
            known = run.review.known_at(pixel) if run else (None, None)

            def work(*_: Any) -> _Shown:
                return _Shown(subject, pixel, *outlines_at(subject, pixel, *known))

            self.runner.start(work, self._arrive)

    def _keeps_choice(self, pixel: IntArray) -> bool:
        """An outline that was chosen with the wheel stays while the pointer is within it."""
        return bool(self._shown and self._shown.turn and self._shown.covers(pixel))

    def _arrive(self, found: _Shown) -> None:
        if not self._keeps_choice(found.pixel):
            self._draw(found if found.outlines else None)
        if self._waiting is not None:
            self._session.attempt(self._start)

    def _clear(self) -> None:
        self.runner.cancel()
        self._waiting = None
        if self._shown is not None:
            self._draw(None)

    def _draw(self, shown: _Shown | None) -> None:
        self._shown, lines = shown, []
        if shown is not None:
            subject, whole, corner = shown.subject, shown.outline.whole, shown.outline.corner
            for line in find_contours(np.pad(whole.reshape(whole.shape[-2:]), 1), 0.5):
                pixels = np.pad(line - 1, ((0, 0), (len(corner) - 2, 0))) + corner
                points = subject.coordinates(pixels * subject.layout.pixel, shown.pixel[0])
                lines.append(subject.to_world(points))
        self._overlay.draw(*lines, takes_wheel=shown is not None)
