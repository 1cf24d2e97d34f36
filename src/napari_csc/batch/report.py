"""A batch's report: one HTML file that needs no other, and runs no script."""

import base64
import io
import json
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
from PIL import Image

from napari_csc.batch.condition_plots import add_conditions
from napari_csc.batch.heat_map import (
    DOUBTFUL,
    MAIN_FIGURES,
    NO_VALUE,
    colours,
    figures,
    plate_shape,
    short,
)
from napari_csc.batch.markup import add
from napari_csc.batch.methods import methods, usual_recipe
from napari_csc.batch.tables import Tables, in_one_unit
from napari_csc.batch.wells import place_of, row_name
from napari_csc.io.results import files_of
from napari_csc.io.tables import legible
from napari_csc.recipe.gates import ranges_in

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_STYLE = f"""
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }}
figure {{ display: inline-block; margin: 0 1.5em 1.5em 0; vertical-align: top }}
figure:has(img) {{ width: 21em; overflow-wrap: anywhere }}
img {{ width: 100% }}
figcaption, td, th, svg {{ font-size: 12px }}
td, th {{ padding: 2px 6px; text-align: left }}
.plate td, .plate th {{ text-align: center; padding: 5px 2px; min-width: 2.6em; font-size: 11px }}
.plate td {{ background: #f0f0f3 }}
.doubtful {{ outline: 3px solid {DOUBTFUL}; outline-offset: -2px }}
.plot {{ max-width: 100%; overflow-x: auto }}
.plot svg {{ display: block }}
.plot span {{ display: inline-block; margin-right: 1em; font-size: 12px }}
.plot:has(span) {{ width: min-content }}
.wells {{ stroke-width: 6; stroke-linecap: round; opacity: 0.45 }}
.means {{ stroke-width: 1.5; fill: none }}
pre {{ white-space: pre-wrap; overflow-wrap: anywhere }}
"""
# The measurements that get a map and a histogram, beside the one that is gated.
_SHOWN = "|".join(
    [*MAIN_FIGURES, "diameter|(ring_)?ratio.*|mean.*|pearson.*|dab|haematoxylin|eosin"]
)
_HIDDEN = (
    "Some objects overlap. The parts that others hide are inferred, and not seen: their outlines "
    "are dashed, and they count in the columns that begin with whole_, but not in diameter."
)
# Whole diameters are shown if an image's mean is over this many times that of its labels.
_OVERLAPPING = 1.01
_OVERLAYS, _SIDE, _BINS = 6, 640, 40


def report(tables: Tables, sample: pd.DataFrame, out: Path) -> str:
    """The report's HTML. ``sample`` has some objects' measurements, and ``out`` the overlays."""
    images, title = tables.images, f"Report on {legible(out.resolve().name)}"
    page = Element("html", lang="en")
    head, body = SubElement(page, "head"), SubElement(page, "body")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY})
    add(head, "title", title)
    add(head, "style", _STYLE)
    add(body, "h1", title)
    failed, doubtful = images[images["count"].isna()], images["doubtful"].eq(True)
    counts = f"{int(images['count'].sum()):,} objects in {len(images) - len(failed):,} images"
    add(body, "p", f"{counts}. Doubtful images: {doubtful.sum():,}. Failed: {len(failed):,}.")

    texts = images.get("gate", pd.Series()).dropna().unique()
    ranges = [each for text in texts for each in ranges_in(text)]
    names, wanted = pd.Index(figures(images)), [each.column for each in ranges]
    sizes = images.reindex(columns=["diameter", "whole_diameter"])
    if (sizes["whole_diameter"] > _OVERLAPPING * sizes["diameter"]).any():
        add(body, "p", _HIDDEN)
        wanted.append("whole_diameter")
    names = names[names.str.fullmatch(_SHOWN) | names.isin(wanted)]
    for title, some in (("Failed", failed), ("Doubtful", images[doubtful])):
        if len(some):
            add(body, "h2", title)
            _table(body, some[["stem", "well", "hint"] if len(tables.wells) else ["stem", "hint"]])
    if tables.conditions:
        add_conditions(body, tables)
    for plate, wells in in_one_unit(tables.wells, tables.unit).groupby("plate", sort=False):
        add(body, "h2", f"Plate {plate}")
        add(body, "p", "Measurements are means over a well. A red frame marks a doubtful image.")
        shown = names.intersection(["count", *figures(wells)], sort=False)
        if wells["well"].map(place_of).isna().any():
            _table(body, wells[["well", *shown]])
            continue
        for name in shown:
            _heat_map(body, wells, name)
    if len(loose := images[images["well"] == ""]):
        add(body, "h2", "Images")
        _table(body, loose[["stem", *names, "hint"]])
    add(body, "h2", "Distributions")
    for name in names.intersection(sample.columns, sort=False):
        ends = [end for each in ranges if each.column == name for end in (each.low, each.high)]
        _histogram(body, sample[name].dropna().to_numpy(float), name, ends)
    add(body, "h2", "The most doubtful images")
    for stem in _most_doubtful_first(images.drop(failed.index)).index[:_OVERLAYS]:
        _overlay(body, files_of(out, stem).overlay, images.loc[stem])
    add(body, "h2", "Methods")
    add(body, "p", methods(tables))
    add(body, "h2", "Recipe")
    settings = usual_recipe(tables)[0].items()
    lines = [f"{name}: {json.dumps(value, ensure_ascii=False)[:400]}" for name, value in settings]
    add(body, "pre", "\n".join(lines) or "Every setting was automatic.")
    return "<!DOCTYPE html>\n" + tostring(page, "unicode", method="html")


