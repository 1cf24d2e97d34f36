"""Channels by name: in a recipe's settings, and in the table's columns."""

import re
from collections.abc import Sequence

from napari_csc.base.errors import InputError
from napari_csc.recipe.settings import Recipe
from napari_csc.recipe.values import as_word

CHANNELS = ("channel", "nuclear_channel", "spot_channel")
# As instruments number their channels.
_NUMBERED = re.compile(r"(w|ch?|d|channel)[ :_]?[\d:]+", re.IGNORECASE)


def with_names(recipe: Recipe, own: Sequence[str], count: int) -> Recipe:
    """The recipe for an image with ``count`` channels, with each channel as a number.

    The image's ``own`` names hold, unless they are mere numbers. A channel that the recipe has
    under another number than the image is found by its name.
    """
    given = recipe.channel_names or ()
    is_named = len(set(map(as_word, own)) - {""}) == len(own) == count > 1
    if not is_named or all(map(_NUMBERED.fullmatch, own)):
        names = given if len(given) == count else tuple(own) * is_named
    else:
        names = tuple(own)
    numbers = {}
    for setting in CHANNELS:
        channel = getattr(recipe, setting)
        if isinstance(channel, int) and channel < len(given) and given[channel] in names:
            channel = given[channel]
        # A name such as 488 is typed as a number.
        if isinstance(channel, str) or (str(channel) in names and channel >= count):
            channel = _number_of(str(channel), names or own, count)
        numbers[setting] = channel
    changes = numbers | {"channel_names": names or None}
    is_same = all(getattr(recipe, name) == value for name, value in changes.items())
    return recipe if is_same else recipe.replace(**changes)


def column_endings(recipe: Recipe, count: int) -> list[str]:
    """What follows "mean" in the name of each channel's column."""
    names = recipe.channel_names or ()
    if len(names) == count:
        return [f"_{as_word(name)}" for name in names]
    return [f"_{n}" for n in range(count)] if count > 1 else [""]


def _number_of(name: str, names: Sequence[str], count: int) -> int:
    """That of the channel with this name, in any case; or of the only one whose name has it."""
    if name in names:
        return names.index(name)
    wanted, words = as_word(name).casefold(), [as_word(each).casefold() for each in names]
    found = [n for n, word in enumerate(words) if word == wanted]
    found = found or [n for n, word in enumerate(words) if f"_{wanted}_" in f"_{word}_"]
    if len(found) == 1:
        return found[0]
    raise InputError(
        f'There is no one channel "{name}". '
        + (
            f"The image has {', '.join(names)}."
            if names
            else f"The image's {count} have no names. Give its number, from 0, or channel_names."
        )
    )
