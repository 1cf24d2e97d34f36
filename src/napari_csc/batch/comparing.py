"""Find the images whose numbers do not compare with those of their well or their plate."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from napari_csc.base.arrays import FloatArray
from napari_csc.base.hyperparameters import Factor, Hyperparameters
from napari_csc.recipe.units import conversion, is_length
from napari_csc.recipe.values import each_of

_SAME_SITE = "Its well adds up files whose names do not say that they are different sites."
_UNLIKE_SIZE = (
    "Its objects' size was estimated at {own}, unlike others of its plate ({others}), so they may "
    "be of another kind, such as debris. Check them, or give the diameter."
)


class PlateNumbers(Hyperparameters):
    # An image's estimated diameter is doubted if it is off its plate's by more than this.
    unlike_size: Factor[float] = 1.8


def doubts_between(images: pd.DataFrame, records: Mapping[str, Any]) -> dict[str, list[str]]:
    """The doubts about each such image, by its stem. The arguments are as in `tables.Tables`."""
    doubts, in_wells = defaultdict[str, list[str]](list), images.loc[[*records]].query("well != ''")
    for _, plate in in_wells.groupby("plate"):
        # Skip empty images: they are doubted anyway, and their choice of channel is arbitrary.
        stems = plate.index[plate["count"] > 0]
        traits = {stem: _traits(records[stem]["used"], plate["unit"][stem]) for stem in stems}
        for stem, doubt in _unlike_most(traits, "plate"):
            doubts[stem].append(doubt)
        for stem, doubt in _of_unlike_size(plate.loc[stems], records):
            doubts[stem].append(doubt)
    for _, well in in_wells.groupby(["plate", "well"]):
        channels = {stem: _channels(records[stem]["used"]) for stem in well.index}
        for stem, doubt in (*_unlike_most(channels, "well"), *_at_one_site(well)):
            doubts[stem].append(doubt)
    return doubts


def _traits(recipe: Mapping[str, Any], unit: str) -> dict[str, str]:
    """What a plate's images should share, as {start of a sentence: its end for this image}."""
    return {
        "It was segmented in": _channel(recipe, "channel") or "the whole image",
        "Its spots were counted in": _channel(recipe, "spot_channel") or "no channel",
        "Its colocalisation is of": _channel(recipe, "coloc_channels") or "no channels",
        "It has": f"the gate {recipe['gate']}" if recipe.get("gate") else "no gate",
        "It is": "a volume" if recipe["ndim"] == 3 else "a plane",
        "Its lengths are in": unit if is_length(unit) else "pixels",
    }


def _channel(recipe: Mapping[str, Any], setting: str) -> str:
    names = channels_named(recipe, setting)
    return names and f"channel {names}"


def channels_named(recipe: Mapping[str, Any], setting: str) -> str:
    """Such as "GFP and Cy5": the channels that one setting of a record's recipe names."""
    names = recipe.get("channel_names")
    return " and ".join(str(names[n] if names else n) for n in each_of(recipe.get(setting)))


def _channels(recipe: Mapping[str, Any]) -> dict[str, str]:
    return {"Its channels are": ", ".join(sorted(recipe.get("channel_names") or ["not named"]))}


def _unlike_most(traits: Mapping[str, dict[str, str]], whole: str) -> Iterator[tuple[str, str]]:
    for beginning in next(iter(traits.values()), ()):
        ends = {stem: own[beginning] for stem, own in traits.items()}
        usual = Counter(ends.values()).most_common(1)[0][0]
        for stem, end in ends.items():
            if end != usual:
                yield stem, f"{beginning} {end}, unlike others of its {whole} ({usual})."


def _of_unlike_size(plate: pd.DataFrame, records: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Doubt an image whose diameter was estimated, and is far from the one that most have.

    The estimate has then often settled on debris, or on the cells that a spheroid has shed.
    """
    used = {stem: records[stem]["used"] for stem in plate.index if not records[stem]["is_given"]}
    used = {stem: own for stem, own in used.items() if own["mode"] == "objects" and own["diameter"]}
    if not used:
        return
    # Lengths in pixels do not compare with those in a unit.
    unit = Counter(own["unit"] for own in used.values()).most_common(1)[0][0]
    sizes = {
        stem: own["diameter"] * conversion(own["unit"], unit)
        for stem, own in used.items()
        if is_length(own["unit"]) == is_length(unit)
    }
    usual = _usual_size(np.array([*sizes.values()]))
    for stem, size in sizes.items():
        is_a_persons = records[stem]["asked"]["diameter"] or plate["corrected"][stem]
        if not is_a_persons and max(size / usual, usual / size) > PlateNumbers.unlike_size:
            own, others = (f"{each:.3g} {unit or ''}".strip() for each in (size, usual))
            yield stem, _UNLIKE_SIZE.format(own=own, others=others)


def _usual_size(sizes: FloatArray) -> float:
    """The median of the largest group of like sizes. A tie goes to the larger: debris is small."""
    logs = np.sort(np.log(sizes))
    reach = np.log(PlateNumbers.unlike_size)
    # Each size begins a group, which ends at this many times that size.
    ends = np.searchsorted(logs, logs + reach, side="right")
    first = max(range(len(logs)), key=lambda n: (ends[n] - n, n))
    return float(np.exp(np.median(logs[first : ends[first]])))


def _at_one_site(well: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """Doubt a well that pools several files, unless their names give them different sites."""
    files = well.drop_duplicates("file")
    if len(files) > 1 and len(set(files["site"]) - {""}) < len(files):
        for stem in well.index:
            yield stem, _SAME_SITE
