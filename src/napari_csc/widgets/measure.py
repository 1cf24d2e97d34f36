"""Rings, spots, colocalisation and stains, of our objects or another tool's; and the gates."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Shapes

from napari_csc.base.statistics import rounded
from napari_csc.batch.pooling import measurements
from napari_csc.io.objects import read_objects
from napari_csc.layers.given import reader_of
from napari_csc.layers.measured import ring_and_spot_layers
from napari_csc.recipe.gates import Range, passing, ranges_in, with_range
from napari_csc.recipe.titles import TITLES
from napari_csc.widgets.channel_menus import NONE, ChannelMenus
from napari_csc.widgets.controls import Action, about, form, menu, note, number, offer, row
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.page import Page
from napari_csc.widgets.plots import Histogram

OBJECT_FILES = "Labels and ROIs (*.tif *.tiff *.png *.npy *.zip *.roi *.csv);;All files (*)"
_ON_ITSELF = 'The intensities are only the labels\' numbers. Choose the real image under "Image".'
_STAINS = [("None", NONE), ("H-DAB (brown)", "H-DAB"), ("H&E", "H&E")]


class MeasurePanel(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self._gate_shown: str | None = None
        self.ring, session = self.field("ring_width", "no ring"), self.session
        self.spots = ChannelMenus(session, "spot_channel")
        self.spot_width = self.field("spot_diameter", "3 px")
        self.spot_height = self.field("spot_height", "auto", _several)
        self.pair = ChannelMenus(session, "coloc_channels", is_pair=True)
        self.thresholds = self.field("coloc_thresholds", "thresholds", _several)
        self.thresholds.label = "over"
        self.stains = menu(TITLES["stains"], about("stains"))
        self.measure = self.button("Measure again", jobs.measure_again, "Add these to the table.")
        self.look = self.button("Rings and spots", self._look, "Show those of this frame.")
        self.take = self.menu_button("Take objects", self._givers, "Another tool's, as they are.")
        self.column = menu("Gate on", "The measurement that tells positive objects from others.")
        self.gate = self.field("gate", "drag the lines, or type", str.strip)
        self.values = Histogram(True, "Drag the lines. The objects between them are positive.")
        self.words = note()
        self.add(self.words)
        self.add(self.values, stretch=1)
        self.add(form(self.column), form(self.gate), form(self.ring, self.stains))
        self._spot_row = form(self.spot_width, self.spot_height)
        self._pair_row = form(*self.pair.menus, self.thresholds)
        self.add(form(*self.spots.menus), self._spot_row, self._pair_row)
        self.add(row(self.measure, self.look, self.take))
        self.stains.changed.connect(lambda v: session.update(stains=None if v == NONE else v))
        self.column.changed.connect(self._choose_column)
        self.values.moved.connect(self._move)
        session.changed.connect(self._follow_recipe)
        session.result_changed.connect(self._show)

    def _follow_recipe(self) -> None:
        names, recipe = self.session.channels()
        self.spots.show(names, recipe.spot_channel)
        self.pair.show(names, recipe.coloc_channels)
        self._pair_row.visible = len(names) > 1
        self.thresholds.visible = recipe.coloc_channels is not None
        offer(self.stains, _STAINS, recipe.stains)
        self.stains.visible = len(names) == 3 and self.session.source().rgb
        self._spot_row.visible = recipe.spot_channel is not None
        self.look.enabled = recipe.spot_channel is not None or bool(recipe.ring_width)
        self._show()

    def _givers(self) -> dict[str, Action]:
        # napari opens a 16-bit file of labels as an Image layer.
        file = {"From a file…": self.opening("Take objects", OBJECT_FILES, self.take_file)}
        return self.layer_entries((Labels, Shapes, Image), self.take_layer) | file

    def take_file(self, path: Path) -> None:
        self.jobs.take(partial(read_objects, path, self.session.subject().layout))

    def take_layer(self, layer: Any) -> None:
        read, is_image = reader_of(layer, self.session.subject()), layer is self.session.image
        self.jobs.take((lambda watch: read(watch).doubted(_ON_ITSELF)) if is_image else read)
        # Another layer would cover the result.
        layer.visible &= is_image

    def _look(self) -> None:
        session, run = self.session, self.session.require_last()
        subject = run.source.at(session.recipe, **run.arguments)
        frame = subject.pixel_at(session.viewer.dims.point)[0]
        self.jobs.show(lambda cancel: ring_and_spot_layers(run.review.result, subject, frame), bool)

    def _choose_column(self, column: str) -> None:
        """A gate of one range makes way for one on this column. Any longer gate stays."""
        self.session.update(**{} if _is_compound(self.session.recipe.gate) else {"gate": None})

    def _move(self, low: float | None, high: float | None) -> None:
        column, is_unbounded = self.column.value, (low, high) == (None, None)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        moved, text = Range(column, rounded(low), rounded(high)), self.session.recipe.gate
        if column is not None and not is_unbounded:
            self.session.update(gate=with_range(text, moved) if text else str(moved))
        elif not _is_compound(text):
            self.session.update(gate=None)

    def _show(self) -> None:
        run, text = self.session.last, self.session.recipe.gate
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
        missing = [each.column for each in ranges if run and each.column not in names]
        gates = passing(text, table) if text and run and not missing else {}
        lines = [f"{own.sum():,} of {len(table):,} objects are {n}." for n, own in gates.items()]
        # The count above already gives the share that passes a single gate.
        lines = lines if len(lines) > 1 else []
        lines += [f'"{name}" is not measured. Press "Measure again".' for name in missing[:1]]
        self.words.value, self.words.visible = "\n".join(lines), bool(lines)


def _several(text: str) -> tuple[float, ...]:
    """Numbers between spaces or semicolons. A comma with no space after it is a decimal mark."""
    return tuple(number(word.rstrip(",")) for word in text.replace(";", " ").split())


def _is_compound(gate: str | None) -> bool:
    return gate is not None and len(ranges_in(gate)) > 1
