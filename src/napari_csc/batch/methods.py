"""A few sentences on how a batch's results were made, for a paper."""

import re
from collections import Counter
from typing import Any

from napari_csc import __version__
from napari_csc.batch.comparing import channels_named
from napari_csc.batch.tables import Tables
from napari_csc.recipe import Recipe
from napari_csc.recipe.settings import OF_FILE
from napari_csc.recipe.titles import counted
from napari_csc.recipe.values import each_of

_FILTERS = {
    "min_diameter": "under {value:g} {unit} in {size}",
    "max_diameter": "over {value:g} {unit} in {size}",
    "min_confidence": "with a confidence under {value:g}",
    "exclude_border": "cut by the border",
}


def usual_recipe(tables: Tables) -> tuple[dict[str, Any], int]:
    """The settings that most images were given, and how many images were given others."""
    blank = Recipe().model_dump(mode="json") | {"lesson": False, "region": False}
    recipes = [
        {k: v for k, v in record["asked"].items() if v != blank[k] and k not in OF_FILE}
        for record in tables.records.values()
    ]
    if not recipes:
        return {}, 0
    usual, count = Counter(map(repr, recipes)).most_common(1)[0]
    return next(recipe for recipe in recipes if repr(recipe) == usual), len(recipes) - count


def methods(tables: Tables) -> str:
    if not tables.records:
        return "No image has a result."
    (asked, others), images = usual_recipe(tables), tables.images
    used, unit = [record["used"] for record in tables.records.values()], asked.get("unit", "px")

    def channels(setting: str) -> str:
        return " or ".join(sorted({channels_named(recipe, setting) for recipe in used} - {""}))

    def numbers(setting: str) -> str:
        return " and ".join(f"{value:g}" for value in each_of(asked[setting]))

    models = " or ".join(sorted({recipe["model"] for recipe in used}))
    sizes = sorted({r["diameter"] for r in used if r["diameter"] and (r["unit"] or "px") == unit})
    said = [
        f"{int(images['count'].sum()):,} objects were segmented in {len(used):,} images with "
        f"napari-csc {__version__}, by Convex Cardinal Shape Composition (Aghasi and Romberg), "
        f"with its {models} model{', taught on examples' if 'lesson' in asked else ''}."
    ]
    if given := sum(record["is_given"] for record in tables.records.values()):
        said = [
            f"{int(images['count'].sum()):,} objects were measured in {len(used):,} images with "
            f"napari-csc {__version__}. In {'all' if given == len(used) else given} of those, they "
            "were given as labels or ROIs, and taken as they were."
        ]
    if kind := asked.get("projection"):
        said.append(f"Stacks were first reduced to their {kind} projection.")
    if (segmented := channels("channel")) and not given:
        nuclei = (name := channels("nuclear_channel")) and f", with their nuclei in {name}"
        said.append(f"They were found in channel {segmented}{nuclei}.")
    if sizes:
        span = " to ".join(dict.fromkeys(f"{size:.3g}" for size in (sizes[0], sizes[-1])))
        said.append(f"The typical diameter was {span} {unit}.")
    if (length := asked.get("expand")) and not given:
        said.append(f"Labels were {'grown' if length > 0 else 'shrunk'} by {abs(length):g} {unit}.")
    size = "diameter (hidden parts included)" if asked.get("filter_whole") else "diameter"
    filters = [
        words.format(value=asked[name], unit=unit, size=size)
        for name, words in _FILTERS.items()
        if name in asked
    ]
    if filters:
        said.append(f"Objects {', or '.join(filters)} were left out.")
    if width := asked.get("ring_width"):
        said.append(f"A ring of {width:g} {unit} was measured around each.")
    if spots := channels("spot_channel"):
        height = f", at least {numbers('spot_height')} high" if "spot_height" in asked else ""
        said.append(f"Spots were peaks of the Laplacian of Gaussian of channel {spots}{height}.")
    if pair := channels("coloc_channels"):
        is_given = "coloc_thresholds" in asked
        above = numbers("coloc_thresholds") if is_given else "its own Otsu thresholds"
        said.append(
            f"Each object had Pearson's coefficient of channels {pair} measured, and Manders' "
            f"coefficients above {above}."
        )
    if stains := asked.get("stains"):
        said.append(f"{stains} stains were separated by colour deconvolution.")
    if asked.get("track"):
        how = "with" if asked.get("divisions", True) else "without"
        gap = counted(asked.get("max_gap", Recipe().max_gap), "frame")
        said.append(f"They were tracked {how} divisions, over gaps of up to {gap}.")
    if gates := sorted({recipe["gate"] for recipe in used if recipe.get("gate")}):
        has_names = any(re.search("(?<![<>])=", gate) for gate in gates)
        start = "Objects were gated as" if has_names else "An object was called positive if"
        said.append(f"{start} {' or, in other images, '.join(gates)}.")
    if corrected := int(images["corrected"].eq(True).sum()):
        said.append(f"{corrected:,} of the images were corrected by hand.")
    if failed := len(images) - len(used):
        said.append(f"{failed:,} more could not be segmented.")
    if others:
        said.append(f"{others:,} of the images had other settings.")
    return " ".join(said)
