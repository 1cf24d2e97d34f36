"""The first view: the image, what the objects look like, and Run."""

import itertools

import numpy as np
from napari.layers import Image, Labels, Surface

from napari_csc.base.errors import InputError
from napari_csc.registry import FAMILIES, titles
from napari_csc.widgets.controls import (
    LayerMenu,
    Panel,
    about,
    button,
    menu,
    number,
    offer,
    row,
    setting_text,
)
from napari_csc.widgets.session import Run, Session
from napari_csc.widgets.status import Status
from napari_csc.widgets.teach import draw

_MEANINGS = {"Z": "z", "T": "time", "C": "channel"}


class MainPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.images = LayerMenu(session, (Image, Labels, Surface), "Image", "The layer to segment.")
        self.axes = menu(
            "Axes", "What the axes before y and x are. Each time point is solved by itself."
        )
        self.channel = menu("Channel", about("channel"))
        self.level = menu("Resolution", "The level of a multiscale image to segment.")
        self.looks = menu(
            "Looks like", "The objects' shape. Draw or load your own under Prototypes."
        )
        self.diameter = setting_text(session, "diameter", "Diameter", number)
        self.run = button("Run", session.run, "Segment the whole image.")
        self.outline = button(
            "Outline examples",
            lambda: draw(session),
            "Trace a few of your objects. Run then learns what they look like, and finds the rest.",
        )
        self.preview = button(
            "Preview", lambda: session.run(in_view=True), "Segment only what is on screen."
        )
        self.cancel = button("Cancel", self._cancel, "Stop the run.")
        self.status = Status(session.runner)
        form = Panel(
            self.images.widget, self.axes, self.channel, self.level, self.looks, self.diameter
        )
        buttons = row(self.outline, self.run), row(self.preview, self.cancel)
        super().__init__(form, *buttons, self.status, labels=False)

        self.images.widget.changed.connect(session.choose_image)
        self.axes.changed.connect(lambda axes: self._set("axes", axes, channel=None))
        self.level.changed.connect(lambda level: self._set("level", level))
        self.channel.changed.connect(lambda channel: session.update(channel=channel, levels=None))
        self.looks.changed.connect(
            lambda look: session.update(prototypes=look or session.recipe.prototypes)
        )
        session.image_changed.connect(self._offer_axes)
        session.changed.connect(self._show)
        session.finished.connect(self._show_choices)
        session.said.connect(self.status.say)
        session.runner.busy_changed.connect(self._set_busy)
        self._set_busy(False)
        self._offer_axes()
        self._show()
        session.choose_image(self.images.layer)

    def _set(self, name: str, value: object, **settings: object) -> None:
        setattr(self._session, name, value)
        self._session.update(**settings)

    def _cancel(self) -> None:
        self._session.runner.cancel()
        self.status.say("Cancelled.")

    def _set_busy(self, busy: bool) -> None:
        self.cancel.enabled = busy

    def _offer_axes(self) -> None:
        session, choices, levels = self._session, [], []
        self.diameter.native.setPlaceholderText("automatic")
        if isinstance(session.image, Image | Labels):
            source = session.source()
            shape = source.levels[0].shape[: len(source.geometry.scale)]
            orders = [
                "".join(order)
                for order in itertools.permutations("TZC"[: 3 - source.rgb], len(shape) - 2)
            ]
            choices = [
                (", ".join([*map(_MEANINGS.__getitem__, o), "y, x"]), f"{o}YX") for o in orders
            ]
            said = source.axes and source.axes[: len(shape)]
            session.axes = None if len(shape) == 2 else said or _likely_axes(shape, source.rgb)
            if session.axes and session.axes not in dict(choices).values():
                choices.insert(0, (session.axes, session.axes))
            levels = [(" × ".join(map(str, data.shape)), n) for n, data in enumerate(source.levels)]
        offer(self.axes, choices, session.axes)
        offer(self.level, levels, session.level)
        self.axes.visible, self.level.visible = len(choices) > 1, len(levels) > 1

    def _show(self) -> None:
        session, channels = self._session, 0
        try:
            layout = (
                session.source().at(session.recipe.replace(channel=None), 0, session.axes).layout
            )
            channels = (
                0
                if layout.channel_axis is None
                else layout.shape[layout.channel_axis] - layout.has_alpha
            )
        except InputError:
            pass  # Run says what is wrong, when it is pressed.
        numbered = [(str(channel), channel) for channel in range(channels)]
        offer(self.channel, [("All together", None), *numbered], session.recipe.channel)
        self.channel.visible = channels > 1

        shapes = list(session.recipe.prototypes.values())
        look = shapes[0] if len(shapes) == 1 and isinstance(shapes[0], str) else ""
        looks = titles(FAMILIES)
        own = [] if look in looks.values() else [(f"My prototypes ({len(shapes)})", "")]
        offer(self.looks, [*own, *looks.items()], look)
        self.diameter.label = f"Diameter ({session.unit})"

    def _show_choices(self, run: Run) -> None:
        if run.image is self._session.image and run.result.recipe.diameter:
            found = self._session.in_recipe_units(run.result.recipe.diameter)
            self.diameter.native.setPlaceholderText(f"automatic: {found:.3g}")


def _likely_axes(shape: tuple[int, ...], rgb: bool) -> str | None:
    """A first offer, in plain sight: the shortest axis is channels if it is very short."""
    extra = list(shape[:-2])
    channel = int(np.argmin(extra)) if not rgb and (min(extra) <= 4 or len(extra) == 3) else None
    if len(extra) - (channel is not None) > 2:
        return None
    rest = list("TZ"[2 - len(extra) + (channel is not None) :])
    return "".join("C" if axis == channel else rest.pop(0) for axis in range(len(extra))) + "YX"
