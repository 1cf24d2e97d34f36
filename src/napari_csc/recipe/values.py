"""The kinds of value that settings have, each read as people and scripts write it."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PlainValidator
from pydantic_core import PydanticKnownError

from napari_csc.base import limits
from napari_csc.base.arrays import BoolArray
from napari_csc.recipe import masks
from napari_csc.recipe.gates import as_word, ranges_in
from napari_csc.registry import FAMILIES

_NUMBER = pydantic.TypeAdapter[int | None](pydantic.NonNegativeInt | None)
_HEIGHTS = pydantic.TypeAdapter(tuple[Annotated[float, Field(gt=0, allow_inf_nan=False)], ...])


def _mask(value: Any) -> BoolArray:
    array = masks.from_json(value) if isinstance(value, dict) else np.asarray(value)
    if array.ndim not in (2, 3) or array.dtype.kind not in "biuf":
        raise ValueError(f"a mask is a 2D or 3D boolean array, and this has shape {array.shape}")
    # A mask that a recipe already holds is read-only, and is not copied on each `replace`.
    is_ours = array.dtype == bool and array.flags.owndata and not array.flags.writeable
    array = array if is_ours else array > 0
    if not array.any():
        raise ValueError("the mask is empty; set the pixels of its shape to True")
    array.flags.writeable = False
    return array


def _prototype(value: Any) -> str | BoolArray:
    if isinstance(value, str) and value not in FAMILIES:
        raise ValueError(f'"{value}" is no built-in family; choose from {", ".join(FAMILIES)}')
    return value if isinstance(value, str) else _mask(value)


def one_of(names: Callable[[], list[str]]) -> BeforeValidator:
    """Like a `Literal` of what the registry holds at the time."""

    def checked(name: Any) -> Any:
        *first, last = map(repr, names())
        if not isinstance(name, str) or name not in names():
            raise PydanticKnownError("literal_error", {"expected": f"{', '.join(first)} or {last}"})
        return name

    return BeforeValidator(checked)


def _named(value: Any) -> Any:
    items = [value] if isinstance(value, str | np.ndarray) else value
    if isinstance(items, dict | list | tuple):
        total = sum(map(masks.stored_pixels, items.values() if isinstance(items, dict) else items))
        limits.MASK_PIXELS.require(total, "Use fewer or smaller prototypes.")
    if not isinstance(items, list | tuple):
        return value
    return {i if isinstance(i, str) else f"shape {n}": i for n, i in enumerate(items, 1)}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _several(value: Any) -> Any:
    value = _plain(value)
    return [value] if isinstance(value, int | float) else value


class TypedNumber(int):
    """A channel that was typed as digits, which may also be what an image calls one."""


class TypedNames(tuple[str, ...]):
    """Channels' names that were typed as text, and not carried over from another image."""


def _channel(value: Any) -> int | str | None:
    value = _plain(value)
    if isinstance(value, TypedNumber):
        return value
    # Digits with a leading zero, such as 001, are a name.
    if isinstance(value, str) and not re.fullmatch(r"\s*((?!0\d+\s*$)[-+]?[\d.]+)?\s*", value):
        return value.strip()
    try:
        number = _NUMBER.validate_python(value)
    except pydantic.ValidationError:
        raise ValueError(f"{value!r} is no channel; give its name, or its number from 0") from None
    return TypedNumber(number) if number is not None and isinstance(value, str) else number


def each_of(value: Any) -> tuple[Any, ...]:
    """The values of a setting that has none, one or several."""
    return () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)


def _one_or_several(values: tuple[Any, ...]) -> Any:
    return values if len(values) > 1 else values[0] if values else None


def _channels(value: Any) -> Any:
    channels = dict.fromkeys(map(_channel, each_of(_plain(value))))
    return _one_or_several(tuple(channel for channel in channels if channel is not None))


def _pair(value: Any) -> Any:
    channels = _channels(_listed(value))
    if channels is not None and len(each_of(channels)) != 2:
        raise ValueError('give two different channels, such as ["GFP", "Cy5"]')
    return channels


def _heights(value: Any) -> Any:
    try:
        return _one_or_several(_HEIGHTS.validate_python(each_of(_plain(value))))
    except pydantic.ValidationError:
        raise ValueError("give a number above 0, or one for each channel of spots") from None


def _listed(value: Any) -> Any:
    return [word.strip() for word in value.split(",")] if isinstance(value, str) else value


def _names(value: Any) -> tuple[str, ...]:
    is_typed = isinstance(value, str | TypedNames)
    if not isinstance(value := _listed(_plain(value)), list | tuple):
        raise ValueError('give a list, such as ["DAPI", "GFP"]')
    names = tuple(map(str, value))
    if len(set(map(as_word, names)) - {""}) < len(names):
        raise ValueError("give each channel a name of its own, with letters or digits")
    return TypedNames(names) if is_typed else names


def _exports(value: Any) -> Any:
    value = _listed(value or ())
    return (
        sorted({str(kind).lower() for kind in value}) if isinstance(value, list | tuple) else value
    )


def _gate(text: str) -> str:
    ranges_in(text)
    return text.strip()


def _stored(value: Any) -> Any:
    return masks.to_json(value) if isinstance(value, np.ndarray) else value


Mask = Annotated[Any, PlainValidator(_mask), PlainSerializer(_stored, when_used="json")]
Prototype = Annotated[Any, PlainValidator(_prototype), PlainSerializer(_stored, when_used="json")]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_several), Field(min_length=1)]
Positives = Annotated[tuple[Positive, ...], BeforeValidator(_several), Field(min_length=1)]
Points = Annotated[tuple[Numbers, ...], BeforeValidator(_plain)]
Levels = Annotated[tuple[Numbers, Numbers] | None, BeforeValidator(_plain)]
Prototypes = Annotated[dict[str, Prototype], BeforeValidator(_named)]
# A name becomes a number as soon as the image is known. See `napari_csc.recipe.channels`.
Channel = Annotated[Any, PlainValidator(_channel)]
Channels = Annotated[Any, PlainValidator(_channels)]
ChannelPair = Annotated[Any, PlainValidator(_pair)]
Heights = Annotated[Any, PlainValidator(_heights)]
Pair = Annotated[tuple[float, ...], BeforeValidator(_several), Field(min_length=2, max_length=2)]
Names = Annotated[tuple[str, ...], PlainValidator(_names), PlainSerializer(list, when_used="json")]
Exports = Annotated[tuple[Literal["geojson", "ome-zarr"], ...], BeforeValidator(_exports)]
GateText = Annotated[str, AfterValidator(_gate)]
