"""Run, the slider for fewer or more, and what came of it: the count, the hint and its remedy."""

from typing import Any

import numpy as np
from magicgui.widgets import PushButton, Slider
from qtpy.QtWidgets import QAbstractSlider

from napari_csc.recipe.titles import counted
from napari_csc.stages.advise import Remedy
from napari_csc.widgets.controls import UNSAVED_STYLE, button, form, narrow, note, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.run import Run
from napari_csc.widgets.status import Status
from napari_csc.widgets.ways import FIND, PROMPTS, WaysPanel

# The slider moves λ over this many decades around its first value.
_DECADES, _STEPS = 3, 30


class MainPanel(Page):
    """``tools`` has the buttons that a remedy may press, by the remedy's name for each."""

    def __init__(self, jobs: Jobs, ways: WaysPanel, tools: dict[str, PushButton]) -> None:
        super().__init__(jobs)
        self._ways, self._tools, self._usual_price, session = ways, tools, 0.0, self.session
        self.run = button("Run", jobs.run, "Segment the whole image.")
        self.run.native.setStyleSheet("font-weight: bold; padding: 6px 0;")
        self.preview = button("Preview", lambda: jobs.run(in_view=True), "Only what is on screen.")
        self.cancel = button("Cancel", self._cancel, "Stop. Finished frames and tiles are kept.")
        self.tau = self.field("tau", "any")
        self.slider = Slider(min=0, max=_STEPS, readout=False, label="Fewer ↔ more")
        self.slider.tooltip = "Moves the most shapes (τ) if set, or else their price (λ)."
        self.tally, self.unsaved, self.status = note(), narrow(note()), Status(jobs.runner)
        for label, style in ((self.tally, "font: bold 15px;"), (self.unsaved, UNSAVED_STYLE)):
            label.native.setWordWrap(False)
            label.native.setStyleSheet(style)
        self.unsaved.tooltip = "Your corrections are not saved. Press Save result."
        self.remedy = button("", self._apply_remedy, "Do what the hint says.")
        self.tau.max_width, self.slider.min_height = 44, self.native.fontMetrics().height() + 10
        self.add(row(self.run, narrow(self.preview), narrow(self.cancel)))
        self.add(amount := form(self.slider, self.tau), row(self.tally, self.unsaved))
        amount.native.layout().setStretch(1, 0)
        self.add(self.status, self.remedy)
        self.native.layout().setSpacing(2)
        self.slider.changed.connect(self._slide)
        session.changed.connect(self._show_slider)
        session.result_changed.connect(self._show_result)
        session.history_changed.connect(self._show_unsaved)
        session.status_changed.connect(self._say)
        session.listen(session.viewer.dims.events.current_step, self._show_count)
        jobs.runner.busy_changed.connect(self._set_busy)
        self._set_busy(False)

    def _cancel(self) -> None:
        self._say("Cancelled.", False)
        self.jobs.runner.stop()

    def _set_busy(self, busy: bool) -> None:
        self.cancel.enabled, self.remedy.enabled = busy, not busy

    def _slide(self, position: int) -> None:
        if self.session.recipe.tau is not None:
            self.session.update(tau=position)
        else:
            price = self._usual_price * 10 ** (_DECADES * (0.5 - position / _STEPS))
            self.session.update(lam=float(f"{price:.3g}"))
        self.jobs.run(warm=True)

    def _show_slider(self) -> None:
        recipe, self.tau.visible = self.session.recipe, self._ways.way != FIND
        self.slider.enabled = recipe.tau is not None or bool(self._usual_price)
        if self.slider.native.findChild(QAbstractSlider).isSliderDown():
            return
        with self.slider.changed.blocked():
            if recipe.tau is not None:
                self.slider.max = min(max(10, 2 * round(recipe.tau)), 10**6)
                self.slider.value = min(round(recipe.tau), 10**6)
            else:
                ratio = recipe.lam / self._usual_price if recipe.lam and self._usual_price else 1
                self.slider.max = _STEPS
                self.slider.value = round(_STEPS * np.clip(0.5 - np.log10(ratio) / _DECADES, 0, 1))

    def _show_result(self) -> None:
        run = self.session.last
        price = run and run.result.recipe.lam
        if not (run and price and self._usual_price) or run.recipe.lam is None:
            self._usual_price = price or 0.0
        self._show_slider()
        self._show_count()

    def _show_count(self) -> None:
        run, point = self.session.last, self.session.viewer.dims.point
        self.tally.value = "No result yet" if run is None else _headline(run, point)

    def _show_unsaved(self) -> None:
        state = self.session.state
        self.unsaved.value = "● unsaved" if state.history.is_unsaved else ""
        if state.copy.error and state.history.is_unsaved:
            self._say(f"No recovery copy could be made, so save soon. {state.copy.error}", True)

    def _offered(self) -> Remedy | None:
        """The last result's remedy, as long as the status line shows its hint."""
        run = self.session.last
        return run.result.remedy if run and run.result.hint in self.status.line.value else None

    def _say(self, text: str, is_error: bool) -> None:
        self.status.say(text or PROMPTS[self._ways.way], is_error)
        remedy = self._offered()
        self.remedy.text, self.remedy.visible = remedy.title if remedy else "", bool(remedy)

    def _apply_remedy(self) -> None:
        session, image, remedy = self.session, self._ways.image, self._offered()
        if remedy is None:
            return
        if remedy.tool in self._tools:
            self._tools[remedy.tool].native.click()
            return
        if remedy.tool == "channel":
            image.channel.value = "likeliest"
        elif remedy.tool == "fields" and "T" not in (session.axes or "T"):
            image.axes.value = (session.axes or "").replace("Z", "T")
        session.update(**remedy.settings)
        self.jobs.run()


def _headline(run: Run, point: Any) -> str:
    """The count in the frame at a point in the world. A movie's total would repeat each cell."""
    subject, found = run.review.subject, run.review.result
    frame, is_movie = subject.pixel_at(point)[0], subject.crop.whole[0] > 1
    signs = run.result.atoms["sign"][run.result.frame_numbers() == frame]
    count, where = int((signs > 0).sum()), " in this frame" if is_movie else ""
    if not 0 <= frame < subject.layout.frames:
        return "No result in this frame"
    if run.result.mode.signed:
        return f"{count:,} added, {len(signs) - count:,} removed{where}"
    hidden = int((found.frame_numbers() == frame).sum()) - count
    detail = f" ({hidden:,} filtered out)" if hidden else ""
    if count and "positive" in run.result.atoms:
        detail = f" ({run.result.atoms['positive'][signs.index].sum() / count:.0%} positive)"
    return f"{counted(count, 'object')}{where}{detail}"
