"""Recognise the results in a folder that an earlier release wrote.

``about`` is always the description in a result's record, as `read_record` gives it.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_LENGTHS = ("ring_width", "spot_diameter")


def measuring_as_typed(
    about: dict[str, Any], unit_length: float, typed_channel: Any
) -> Iterator[dict[str, Any]]:
    """The ways in which a record's measuring settings may have been typed.

    A result's ``source`` used to be a fingerprint of these too, as they were typed. The record has
    lengths in the image's unit, of which ``unit_length`` make the typed one, and the spot channel
    as a number. ``typed_channel`` is how the present run names its spot channel.
    """
    recipe = about["recipe"]
    if isinstance(recipe.get("spot_channel"), list):
        # No such release counted spots in several channels.
        return
    typed = {name: recipe.get(name) for name in ("spot_height", "stains")}
    typed |= {n: float(f"{recipe[n] / unit_length:.12g}") for n in _LENGTHS if recipe.get(n)}
    spellings = [number := recipe.get("spot_channel")]
    if number is not None:
        name = recipe["channel_names"][number] if recipe.get("channel_names") else ""
        for word in filter(None, [name, *re.findall(r"[^\W_]+", name)]):
            spellings += [word, word.lower(), word.upper()]
        spellings.append(typed_channel)
    for spelling in dict.fromkeys(spellings):
        yield typed | {"spot_channel": spelling}


def is_mismeasured(about: dict[str, Any]) -> bool:
    """Before version 6 of the record, counts of spots and densities of eosin could be far off."""
    recipe = about["recipe"]
    is_affected = recipe.get("spot_channel") is not None or recipe.get("stains") == "H&E"
    return is_affected and "doubts" not in about


def is_mistimed(about: dict[str, Any], table: pd.DataFrame, times: Any, doubt: str) -> bool:
    """Before version 6 of the record, a movie was tracked as if its frames were evenly spaced.

    ``times`` are the frames' true times, if they are known, and ``doubt`` is any doubt about them.
    """
    if "doubts" in about:
        return False
    if doubt or (times is None) != ("time" not in table):
        return True
    # A clock's jitter is no reason to segment a movie again.
    return times is not None and not bool(
        (np.abs(table["time"] - times[table["t"]]) <= 0.1 * np.diff(times).min()).all()
    )
