"""Compare the result with the truth: its figures, its errors in colour, and a walk through them."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Label
from napari.layers import Image, Labels, Points, Shapes

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.checking.compare import compare_with, read_truth
from napari_csc.checking.comparison import Comparison
from napari_csc.given.objects import GivenObjects
from napari_csc.layers.errors import COLOURS, errors_layers
from napari_csc.layers.given import reader_of
from napari_csc.widgets.controls import Action, Panel, narrow, note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.looking import look_there
from napari_csc.widgets.measure import OBJECT_FILES
from napari_csc.widgets.page import Page
from napari_csc.widgets.review import ReviewPanel
from napari_csc.widgets.runner import Runner

# Gives the true objects, and whether they are points. A worker may call it.
Truth = Callable[[], tuple[GivenObjects, bool]]
_ROLES = ("errors", "wrong points")
_SAYS = {
    "missed": "True object {true_label} was missed.",
    "false": "Object {label} is false.",
    "merged": "True object {true_label} is merged with another.",
    "split": "True object {true_label} is split.",
    "misdrawn": "True object {true_label} was found, but its outline is too far off to match.",
}


def _swatch(kind: str) -> Label:
    """The name of a kind of error, underlined in its colour."""
    label = Label(value=kind)
    label.native.setStyleSheet(f"border-bottom: 4px solid {COLOURS[kind]};")
    return label


class CheckPanel(Page):
    """Once there is a truth, the comparison follows every correction and every new run.

    Meanwhile it takes the place of the ``review`` panel.
    """

    def __init__(self, jobs: Jobs, review: ReviewPanel) -> None:
        super().__init__(jobs)
        self._review, self._place, self.runner = review, -1, Runner()
        self._truth: Truth | None = None
        self._image: Any = None
        self.comparison: Comparison | None = None
        self.compare = self.menu_button(
            "Compare", self._truths, "With the truth: your own labels or outlines, or points."
        )
        self.back = narrow(self.button("◀", lambda: self._step(-1), "The error before this one."))
        self.next = self.button("Next error ▶", lambda: self._step(1), "Look at each in turn.")
        self.done = self.button("Done", self._end, "Stop comparing, and show the objects again.")
        self.words, steps = note(), row(self.back, self.next, self.done)
        self._outcome = Panel(self.words, row(*map(_swatch, COLOURS)), steps)
        self.add(review, stretch=1)
        self.native.layout().addStretch()
        self.add(self._outcome)
        review.steps.append(self.compare)
        self.runner.failed.connect(self._fail)
        self.session.result_changed.connect(self._update)
        self.session.image_changed.connect(self._end)
        self.session.closed.connect(self.runner.cancel)

    def _truths(self) -> dict[str, Action]:
        file = {
            "From a file…": self.opening("Compare with a file", OBJECT_FILES, self.compare_file)
        }
        return self.layer_entries((Labels, Shapes, Points, Image), self.compare_layer) | file

    def compare_file(self, path: Path) -> None:
        layout = self.session.subject().layout
        self._begin(lambda: read_truth(path, layout))

    def compare_layer(self, layer: Any) -> None:
        read, are_points = reader_of(layer, self.session.subject()), isinstance(layer, Points)
        self._begin(lambda: (read(Watch()), are_points))
        # Other labels would cover the errors.
        layer.visible &= isinstance(layer, Points | Shapes) or layer is self.session.image

    def _begin(self, truth: Truth) -> None:
        self.session.require_last()
        self._end()
        self._truth, self._image = cache(truth), self.session.image
        self._update()

    def _update(self) -> None:
        session, truth = self.session, self._truth
        if truth is None or (run := session.last) is None:
            return
        result, subject = run.result, run.review.subject

        def work(*_: Any) -> Any:
            if result.part is not None:
                raise InputError("Only a result of the whole image can be compared. Press Run.")
            comparison = compare_with(result, *truth(), subject.layout)
            return comparison, errors_layers(comparison, subject)

        self.runner.start(work, self._show)

    def _show(self, outcome: Any) -> None:
        session, is_first = self.session, self.comparison is None
        comparison, layers = outcome
        if self.comparison is not None and len(comparison.errors) < len(self.comparison.errors):
            # The error on show was mended, so the next one has taken its place.
            self._place = max(self._place - 1, -1)
        self.comparison, self.words.value = comparison, str(comparison)
        self._review.visible, self._outcome.visible = False, True
        self.back.enabled = self.next.enabled = not comparison.errors.empty
        session.outputs.show(self._image, layers)
        if is_first and session.objects is not None:
            session.objects.visible = False

    def _fail(self, error: Exception) -> None:
        self._end()
        self.session.report(error)

    def _end(self) -> None:
        outputs = self.session.outputs
        self.runner.cancel()
        if self.comparison is not None:
            for role in _ROLES:
                outputs.remove(self._image, role)
            if (objects := outputs.layer(self._image, "objects")) is not None:
                objects.visible = True
        self._truth = self._image = self.comparison = None
        self._place, self._outcome.visible, self._review.visible = -1, False, True

    def _step(self, by: int) -> None:
        session, comparison = self.session, self.comparison
        assert comparison is not None
        result, errors = session.require_last().result, comparison.errors
        self._place = (max(self._place, 0) - 1 if by < 0 else self._place + 1) % len(errors)
        error, pixel = errors.iloc[self._place], result.layout.pixel
        low, high = (corners[self._place] for corners in comparison.masks.boxes)
        length = max(np.max((high - low)[1:] * pixel), result.recipe.diameter or 0)
        centre = error[list("zyx"[-len(pixel) :])].to_numpy(float)
        look_there(session, centre * pixel, low[0], length)
        said = _SAYS[error["kind"]].format(**error)
        said = said.replace("True object", "Point") if comparison.ap50 is None else said
        session.say(f"Error {self._place + 1} of {len(errors)}. {said}")
