"""The panel for rings, spots, colocalisation and stains, and for the gates."""

import math

import numpy as np
import pandas as pd

from napari_csc.base.statistics import rounded
from napari_csc.batch.pooling import measurements
from napari_csc.layers.measured import ring_and_spot_layers
from napari_csc.recipe.gates import Range, passing, ranges_in, with_range
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.channel_menus import NONE, ChannelMenus
from napari_csc.widgets.controls import (
    Panel,
    about,
    button,
    menu,
    note,
    number,
    offer,
    row,
    setting_text,
)
from napari_csc.widgets.plots import Histogram
from napari_csc.widgets.session import Session


class MeasurePanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session = session
        self._gate_shown: str | None = None
        self.ring = setting_text(session, "ring_width", number, "no ring")
        self.spots = ChannelMenus(session, "spot_channel")
        self.spot_width = setting_text(session, "spot_diameter", number)
        self.spot_height = setting_text(session, "spot_height", _several)
        self.pair = ChannelMenus(session, "coloc_channels", is_pair=True)
        self.thresholds = setting_text(session, "coloc_thresholds", _several, "Otsu's, by object")
        self.stains = menu(TITLES["stains"], about("stains"))
        self.measure = button("Measure again", session.measure_again, "Add these to the table.")
        self.look = button("Show rings and spots", self._look, "Those of the frame on show.")
        self.column = menu("Gate on", "The measurement that tells positive objects from others.")
        self.gate = setting_text(session, "gate", str.strip, "drag the lines, or type")
        self.values = Histogram(True, "Drag the lines. The objects between them are positive.")
        self.words = note()
        spots = *self.spots.menus, self.spot_width, self.spot_height
        super().__init__(
            Panel(self.column, self.gate),
            self.words,
            Panel(self.ring, *spots, *self.pair.menus, self.thresholds, self.stains),
            row(self.measure, self.look),
            labels=False,
        )
        self.native.layout().insertWidget(1, self.values)
        self.stains.changed.connect(lambda v: session.update(stains=None if v == NONE else v))
        self.column.changed.connect(self._choose_column)
        self.values.moved.connect(self._move)
        session.changed.connect(self._follow_recipe)
        session.result_changed.connect(self._show)
        self._follow_recipe()

    def _follow_recipe(self) -> None:
        session = self._session
        names, recipe = session.channels()
        self.spots.show(names, recipe.spot_channel)
        self.pair.show(names, recipe.coloc_channels)
        self.thresholds.visible = recipe.coloc_channels is not None
        stains = [("None", NONE), ("Brown and blue (H-DAB)", "H-DAB"), ("H&E", "H&E")]
        offer(self.stains, stains, recipe.stains)
        self.stains.visible = len(names) == 3 and session.source().rgb
        self.spot_width.visible = self.spot_height.visible = recipe.spot_channel is not None
        self.look.enabled = recipe.spot_channel is not None or bool(recipe.ring_width)
        for widget, name in ((self.ring, "ring_width"), (self.spot_width, "spot_diameter")):
            widget.label = f"{TITLES[name]} ({session.unit})"
        self._show()

    def _look(self) -> None:
        session = self._session
        with session.reporting():
            run = session.require_last()
            subject = run.source.at(session.recipe, **run.arguments)
            frame = subject.pixel_at(session.viewer.dims.point)[0]
            session.start(
                lambda *_: ring_and_spot_layers(run.review.result, subject, frame),
                lambda layers: session.outputs.show(run.image, layers),
            )

    def _choose_column(self, column: str) -> None:
        """A gate of one range makes way for one on this column. Any longer gate stays."""
        self._session.update(**{} if _is_compound(self._session.recipe.gate) else {"gate": None})

    def _move(self, low: float | None, high: float | None) -> None:
        column, is_unbounded = self.column.value, (low, high) == (None, None)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        moved, text = Range(column, rounded(low), rounded(high)), self._session.recipe.gate
        if column is not None and not is_unbounded:
            self._session.update(gate=with_range(text, moved) if text else str(moved))
        elif not _is_compound(text):
            self._session.update(gate=None)

    def _show(self) -> None:
        run, text = self._session.last, self._session.recipe.gate
        ranges = ranges_in(text) if text else []
        table = measurements(run.result.atoms) if run else pd.DataFrame()
        names = [*table]
        # A gate is most often on a stain.
        usual = next((name for name in names if name.startswith("mean")), None)
        column = self.column.value if self.column.value in names else usual
        # Follow a gate that is typed or loaded, but let the user look at any of its columns.
        if ranges and text != self._gate_shown and column not in [each.column for each in ranges]:
            column = ranges[0].column
        self._gate_shown = text if names else None
        offer(self.column, [(name, name) for name in names], column)
        values = table[column].dropna().to_numpy(float) if column in names else np.empty(0)
        # A few very bright objects would squeeze all the others into one bar.
        top = 1.15 * np.percentile(values, 99) if len(values) else 1.0
        self.values.show_values(values, column or "", max(top, 0), values.min(initial=0))
        own = next((each for each in ranges if each.column == column), Range(""))
        self.values.show_range(
            *(end if math.isfinite(end) else None for end in (own.low, own.high))
        )
        self.words.value = ""
        if text and run:
            if missing := [each.column for each in ranges if each.column not in names]:
                message = (
                    f'"{missing[0]}" is not measured. Press "Measure again", or choose another.'
                )
            else:
                message = "\n".join(
                    f"{passes.sum():,} of {len(table):,} objects are {name}."
                    for name, passes in passing(text, table).items()
                )
            self.words.value = message


def _several(text: str) -> tuple[float, ...]:
    """Numbers between spaces or semicolons. A comma with no space after it is a decimal mark."""
    return tuple(number(word.rstrip(",")) for word in text.replace(";", " ").split())


def _is_compound(gate: str | None) -> bool:
    return gate is not None and len(ranges_in(gate)) > 1
