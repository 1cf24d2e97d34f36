"""Channels by name: in a recipe's settings, and in the table's columns."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

from napari_csc.base.errors import InputError
from napari_csc.recipe.gates import as_word
from napari_csc.recipe.settings import Recipe
from napari_csc.recipe.titles import counted
from napari_csc.recipe.values import TypedNames, TypedNumber, each_of

CHANNELS = ("channel", "nuclear_channel", "spot_channel", "coloc_channels")
# As instruments number their channels. A wavelength, such as 488, is a name.
_NUMBERED = re.compile(r"(w|ch?|d|channel)[ :_]?[\d:]+|0*\d{1,2}", re.IGNORECASE)


def with_names(recipe: Recipe, own: Sequence[str], count: int) -> Recipe:
    """The recipe for an image with ``count`` channels and these ``own`` names for them.

    It has the names that hold for this image, and each channel as a number.
    """
    return with_numbers(recipe, _names_that_hold(recipe, own, count), count, own)


def with_numbers(
    recipe: Recipe, names: tuple[str, ...], count: int, own: Sequence[str] = ()
) -> Recipe:
    """The recipe with these channel ``names``, and each chosen channel as a number.

    A channel may also be chosen by the image's ``own`` name for it. If the recipe's number came
    with a name, and that name is now in another place, the name decides.
    """
    given, numbers = recipe.channel_names or (), dict[str, Any]()

    def number(setting: str, channel: Any) -> Any:
        if isinstance(channel, TypedNumber):
            _require_one_meaning(setting, channel, names)
        if isinstance(channel, int) and channel < len(given) and given[channel] in names:
            channel = given[channel]
        # A name such as 488 is typed as a number.
        if isinstance(channel, str) or (str(channel) in names and channel >= count):
            channel = _number_of(str(channel), names, own, count)
        return channel

    for setting in CHANNELS:
        value = getattr(recipe, setting)
        each = tuple(number(setting, channel) for channel in each_of(value))
        if len(set(each)) < len(each):
            raise InputError(f"{setting} names one channel twice. Give different ones.")
        numbers[setting] = each[0] if len(each) == 1 else each or None
    changes = numbers | {"channel_names": names or None}
    is_same = all(getattr(recipe, name) == value for name, value in changes.items())
    return recipe if is_same else recipe.replace(**changes)


def chosen_channels(recipe: Recipe) -> list[Any]:
    """Every channel that a setting names."""
    return [channel for setting in CHANNELS for channel in each_of(getattr(recipe, setting))]


def _names_that_hold(recipe: Recipe, own: Sequence[str], count: int) -> tuple[str, ...]:
    """The channel names to use. Names that the user typed are used, or raise if they cannot fit.

    A stored recipe's names came from another image, and yield to any but numbered ``own`` names.
    """
    given = recipe.channel_names or ()
    own = tuple(own) if len(set(map(as_word, own)) - {""}) == len(own) == count > 1 else ()
    is_moved = any(name in own and own.index(name) != n for n, name in enumerate(given))
    said, actual = ", ".join(given), ", ".join(own)
    if isinstance(given, TypedNames):
        if len(given) != count:
            raise InputError(
                f"channel_names has {counted(len(given), 'name')} ({said}), and the image has "
                f"{counted(count, 'channel')}. Give one for each, or check the axes."
            )
        if is_moved:
            raise InputError(
                f"channel_names is {said}, but the image has them in the order {actual}. "
                "Leave out channel_names: each channel is found by its name."
            )
        return given
    if is_moved and _has_learned_their_order(recipe):
        raise InputError(
            f"The recipe was taught on the channels {said} together, and the image has {actual}. "
            "Put them in that order, or teach a recipe on images like this one."
        )
    is_unnamed = all(map(_NUMBERED.fullmatch, own)) and not set(given) & set(own)
    names = given if is_unnamed and len(given) == count else own
    # The user did not choose the names in a result's recipe or a taught one, so do not warn.
    if set(given) - set(names) and not (recipe.made_on or recipe.lesson):
        has = f"its own, {actual}" if own else counted(count, "channel")
        warnings.warn(f"Left out the channel_names {said}: the image has {has}.", stacklevel=3)
    return names


def _has_learned_their_order(recipe: Recipe) -> bool:
    if (lesson := recipe.lesson) is None:
        return False
    sees_several = lesson.tuning is not None and len(lesson.tuning.channels) > 1
    return sees_several or bool(lesson.refused.size or lesson.overrides.picture)


def _require_one_meaning(setting: str, number: int, names: tuple[str, ...]) -> None:
    if number < len(names) and str(number) in names and names[number] != str(number):
        raise InputError(
            f"{setting} {number} could be the channel that is named {number}, or the one with that "
            f"number from 0, which is named {names[number]}. Give a plain integer: "
            f"--set {setting}={names.index(str(number))} for the first, or "
            f"--set {setting}={number} for the second."
        )


def without_names(recipe: Recipe) -> Recipe:
    """The recipe with no channel names, to find an image's axes without a warning about them."""
    named = [s for s in CHANNELS if any(isinstance(c, str) for c in each_of(getattr(recipe, s)))]
    return recipe.replace(channel_names=None, **dict.fromkeys(named))


def order_like(first: Recipe, other: Recipe, count: int) -> list[int]:
    """The ``other`` image's ``count`` channels, each where the ``first`` has the same one.

    Both recipes are `with_names`. Channels that nothing matches fill the places left, in order.
    """
    names = [as_word(name).casefold() for name in other.channel_names or ()]
    wanted = [as_word(name).casefold() for name in first.channel_names or ()]
    pairs = [(place, names.index(name)) for place, name in enumerate(wanted) if name in names]
    # "DAPI" may have been found in "UV - DAPI".
    for setting in CHANNELS:
        pairs += zip(*(each_of(getattr(own, setting)) for own in (first, other)), strict=False)
    placed = dict[int, int]()
    for place, channel in pairs:
        is_free = place in range(count) and place not in placed
        if is_free and channel not in placed.values():
            placed[place] = channel
    rest = (channel for channel in range(count) if channel not in placed.values())
    return [placed[place] if place in placed else next(rest) for place in range(count)]


def column_endings(recipe: Recipe, count: int) -> list[str]:
    """What follows "mean" in the name of each channel's column."""
    names = recipe.channel_names or ()
    if len(names) == count:
        return [f"_{as_word(name)}" for name in names]
    return [f"_{n}" for n in range(count)] if count > 1 else [""]


def _number_of(name: str, names: Sequence[str], own: Sequence[str], count: int) -> int:
    """The number of the channel with this name in any case, or of the only one that contains it."""
    wanted = as_word(name).casefold()
    for some in (names, own):
        if name in some:
            return some.index(name)
        words = [as_word(each).casefold() for each in some]
        found = [n for n, word in enumerate(words) if word == wanted]
        found = found or [n for n, word in enumerate(words) if f"_{wanted}_" in f"_{word}_"]
        if len(found) == 1:
            return found[0]
    # Digits such as 01 are a number, if no channel's name has a digit.
    if name.isdecimal() and not any(character.isdecimal() for character in "".join(own or names)):
        return int(name)
    advice = f"The image's {count} have no names. Give its number, from 0, or channel_names."
    if names or own:
        advice = f"The image has {', '.join(names or own)}."
    raise InputError(f'There is no one channel "{name}". {advice}')