def _most_doubtful_first(images: pd.DataFrame) -> pd.DataFrame:
    sureness = images.reindex(columns=["confidence"])["confidence"].fillna(0)
    keys = sureness, images["corrected"].eq(True), ~images["doubtful"].eq(True)
    return images.iloc[np.lexsort(keys)]


def _table(parent: Element, table: pd.DataFrame) -> None:
    element = add(parent, "table")
    for tag, values in (("th", table.columns), *(("td", row) for row in table.to_numpy(object))):
        row = add(element, "tr")
        for value in values:
            add(row, tag, value if isinstance(value, str) else short(value))


def _heat_map(parent: Element, wells: pd.DataFrame, name: str) -> None:
    figure = add(parent, "figure")
    add(figure, "figcaption", f"{name}: {short(wells[name].min())} to {short(wells[name].max())}")
    (rows, columns), table = plate_shape(wells["well"]), add(figure, "table", class_="plate")
    head, cells = add(table, "tr"), dict[tuple[int, int], Element]()
    for text in ("", *range(1, columns + 1)):
        add(head, "th", str(text))
    for row in range(rows):
        add(line := add(table, "tr"), "th", row_name(row))
        cells |= {(row, column): add(line, "td") for column in range(columns)}
    marked = wells["doubtful"] + wells["failed"] > 0
    shown = zip(wells["well"], wells[name], colours(wells[name]), marked, strict=True)
    for well, value, colour, is_marked in shown:
        if (place := place_of(well)) is not None:
            # Green carries most of a colour's brightness.
            ink = "black" if colour != NO_VALUE and int(colour[3:5], 16) > 150 else "white"
            cells[place].text = short(value)
            cells[place].attrib = {"title": well, "style": f"background:{colour};color:{ink}"}
            cells[place].attrib |= {"class": "doubtful"} if is_marked else {}


def _histogram(parent: Element, values: np.ndarray, name: str, ends: list[float]) -> None:
    """A histogram with lines at a gate's ``ends``. The outer 1% of values would squeeze it."""
    if not len(values := values[np.isfinite(values)]):
        return
    low, high = np.percentile(values, [0.5, 99.5], method="nearest")
    is_count = high - low < _BINS and not (values % 1).any()
    if is_count:
        edges = np.arange(low, high + 2) - 0.5
    elif np.isclose(low, high, rtol=1e-9, atol=0):
        # Values that differ only by rounding are one bar.
        edges = low + np.array([-0.5, 0.5]) * (abs(low) or 1)
    else:
        edges = np.linspace(low, high, _BINS + 1)
    counts, _ = np.histogram(values, edges)
    figure, width = add(parent, "figure"), 320 / len(counts)
    add(figure, "figcaption", f"{name}: median {short(np.median(values))}")
    plot = add(figure, "svg", width=320, height=118, role="img", aria_label=name)
    for n, height in enumerate((100 * counts / max(counts.max(), 1)).round(1)):
        box = {"x": n * width, "y": 100 - height, "width": width - 1, "height": height}
        add(plot, "rect", fill="#1e9fc4", **box)
    for x in 320 * (np.array(ends) - edges[0]) / (edges[-1] - edges[0]):
        if np.isfinite(x):
            add(plot, "line", x1=x, x2=x, y1=0, y2=100, stroke="#f76b15", stroke_width=2)
    add(plot, "text", short(low), x=0, y=115)
    add(plot, "text", short(high), x=320, y=115, text_anchor="end")


def _overlay(parent: Element, path: Path, row: pd.Series) -> None:
    with suppress(OSError), Image.open(path) as picture:
        picture.thumbnail((_SIDE, _SIDE))
        picture.convert("RGB").save(jpeg := io.BytesIO(), "JPEG", quality=85, subsampling=0)
        source = f"data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"
        figure, sure = add(parent, "figure"), short(row.get("confidence"))
        add(figure, "img", src=source, alt=f"The outlines on {row['stem']}")
        caption = f"{row['stem']}: {row['count']} objects{sure and ', confidence '}{sure}."
        add(figure, "figcaption", f"{caption} {row['hint']}")
