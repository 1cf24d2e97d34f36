"""The objects' size as a circle on the image, while it is of use; and a line that sets it."""

from typing import Any

import numpy as np

from napari_csc.base.arrays import FloatArray
from napari_csc.base.statistics import rounded
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.mouse import MouseTools, Tool


class SizeGuide:
    """It appears when a size is typed, measured or estimated, and goes when the run ends."""

    def __init__(self, jobs: Jobs, mouse: MouseTools) -> None:
        self._session, self._mouse, self._lines = jobs.session, mouse, list[FloatArray]()
        self._centre: FloatArray | None = None
        prompt = "Drag a line across a typical object."
        self.measure = mouse.button("Ruler", Tool(prompt, self._set, self._on_drag))
        jobs.sized.connect(self._show)
        jobs.runner.busy_changed.connect(lambda busy: None if busy else self._hide())
        self._session.image_changed.connect(self._hide)

    def show_typed(self) -> None:
        with self._session.reporting():
            diameter = self._session.image and self._session.subject().recipe.diameter
            self._show(diameter) if diameter else self._hide()

    def _show(self, diameter: float, *lines: FloatArray) -> None:
        """Draw it where the user measured, or else in the middle of the view."""
        subject, middle = self._session.subject(), self._session.middle
        points = subject.from_world([middle if self._centre is None else self._centre])
        turn, layout = np.linspace(0, 2 * np.pi, 49), subject.layout.of_labels()
        points = points.repeat(len(turn), axis=0)
        radii = diameter / 2 / subject.layout.pixel[-2:]
        points[:, list(layout.space[-2:])] += radii * np.c_[np.sin(turn), np.cos(turn)]
        self._mouse.overlay.draw(subject.to_world(points), *lines)
        self._lines = self._mouse.overlay.lines

    def _hide(self) -> None:
        self._centre = None
        if self._mouse.overlay.lines is self._lines:
            self._mouse.overlay.draw()

    def _on_drag(self, start: Any, end: Any) -> float:
        subject, line = self._session.subject(), np.array([start, end])
        steps = np.diff(subject.from_world(line), axis=0)[0, list(subject.layout.of_labels().space)]
        self._centre, length = line.mean(axis=0), np.linalg.norm(steps * subject.layout.pixel)
        self._show(float(length), line)
        return float(length)

    def _set(self, start: Any, end: Any) -> None:
        session, length = self._session, self._on_drag(start, end)
        self._mouse.drop()
        session.update(diameter=rounded(session.in_recipe_units(length)))
        self.show_typed()
        session.say("The circle should be as large in area as a typical object. Press Run.")
