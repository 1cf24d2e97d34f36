"""The report's plots of each figure against each condition.

All are in the page. A menu shows one figure's by style rules alone, since the report has no script.
"""

from decimal import Decimal
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from napari_csc.base.arrays import FloatArray
from napari_csc.batch.conditions import grouping_for, plotted, varied
from napari_csc.batch.heat_map import DOUBTFUL, rescaled, short
from napari_csc.batch.markup import add
from napari_csc.batch.tables import Tables, in_one_unit

# Okabe and Ito's colours, which the colour-blind can tell apart: one for each of `MOST_SERIES`.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000", "#d55e00", "#b8ab00")
# In pixels: the margins around the plotted area, and its size.
_LEFT, _TOP, _RIGHT, _WIDTH, _HEIGHT = 60, 10, 24, 400, 200
_LONGEST_LABEL = 24
_ABOUT = (
    "A dot is a well, and has a red ring if one of its images is doubtful or failed. A bar is the "
    "mean of the wells, with its standard error. conditions.csv has the numbers."
)


class _Axis(NamedTuple):
    """Each level of a condition with its x, in pixels from the left of an area of this width."""

    places: dict[Any, float]
    width: float
    scale: str


class _Series(NamedTuple):
    """The rows of one colour, in the table of wells and in conditions.csv, with their x."""

    name: str
    colour: str
    wells: pd.Series
    means: pd.Series


def add_conditions(body: Element, tables: Tables) -> None:
    add(body, "h2", "Conditions")
    add(body, "p", " ".join(tables.notes))
    if (table := tables.by_condition).empty:
        return
    add(body, "p", _ABOUT)
    menu, rules, sections = add(add(add(body, "p"), "label", "Figure "), "select"), [], {}
    for n, figure in enumerate(table["figure"].unique()):
        add(menu, "option", figure, id=f"figure-{n}")
        sections[figure] = add(body, "div", id=f"plots-{n}")
        rules.append(f"body:not(:has(#figure-{n}:checked)) #plots-{n} {{ display: none }}")
    add(body, "style", "\n".join(rules))
    conditions = [*tables.conditions]
    wells = in_one_unit(tables.wells, tables.unit).dropna(subset=conditions, how="all")
    for name in plotted(wells, conditions):
        _add_plots(sections, name, wells[wells[name].notna()], table, conditions)


def _add_plots(
    sections: dict[str, Element],
    name: str,
    wells: pd.DataFrame,
    table: pd.DataFrame,
    conditions: list[str],
) -> None:
    """Add each figure's plot against one condition to that figure's section."""
    keys = grouping_for(name, wells, conditions)
    means = table[(table["by"] == ", ".join(keys)) & table[name].notna()]
    # Levels of text stay in the order of the map, which conditions.csv has.
    axis = _axis([*means[name].unique()])
    every = _series(name, [key for key in keys if key != name], wells, means, axis)
    groups = len(wells[keys].drop_duplicates())
    others = (other for other in varied(wells, conditions) if other not in keys)
    pooled = [other for other in others if len(wells[[*keys, other]].drop_duplicates()) > groups]
    remarks = [axis.scale] if axis.scale == "log scale" else []
    remarks += [f"pooled over {', '.join(pooled)}"] if pooled else []
    for figure, section in sections.items():
        parent = add(section, "figure", class_="plot")
        caption = "; ".join([f"{figure} against {name}", *remarks])
        add(parent, "figcaption", caption)
        _plot(parent, wells, figure, means[means["figure"] == figure], every, axis)
        for series in every if len(every) > 1 else ():
            add(parent, "span", f"● {series.name} ", style=f"color:{series.colour}")


def _axis(levels: list[Any]) -> _Axis:
    """Numbers get the scale on which they are spaced most evenly, and text equal steps."""
    if not isinstance(levels[0], Decimal) or len(levels) == 1:
        width = max(_WIDTH, 16 * len(levels))
        places = (np.arange(len(levels)) + 0.5) * width / len(levels)
        return _Axis(dict(zip(levels, places, strict=True)), width, "")
    values = np.array(levels := sorted(levels), float)
    scales = {"linear scale": rescaled(values)}
    if values[0] >= 0 and len(logs := np.log(values[values > 0])) > 2:
        # A dose of 0 lies a step and a half before the lowest other.
        zero = [logs[0] - 1.5 * np.diff(logs).mean()] * int(values[0] == 0)
        scales["log scale"] = rescaled(np.r_[zero, logs])
    scale = max(scales, key=lambda own: np.diff(scales[own]).min().round(6))
    return _Axis(dict(zip(levels, 16 + (_WIDTH - 32) * scales[scale], strict=True)), _WIDTH, scale)


