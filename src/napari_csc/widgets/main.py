"""The panel that is always shown: the main settings, Run, and the result's count and status."""

from typing import Any, NamedTuple

from qtpy.QtWidgets import QSizePolicy

from napari_csc.recipe.titles import TITLES, counted
from napari_csc.registry import FAMILIES, titles
from napari_csc.stages.advise import Remedy
from napari_csc.widgets.controls import (
    Panel,
    button,
    keeping_room,
    menu,
    note,
    number,
    offer,
    row,
    setting_text,
)
from napari_csc.widgets.dictionary import DictionaryPanel
from napari_csc.widgets.image import ImageMenus
from napari_csc.widgets.model import ModelPanel
from napari_csc.widgets.prototypes import PrototypePanel
from napari_csc.widgets.run import Run, without_proof
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide
from napari_csc.widgets.solve import SolvePanel
from napari_csc.widgets.status import Status
from napari_csc.widgets.teach import draw

# This orange can be read on the dark theme and on the light one.
_UNSAVED_STYLE = "color: #d97706;"


class Steps(NamedTuple):
    """The folded panels that lend some of their controls to the main panel."""

    prototypes: PrototypePanel
    dictionary: DictionaryPanel
    model: ModelPanel
    solve: SolvePanel


class MainPanel(Panel):
    def __init__(self, session: Session, guide: SizeGuide, steps: Steps) -> None:
        self._session, self.measure = session, guide.measure
        # Signals hold their receivers only weakly, so the menus must be kept.
        self._menus = menus = ImageMenus(session)
        self.images, self.scene, self.axes = menus.images, menus.scene, menus.axes
        self.channel, self.nuclei, self.level = menus.channel, menus.nuclei, menus.level
        self.track = menus.track
        self.looks = menu(
            TITLES["prototypes"],
            "The objects' shape. Draw your own, or load some under Prototypes.",
        )
        self.diameter = setting_text(session, "diameter", number)
        self.size = row(self.diameter, self.measure)
        self.run = button("Run", session.run, "Segment the whole image.")
        self.outline = button(
            "Outline examples",
            lambda: draw(session),
            "Trace a few of your objects. Run then learns what they look like, and finds the rest.",
        )
        self.preview = button(
            "Preview", lambda: session.run(in_view=True), "Segment only what is on screen."
        )
        self.cancel = button("Cancel", self._cancel, "Stop. Finished frames and tiles are kept.")
        self.tally, self.status = note(), Status(session.runner)
        self.tally.native.setWordWrap(False)
        self.tally.native.setStyleSheet("font-size: 15px; font-weight: bold;")
        self.remedy = button("", self._apply_remedy, "Do what the hint says.")
        keeping_room(self.remedy.native)
        self.unsaved = note()
        self.unsaved.native.setStyleSheet(_UNSAVED_STYLE)
        self.unsaved.native.setWordWrap(False)
        self.unsaved.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        prototypes, dictionary, model, solve = steps
        super().__init__(
            Panel(
                self.images.widget,
                self.scene,
                self.axes,
                menus.planes,
                self.channel,
                self.nuclei,
                self.level,
                self.looks,
            ),
            self.track,
            row(prototypes.draw, prototypes.add_drawn, self.outline),
            Panel(self.size, dictionary.placement, model.model),
            row(dictionary.preview, model.preview),
            row(self.preview, self.run, self.cancel),
            Panel(solve.slider),
            row(self.tally, self.unsaved),
            self.status,
            self.remedy,
            labels=False,
        )

        self.looks.changed.connect(
            lambda look: session.update(prototypes=look or session.recipe.prototypes)
        )
        session.changed.connect(self._show)
        session.sized.connect(self._show_size)
        session.result_changed.connect(self._show_result)
        session.history_changed.connect(self._show_unsaved)
        session.viewer.dims.events.current_step.connect(self._show_count)
        session.status_changed.connect(self._say)
        session.runner.busy_changed.connect(self._set_busy)
        self._set_busy(False)
        menus.begin()
        self._show()
        self._show_result()
        self._show_unsaved()
        self._say(session.last.status if session.last else "", False)

    def detach(self) -> None:
        self._session.viewer.dims.events.current_step.disconnect(self._show_count)

    def _cancel(self) -> None:
        self._say("Cancelled.", False)
        self._session.runner.stop()

    def _set_busy(self, busy: bool) -> None:
        self.cancel.enabled, self.remedy.enabled = busy, not busy

    def _show(self) -> None:
        shapes = list(self._session.recipe.prototypes.values())
        look = shapes[0] if len(shapes) == 1 and isinstance(shapes[0], str) else ""
        looks = titles(FAMILIES)
        custom = [] if look in looks.values() else [(f"My prototypes ({len(shapes)})", "")]
        offer(self.looks, [*custom, *looks.items()], look)
        self.size.label = f"{TITLES['diameter']} ({self._session.unit})"

    def _show_size(self, diameter: float | None) -> None:
        found = f": {self._session.in_recipe_units(diameter):.3g}" if diameter else ""
        self.diameter.native.setPlaceholderText(f"automatic{found}")

    def _show_result(self) -> None:
        run = self._session.last
        self._show_count()
        if run is not None and self.status.line.value != without_proof(self.status.line.value):
            self._say(run.status, False)
        with self._session.reporting():
            self._show_size(run.result.recipe.diameter if run else None)

    def _show_count(self, event: Any = None) -> None:
        run = self._session.last
        point = self._session.viewer.dims.point
        self.tally.value = "No result yet" if run is None else _headline(run, point)

    def _show_unsaved(self) -> None:
        state = self._session.state
        self.unsaved.value = "● unsaved" if state.history.is_unsaved else ""
        self.unsaved.tooltip = "Your corrections are not saved. Press Save result, under Results."
        if state.copy.error and state.history.is_unsaved:
            self._say(f"No recovery copy could be made, so save soon. {state.copy.error}", True)

    def _offered(self) -> Remedy | None:
        """The last result's remedy, as long as the status line shows its hint."""
        run = self._session.last
        return run.result.remedy if run and run.result.hint in self.status.line.value else None

    def _say(self, text: str, is_error: bool) -> None:
        self.status.say(text, is_error)
        remedy = self._offered()
        self.remedy.text, self.remedy.visible = remedy.title if remedy else "", bool(remedy)

    def _apply_remedy(self) -> None:
        session, remedy = self._session, self._offered()
        if remedy is None:
            return
        if remedy.tool in ("measure", "outline"):
            getattr(self, remedy.tool).native.click()
            return
        if remedy.tool == "channel":
            self.channel.value = "likeliest"
        elif remedy.tool == "fields" and "T" not in (session.axes or "T"):
            self.axes.value = (session.axes or "").replace("Z", "T")
        session.update(**remedy.settings)
        session.run()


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
