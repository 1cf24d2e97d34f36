"""Step through the least confident objects, and filter by size, confidence and border."""

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.base.statistics import rounded
from napari_csc.recipe.filters import filtered_size
from napari_csc.widgets.controls import form, narrow, row
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.looking import look_at
from napari_csc.widgets.page import Page
from napari_csc.widgets.plots import Histogram
from napari_csc.widgets.session import AT_ONCE
from napari_csc.widgets.timers import delayed

# While a filter is dragged, the layers follow at most once in this many milliseconds.
_PAUSE = 80
_DRAG = "Drag the lines. The objects beyond them are left out, in batches too."


class ReviewPanel(Page):
    def __init__(self, jobs: Jobs, correct: CorrectPanel) -> None:
        super().__init__(jobs)
        # The labels that the user has looked at, in order.
        self._seen, self._correct, session = list[int](), correct, self.session
        self.back = narrow(self.button("◀", self._go_back, "The object before this one."))
        self.next = self.button("Next doubtful ▶", self._go_to_next, "The least confident one.")
        self.reject = self.button("Not an object", self._reject, "Forbid this one, and go on.")
        self.smallest = self.field("min_diameter", "any")
        self.largest = self.field("max_diameter", "any")
        self.confidence = self.field("min_confidence", "any", hint="From 0 to 1.")
        self.whole, self.border = self.box("filter_whole"), self.box("exclude_border")
        self.sizes, self.confidences, charts = (
            Histogram(True, _DRAG),
            Histogram(False, _DRAG),
            row(),
        )
        for chart, share in ((self.sizes, 3), (self.confidences, 2)):
            charts.native.layout().addWidget(chart, share)
        self.add(charts, stretch=1)
        self.add(form(self.smallest, self.largest), form(self.confidence, self.border), self.whole)
        self.steps = row(self.back, self.next, self.reject)
        self.add(self.steps)
        self._pause = delayed(lambda: session.attempt(session.show_again), _PAUSE, self.native)
        self.sizes.moved.connect(self._move_sizes)
        self.confidences.moved.connect(self._move_confidences)
        session.changed.connect(self._follow_filters)
        session.result_changed.connect(self._show)
        for signal in (jobs.finished, session.image_changed):
            signal.connect(lambda: self._seen.clear())

    def _move_sizes(self, low: float | None, high: float | None) -> None:
        self.session.update(min_diameter=low and rounded(low), max_diameter=high and rounded(high))

    def _move_confidences(self, low: float | None, high: float | None) -> None:
        self.session.update(min_confidence=low and round(low, 2))

    def _follow_filters(self) -> None:
        recipe = self.session.recipe
        self.sizes.show_range(recipe.min_diameter, recipe.max_diameter)
        self.confidences.show_range(recipe.min_confidence, None)
        # The filters may have changed during the run, or while another image was chosen.
        shown = self.session.last.recipe if self.session.last else recipe
        has_moved = any(getattr(shown, name) != getattr(recipe, name) for name in AT_ONCE)
        if has_moved and not self._pause.isActive():
            self._pause.start()

    def _show(self) -> None:
        session, run = self.session, self.session.last
        sizes = confidences = np.empty(0)
        name = filtered_size(session.recipe)
        if run is not None and "confidence" in (table := run.review.result.atoms):
            with session.reporting():
                sizes = table[name].to_numpy() * session.in_recipe_units(1.0)
                # Given objects have none.
                is_known = run.result.given is None
                confidences = table["confidence"].to_numpy() if is_known else confidences
        self.sizes.show_values(sizes, f"{name} ({session.unit})", 1.15 * sizes.max(initial=0))
        self.confidences.show_values(confidences, "confidence", 1.0)
        self.back.enabled = self.next.enabled = self.reject.enabled = bool(len(confidences))
        self._follow_filters()

    def _go_to_next(self) -> None:
        table = self.session.require_last().result.atoms
        unseen = table[~table["label"].isin(self._seen)]
        if unseen.empty:
            self.session.say("You have seen every object.")
            return
        self._seen.append(int(unseen["label"][unseen["confidence"].idxmin()]))
        self._look()

    def _go_back(self) -> None:
        present = set(self.session.require_last().result.atoms["label"])
        self._seen[:] = [n for n in self._seen[:-1] if n in present] or self._seen[:1]
        self._look()

    def _row(self) -> int:
        labels = self.session.require_last().result.atoms["label"]
        rows = np.flatnonzero(labels.isin(self._seen[-1:]))
        if not len(rows):
            raise InputError('Press "Next doubtful" to look at an object.')
        return int(rows[0])

    def _look(self) -> None:
        row, session = self._row(), self.session
        look_at(session, row, closely=True)
        table = session.require_last().result.atoms
        session.say(
            f"Object {self._seen[-1]} has a {table['confidence'].iat[row]:.0%} chance of being "
            f"right. You have seen {len(self._seen)}."
        )

    def _reject(self) -> None:
        run = self.session.require_last()
        self._correct.forbid(run.review.position_in(self._row()))
        self._go_to_next()