def _series(
    name: str, keys: list[str], wells: pd.DataFrame, means: pd.DataFrame, axis: _Axis
) -> list[_Series]:
    def levels(table: pd.DataFrame) -> list[tuple[Any, ...]]:
        return [tuple(None if pd.isna(v) else v for v in row) for row in table[keys].to_numpy()]

    of_wells, of_means, every = levels(wells), levels(means), []
    kinds = [*dict.fromkeys(of_means)]
    # Series stand side by side, so that none hides another.
    room = np.diff(sorted(axis.places.values())).min(initial=_WIDTH / 2)
    step = min(0.7 * room / len(kinds), 3 if axis.scale else 20)
    for n, kind in enumerate(kinds):
        x = (
            table[name][[own == kind for own in rows]].map(axis.places).astype(float)
            + step * (n - (len(kinds) - 1) / 2)
            for table, rows in ((wells, of_wells), (means, of_means))
        )
        words = (f"no {k}" if v is None else f"{k} {v}" for k, v in zip(keys, kind, strict=True))
        every.append(_Series(", ".join(words), _COLOURS[n], *x))
    return every


def _plot(
    parent: Element,
    wells: pd.DataFrame,
    figure: str,
    means: pd.DataFrame,
    every: list[_Series],
    axis: _Axis,
) -> None:
    values = wells[figure].astype(float)
    ticks = _ticks(values.to_numpy())
    svg = _frame(parent, ticks, axis, figure)

    def height(value: Any) -> Any:
        return _TOP + _HEIGHT * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    is_doubtful = wells["doubtful"] + wells["failed"] > 0
    for series in every:
        dots = pd.DataFrame({"x": _LEFT + series.wells, "y": height(values)}).dropna()
        for x, y in dots[is_doubtful[dots.index]].to_numpy():
            add(svg, "circle", cx=f"{x:.0f}", cy=f"{y:.0f}", r=5, fill="none", stroke=DOUBTFUL)
        # A line of no length with round ends is a dot, in a third of a circle's bytes.
        path = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in dots.to_numpy())
        add(svg, "path", d=path, class_="wells", stroke=series.colour)
        own = means.join((_LEFT + series.means).rename(None).to_frame(), how="inner")
        own = own[own["mean"].notna()].sort_values(0)
        mean, error = own["mean"], own["sem"].fillna(0)
        bars = np.c_[own[0], height(mean), height(mean - error), height(mean + error)]
        path = "".join(f"M{x - 6:.0f} {y:.1f}h12M{x:.0f} {a:.1f}V{b:.1f}" for x, y, a, b in bars)
        if axis.scale and len(bars):
            path += "M" + "L".join(f"{x:.0f} {y:.1f}" for x, y, _, _ in bars)
        add(svg, "path", d=path, class_="means", stroke=series.colour)


def _ticks(values: FloatArray) -> FloatArray:
    """Round numbers that span the values. They begin at 0, unless some values are negative."""
    values = values[np.isfinite(values)]
    low, high = values.min(initial=0), values.max(initial=0)
    rough = (high - low or 1) / 5
    power = 10 ** np.floor(np.log10(rough))
    step = next(n * power for n in (1, 2, 5, 10, 20) if n * power >= rough)
    first = np.floor(low / step)
    return step * np.arange(first, max(np.ceil(high / step), first + 1) + 1)


def _frame(parent: Element, ticks: FloatArray, axis: _Axis, title: str) -> Element:
    """An empty plot with its axes' labels. Those that would overlap are left out."""
    labels = {x: _label(level) for level, x in axis.places.items()}
    longest, bottom = 7 * max(map(len, labels.values())), _TOP + _HEIGHT
    is_turned = longest > np.diff([*labels]).min(initial=_WIDTH)
    size = {"width": _LEFT + axis.width + _RIGHT, "height": bottom + 22 + is_turned * longest}
    svg = add(parent, "svg", role="img", aria_label=title, **size)
    for tick, y in zip(ticks, np.linspace(bottom, _TOP, len(ticks)).round(1), strict=True):
        add(svg, "path", d=f"M{_LEFT} {y}h{axis.width}", stroke="#ddd")
        text = short(tick) if abs(tick) < 1e6 else f"{tick:.3g}"
        add(svg, "text", text, x=_LEFT - 6, y=y + 4, text_anchor="end")
    last = -np.inf
    for x, label in labels.items():
        if x - last >= 12:
            last, turn = x, " rotate(-90) translate(8 4)" * bool(is_turned)
            place = f"translate({_LEFT + x:.0f} {bottom + 16}){turn}"
            add(svg, "text", label, transform=place, text_anchor="end" if is_turned else "middle")
    return svg


def _label(level: Any) -> str:
    text = str(level)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:11]}…{text[-12:]}"
