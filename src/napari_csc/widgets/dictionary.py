"""The panel for the atoms' sizes, angles and places, with the dictionary's size and memory."""

from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from napari_csc.base.errors import InputError
from napari_csc.layers import dictionary_size, region_from_layer, tiling_layer
from napari_csc.layers.actions import DictionarySize
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.controls import (
    LayerMenu,
    Panel,
    about,
    button,
    note,
    numbers,
    row,
    setting_menu,
    setting_text,
    small_button,
)
from napari_csc.widgets.runner import Runner
from napari_csc.widgets.session import Session, describe
from napari_csc.widgets.timers import delayed

PLACEMENTS = {
    "Automatic": "auto",
    "Where they fit best": "peaks",
    "On a grid": "grid",
    "Sampled": "sampled",
    "Sampled, then refined": "refined",
}


class DictionaryPanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.scales = setting_text(
            session, "scales", lambda text: numbers(text, _scales_between),
            hint='Type a range, "0.7 to 1.5", or a list, "1, 2".',
        )  # fmt: skip
        self.angles = setting_text(
            session, "angles", lambda text: numbers(text, _angles_between), "any",
            'Type a range, "-30 to 30", or a list, "0, 90".',
        )  # fmt: skip
        self.placement = setting_menu(session, "placement", PLACEMENTS)
        self.stride = setting_text(session, "stride", lambda text: numbers(text, _scales_between))
        self.samples = setting_text(session, "samples", int, str(session.recipe.samples))
        self.scales.label += " (×)"
        self.angles.label += " (°)"
        self.regions = LayerMenu(
            session, (Shapes, Labels), "Region", about("region"), prompt="choose…"
        )
        self.confine = small_button("Use", self._toggle_region, about("region"))
        self.size = note()
        self.preview = button(
            "Show the places", self._preview, "Show where the shapes (atoms) are tried, as layers."
        )
        form = Panel(
            self.scales,
            self.angles,
            self.stride,
            self.samples,
            row(self.regions.widget, self.confine, label="Region"),
        )
        super().__init__(form, self.size, labels=False)

        # Counting takes a moment, so it waits for a pause in the typing and has its own worker.
        self.counter, self._pause = Runner(), delayed(self._count, 300, self.native)
        self.counter.failed.connect(self._show_error)
        session.changed.connect(self._show)
        session.image_changed.connect(lambda: self.regions.choose(None))
        self._show()

    def count_soon(self) -> None:
        self._pause.start()

    def _count(self) -> None:
        if self.native.visibleRegion().isEmpty():
            return
        try:
            work = self._session.bound(dictionary_size)
        except InputError as error:
            self._show_error(error)
        else:
            self.size.value = "Counting the shapes…"
            self.counter.start(lambda _, cancel: work(cancel=cancel), self._show_size)

    def _show(self) -> None:
        recipe = self._session.recipe
        self.stride.label = f"{TITLES['stride']} ({self._session.unit})"
        self.stride.enabled = recipe.placement in ("auto", "grid")
        self.samples.enabled = recipe.placement in ("sampled", "refined")
        self.regions.widget.enabled = recipe.region is None
        self.confine.text = "Use" if recipe.region is None else "Clear"
        self.count_soon()

    def _show_size(self, size: DictionarySize) -> None:
        self.size.value = (
            f"{size.atoms:,} shapes to choose from · about {size.memory / 1e6:,.0f} MB"
        )

    def _show_error(self, error: Exception) -> None:
        self.size.value = describe(error)

    def _preview(self) -> None:
        self._session.preview(
            tiling_layer, "Dots are the shapes' centres; bright is densely covered."
        )

    def _toggle_region(self) -> None:
        session, region = self._session, None
        with session.reporting():
            if session.recipe.region is None:
                layer = self.regions.require("Draw in a Shapes or Labels layer, and choose it.")
                region = region_from_layer(
                    layer, session.source(), session.recipe, axes=session.axes
                )
            else:
                self.regions.choose(None)
            session.update(region=region)


def _scales_between(low: float, high: float) -> Any:
    if not 0 < low <= high < np.inf:
        raise InputError("A range runs from a smaller size to a larger one, both above 0.")
    return np.geomspace(low, high, int(np.ceil(np.log(high / low) / np.log(1.15))) + 1).round(3)


def _angles_between(low: float, high: float) -> Any:
    if not 0 <= high - low <= 360:
        raise InputError("A range runs from a smaller angle to a larger one, at most 360° apart.")
    return np.linspace(low, high, int(np.ceil((high - low) / 15)) + 1)
