"""The progress bar, and the status line that grows to show all that it says."""

import time

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QProgressBar

from napari_csc.base.compiled import is_compiling
from napari_csc.base.control import Progress
from napari_csc.widgets.controls import ERROR_STYLE, Panel, note
from napari_csc.widgets.runner import Runner

# Where the bar stands at each stage that reports no fraction of its own.
_USUALLY_DONE = {
    "Weighing the pixels": 0.2,
    "Placing shapes": 0.5,
    "Solving": 0.7,
    "Choosing whole shapes": 0.8,
    "Drawing the labels": 0.9,
}
# A longer message gets what room there is, and does not make the window larger.
_MOST_LINES = 12


class Status(Panel):
    """A progress bar while a job runs, and a line for its outcome."""

    def __init__(self, runner: Runner) -> None:
        self.bar, self.line, self._runner = QProgressBar(), note(), runner
        super().__init__(self.bar, self.line)
        self.native.layout().setSpacing(1)
        self.bar.setTextVisible(False)
        self.bar.setFixedHeight(4)
        self.line.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._set_busy(False)
        self._first_part: tuple[float, float] | None = None
        runner.busy_changed.connect(self._set_busy)
        runner.progressed.connect(self._show_progress)

    def say(self, text: str, is_error: bool = False) -> None:
        # Every repaint takes time from the worker.
        style = ERROR_STYLE if is_error else ""
        if (text, style) != (self.line.value, self.line.native.styleSheet()):
            self.line.value = text
            self.line.native.setStyleSheet(style)
            self._make_room()

    def _make_room(self) -> None:
        """Left to itself, Qt at times cuts off the last line. Two lines are always kept free."""
        label, line = self.line.native, self.line.native.fontMetrics().lineSpacing()
        label.setMinimumHeight(0)
        needed = label.heightForWidth(label.width()) if label.isVisible() else 0
        label.setMinimumHeight(min(max(needed, 2 * line + 10), _MOST_LINES * line))

    def _set_busy(self, busy: bool) -> None:
        self._first_part = None
        self.bar.setValue(0)
        self.bar.setMaximumWidth(10**6 if busy else 0)

    def _show_progress(self, step: Progress) -> None:
        # An endless animation would repaint the whole window, and slow the worker.
        share = _USUALLY_DONE.get(step.stage, 0.1) if step.fraction is None else step.fraction
        self.bar.setValue(round(100 * share))
        if is_compiling():
            self._first_part = None
            self.say("Compiling, once. Later runs start at once.")
            return
        gap = f"solver's gap {step.gap:.1%}" if step.gap is not None and step.gap < 1 else ""
        self.say(" · ".join(filter(None, [f"{step.stage}…", step.place, gap, self._left(step)])))

    def _left(self, step: Progress) -> str:
        """The time left, from the pace of the frames or tiles, or else from the last run."""
        seconds, now = self._runner.usually_left, time.monotonic()
        if step.place and step.fraction is not None:
            began, first = self._first_part = self._first_part or (now, step.fraction)
            if step.fraction > first:
                seconds = (now - began) * (1 - step.fraction) / (step.fraction - first)
        return time_left(seconds)


def time_left(seconds: float | None) -> str:
    """The time left as text, rounded enough not to flicker."""
    if seconds is None or seconds < 1.5:
        return ""
    if seconds >= 100:
        return f"about {seconds / 60:.0f} min left"
    return f"about {round(seconds) if seconds < 10 else 5 * round(seconds / 5)} s left"
