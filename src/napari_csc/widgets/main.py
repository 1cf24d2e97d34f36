"""The first view: the image, what the objects look like, Run, and what came of it."""

from napari_csc.recipe.titles import TITLES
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
from napari_csc.widgets.image import ImageMenus
from napari_csc.widgets.job import count_of
from napari_csc.widgets.session import Session
from napari_csc.widgets.size import SizeGuide
from napari_csc.widgets.status import Status
from napari_csc.widgets.teach import draw


class MainPanel(Panel):
    def __init__(self, session: Session, guide: SizeGuide) -> None:
        self._session, self.measure = session, guide.measure
        # Signals hold their receivers only weakly, so the menus must be kept.
        self._menus = menus = ImageMenus(session)
        self.images, self.axes = menus.images, menus.axes
        self.channel, self.level = menus.channel, menus.level
        self.looks = menu(
            TITLES["prototypes"], "The objects' shape. Draw or load your own under Prototypes."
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
        self.remedy = button("", self._heed, "Do what the hint says.")
        keeping_room(self.remedy.native)
        form = Panel(self.images.widget, self.axes, self.channel, self.level, self.looks, self.size)
        buttons = row(self.outline, self.run), row(self.preview, self.cancel)
        super().__init__(form, *buttons, self.tally, self.status, self.remedy, labels=False)

        self.looks.changed.connect(
            lambda look: session.update(prototypes=look or session.recipe.prototypes)
        )
        session.changed.connect(self._show)
        session.sized.connect(self._show_size)
        session.result_changed.connect(self._show_result)
        session.said.connect(self._say)
        session.runner.busy_changed.connect(self._set_busy)
        self._set_busy(False)
        menus.begin()
        self._show()
        self._show_result()
        self._say(session.last.said if session.last else "", False)

    def _cancel(self) -> None:
        self._say("Cancelled.", False)
        self._session.runner.stop()

    def _set_busy(self, busy: bool) -> None:
        self.cancel.enabled, self.remedy.enabled = busy, not busy

    def _show(self) -> None:
        shapes = list(self._session.recipe.prototypes.values())
        look = shapes[0] if len(shapes) == 1 and isinstance(shapes[0], str) else ""
        looks = titles(FAMILIES)
        own = [] if look in looks.values() else [(f"My prototypes ({len(shapes)})", "")]
        offer(self.looks, [*own, *looks.items()], look)
        self.size.label = f"{TITLES['diameter']} ({self._session.unit})"

    def _show_size(self, diameter: float | None) -> None:
        found = f": {self._session.in_recipe_units(diameter):.3g}" if diameter else ""
        self.diameter.native.setPlaceholderText(f"automatic{found}")

    def _show_result(self) -> None:
        run = self._session.last
        if run is None:
            self.tally.value = "No result yet"
        else:
            hidden = run.review.result.count - run.result.count
            self.tally.value = count_of(run.result) + f" ({hidden:,} filtered out)" * bool(hidden)
        with self._session.reporting():
            self._show_size(run.result.recipe.diameter if run else None)

    def _offered(self) -> Remedy | None:
        """The last result's remedy, for as long as its hint is on show."""
        run = self._session.last
        return run.result.remedy if run and run.result.hint in self.status.line.value else None

    def _say(self, text: str, is_error: bool) -> None:
        self.status.say(text, is_error)
        remedy = self._offered()
        self.remedy.text, self.remedy.visible = remedy.title if remedy else "", bool(remedy)

    def _heed(self) -> None:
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
