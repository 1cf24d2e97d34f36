"""Step through the least confident objects, and filter by size, confidence and border."""

import numpy as np

from napari_csc.base.errors import InputError
from napari_csc.base.statistics import rounded
from napari_csc.recipe.filters import filtered_size
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import Panel, button, number, row, setting_box, setting_text
from napari_csc.widgets.correct import CorrectPanel
from napari_csc.widgets.looking import look_at
from napari_csc.widgets.plots import Histogram
from napari_csc.widgets.session import AT_ONCE, Session
from napari_csc.widgets.timers import delayed

# While a filter is dragged, the layers follow at most once in this many milliseconds.
_PAUSE = 80
_DRAG = "Drag the lines. The objects beyond them are left out, in batches too."


class ReviewPanel(Panel):
    def __init__(self, session: Session, correct: CorrectPanel) -> None:
        self._session, self._correct = session, correct
        # The labels that the user has looked at, in order.
        self._seen: list[int] = []
        self.back = button("◀", self._go_back, "The object before this one.")
        self.back.native.setFixedWidth(32)
        self.next = button(
            "Next doubtful ▶", self._go_to_next, "The least confident one not yet seen."
        )
        self.reject = button("Not an object", self._reject, "Forbid this one, and go on.")
        self.smallest = setting_text(session, "min_diameter", number, "any")
        self.largest = setting_text(session, "max_diameter", number, "any")
        self.whole = setting_box(session, "filter_whole", TITLES["filter_whole"])
        self.confidence = setting_text(session, "min_confidence", number, "any", "From 0 to 1.")
        self.border = setting_box(session, "exclude_border", TITLES["exclude_border"])
        self.sizes, self.confidences = Histogram(True, _DRAG), Histogram(False, _DRAG)
        self._sizes = row(self.smallest, self.largest)
        steps = row(self.back, self.next, self.reject)
        super().__init__(
            steps, Panel(self._sizes), self.whole, Panel(self.confidence), self.border, labels=False
        )
        self.native.layout().insertWidget(2, self.sizes)
        self.native.layout().insertWidget(5, self.confidences)

        self._pause = delayed(self._apply, _PAUSE, self.native)
        self.sizes.moved.connect(self._move_sizes)
        self.confidences.moved.connect(self._move_confidences)
        session.changed.connect(self._follow_filters)
        session.result_changed.connect(self._show)
        session.finished.connect(lambda: self._seen.clear())
        session.image_changed.connect(self._seen.clear)
        self._show()

    def _move_sizes(self, low: float | None, high: float | None) -> None:
        self._session.update(min_diameter=low and rounded(low), max_diameter=high and rounded(high))

    def _move_confidences(self, low: float | None, high: float | None) -> None:
        self._session.update(min_confidence=low and round(low, 2))

    def _follow_filters(self) -> None:
        recipe = self._session.recipe
        self._sizes.label = f"From, to ({self._session.unit})"
        self.sizes.show_range(recipe.min_diameter, recipe.max_diameter)
        self.confidences.show_range(recipe.min_confidence, None)
        # The filters may have changed during the run, or while another image was chosen.
        shown = self._session.last.recipe if self._session.last else recipe
        has_moved = any(getattr(shown, name) != getattr(recipe, name) for name in AT_ONCE)
        if has_moved and not self._pause.isActive():
            self._pause.start()

    def _apply(self) -> None:
        with self._session.reporting():
            self._session.show_again()

    def _show(self) -> None:
        session, run = self._session, self._session.last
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
        with self._session.reporting():
            table = self._session.require_last().result.atoms
            unseen = table[~table["label"].isin(self._seen)]
            if unseen.empty:
                self._session.say("You have seen every object.")
                return
            self._seen.append(int(unseen["label"][unseen["confidence"].idxmin()]))
            self._look()

    def _go_back(self) -> None:
        with self._session.reporting():
            present = set(self._session.require_last().result.atoms["label"])
            self._seen[:] = [n for n in self._seen[:-1] if n in present] or self._seen[:1]
            self._look()

    def _row(self) -> int:
        labels = self._session.require_last().result.atoms["label"]
        rows = np.flatnonzero(labels.isin(self._seen[-1:]))
        if not len(rows):
            raise InputError('Press "Next doubtful" to look at an object.')
        return int(rows[0])

    def _look(self) -> None:
        row, session = self._row(), self._session
        look_at(session, row, closely=True)
        table = session.require_last().result.atoms
        session.say(
            f"Object {self._seen[-1]} has a {table['confidence'].iat[row]:.0%} chance of being "
            f"right. You have seen {len(self._seen)}."
        )

    def _reject(self) -> None:
        with self._session.reporting():
            run = self._session.require_last()
            self._correct.forbid(run.review.position_in(self._row()))
            self._go_to_next()
