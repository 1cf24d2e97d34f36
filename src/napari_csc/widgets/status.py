"""The progress bar and the status line."""

from magicgui.widgets import ProgressBar

from napari_csc.base.control import Progress
from napari_csc.widgets.controls import Panel, note
from napari_csc.widgets.runner import Runner

# This red can be read on the dark theme and on the light one.
ERROR_STYLE = "color: #e5484d;"
_USUALLY_DONE = {
    "Placing shapes": 0.3,
    "Solving": 0.6,
    "Choosing whole shapes": 0.8,
    "Drawing the labels": 0.9,
}


class Status(Panel):
    """A progress bar while a job runs, and then what came of it."""

    def __init__(self, runner: Runner) -> None:
        self.bar, self.line = ProgressBar(min=0, max=100), note()
        super().__init__(self.bar, self.line, labels=False)
        self.bar.native.setTextVisible(False)
        self.bar.native.setFixedHeight(6)
        self.bar.hide()
        runner.busy_changed.connect(self._set_busy)
        runner.progressed.connect(self._show_progress)

    def say(self, text: str, is_error: bool = False) -> None:
        self.line.value = text
        self.line.native.setStyleSheet(ERROR_STYLE * is_error)

    def _set_busy(self, busy: bool) -> None:
        self.bar.value = 0
        self.bar.native.setVisible(busy)

    def _show_progress(self, step: Progress) -> None:
        # An endless animation would repaint the whole window, and slow the worker.
        share = _USUALLY_DONE.get(step.stage, 0.1) if step.fraction is None else step.fraction
        self.bar.value = round(100 * share)
        self.say(
            f"{step.stage}…"
            + (f" gap {step.gap:.2%}" if step.gap is not None and step.gap < 1 else "")
        )
