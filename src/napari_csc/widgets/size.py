"""The objects' size as a circle on the image, and a line that sets it."""

from contextlib import suppress
from typing import Any

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.base.statistics import rounded
from napari_csc.modes import mode_named
from napari_csc.widgets.mouse import MouseTools, Tool
from napari_csc.widgets.run import Run
from napari_csc.widgets.session import Session

_COLOUR, _DASHES = "#ffd60a", 18
# The width of the lines, as a share of the view's longer side.
_WIDTH = 1 / 200


class SizeGuide:
    """The circle lies where the user measured, else on a typical object, else in a corner."""

    def __init__(self, session: Session, mouse: MouseTools) -> None:
        self._session, self._mouse = session, mouse
        self._diameter: float | None = None
        self._centre: FloatArray | None = None
        prompt = "Drag a line across a typical object."
        self.measure = mouse.button("Measure", Tool(prompt, self._set, self._on_drag))
        session.starting.connect(self._add_layer)
        session.sized.connect(self.show)
        session.changed.connect(self._show_typed)
        session.finished.connect(self._move_onto_object)
        session.image_changed.connect(self._forget)

    def show(self, diameter: float) -> None:
        """``diameter`` is in the image's units."""
        if diameter != self._diameter and mode_named(self._session.recipe.mode).counts_objects:
            self._diameter = diameter
            self.draw()

    def draw(self, *line: Any) -> None:
        """The circle, and a ``line`` between two positions in the world if one is given."""
        session = self._session
        subject, steps = session.subject(), [np.empty((0, 2, 2))]
        pixel, (low, high) = subject.layout.pixel[-2:], self._view()
        if self._diameter:
            radii = self._diameter / 2 / pixel
            corner = np.array([high[0], low[1]]) + 1.3 * radii * (-1, 1)
            turn = np.linspace(0, 2 * np.pi, 3 * _DASHES + 1)
            ring = radii * np.c_[np.sin(turn), np.cos(turn)]
            ring += corner if self._centre is None else self._centre
            segments = np.stack([ring[:-1], np.diff(ring, axis=0)], 1)
            steps.append(segments[np.arange(len(segments)) % 3 > 0])
        if line:
            start, end = self._in_plane(*line)
            steps.append(np.array([[start, end - start]]))
        style = {"vector_style": "line", "edge_color": _COLOUR, "opacity": 1.0}
        options = subject.options("size", edge_width=_WIDTH * (high - low).max(), **style)
        options |= subject.geometry.only(self._plane()).arguments()
        session.outputs.show(session.image, [(np.concatenate(steps), options, "vectors")])

    def _add_layer(self) -> None:
        """Adding the layer takes a moment, which is better spent before the run than during it."""
        session = self._session
        has_layer = session.outputs.layer(session.image, "size") is not None
        if mode_named(session.recipe.mode).counts_objects and not has_layer:
            self._diameter = session.subject().recipe.diameter
            self.draw()

    def _on_drag(self, start: Any, end: Any) -> None:
        ends = self._in_plane(start, end)
        length = np.linalg.norm(np.diff(ends, axis=0) * self._session.subject().layout.pixel[-2:])
        self._centre, self._diameter = ends.mean(axis=0), float(length)
        self.draw(start, end)

    def _set(self, start: Any, end: Any) -> None:
        session = self._session
        self._on_drag(start, end)
        self._mouse.drop()
        session.update(diameter=rounded(session.in_recipe_units(self._diameter or 0.0)))
        self.draw()
        session.say("The circle should be as large in area as a typical object. Press Run.")

    def _move_onto_object(self, run: Run) -> None:
        table, subject = run.result.atoms, run.review.subject
        has_objects = len(table) > 0 and run.result.mode.counts_objects
        if self._centre is None and self._diameter and has_objects:
            pixel, (low, high) = self._session.subject().layout.pixel[-2:], self._view()
            centres = (table[["y", "x"]].to_numpy() + subject.origin[-2:]) / pixel
            unseen = np.any((centres < low) | (centres > high), axis=1) | table["border"]
            unseen |= run.result.frame_numbers() + subject.first_frame != self._session.frame
            unlike = np.abs(np.log(table["diameter"] / self._diameter)) + unseen
            self._centre = centres[unlike.argmin()]
            self.draw()

    def _show_typed(self) -> None:
        session = self._session
        if session.recipe.diameter and session.outputs.layer(session.image, "size") is not None:
            # Run reports any error when it is pressed.
            with suppress(InputError):
                self.show(session.subject().recipe.diameter or 0.0)

    def _forget(self) -> None:
        self._diameter = self._centre = None

    def _plane(self) -> list[int]:
        return list(self._session.subject().layout.of_labels().space[-2:])

    def _in_plane(self, *positions: Any) -> FloatArray:
        return self._session.subject().from_world(np.array(positions, float))[:, self._plane()]

    def _view(self) -> FloatArray:
        """The corners of what is on screen, in the image's pixels."""
        layout, view = self._session.subject().layout, self._session.view()
        whole = np.array([(0, 0), layout.frame_shape[-2:]])
        seen = whole if view is None else np.array(view)[:, list(layout.space[-2:])]
        return seen if np.ptp(seen, axis=0).min() > 1 else whole
