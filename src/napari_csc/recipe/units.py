"""Units of length and of time, and a recipe's lengths in an image's calibration."""

import re

from napari_csc.base.errors import InputError
from napari_csc.recipe.settings import Recipe

PIXELS = "px"
_SIZES = ("diameter", "min_diameter", "max_diameter", "expand", "ring_width", "spot_diameter")
_MICROMETRES = {"Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
_SPELLINGS = {
    "Å": ("å", "angstrom"),
    "nm": ("nanometer", "nanometre"),
    "µm": ("um", "μm", "micron", "micrometer", "micrometre"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "m": ("meter", "metre"),
    "inch": ("in", "inche"),
    PIXELS: ("pixel", "", "dimensionles"),
}
# Each unit of time by the name that OME-Zarr gives it: its seconds, and its other spellings.
_TIMES: dict[str, tuple[float, *tuple[str, ...]]] = {
    "nanosecond": (1e-9, "ns", "nsec"),
    "microsecond": (1e-6, "µs", "μs", "us", "µsec", "usec"),
    "millisecond": (1e-3, "ms", "msec"),
    "second": (1.0, "s", "sec"),
    "minute": (60.0, "min"),
    "hour": (3600.0, "h", "hr"),
    "day": (86400.0, "d"),
}


def _unescaped(text: str) -> str:
    """ImageJ writes µ as the six characters \\u00B5."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), text).strip()


def unit_name(text: str) -> str:
    """The usual spelling of a unit of length."""
    text = _unescaped(text)
    word = text.lower().removesuffix("s")
    return next((name for name, others in _SPELLINGS.items() if word in (name, *others)), text)


def time_unit_name(text: str | None) -> str | None:
    """The full name of a unit of time, or None if it is none."""
    word = _unescaped(text or "").lower()
    words = {word, word.removesuffix("s")}
    return next((name for name, row in _TIMES.items() if words & {name, *row[1:]}), None)


def seconds_in(unit: str | None) -> float | None:
    return _TIMES[name][0] if (name := time_unit_name(unit)) else None


def time_conversion(source: str | None, target: str | None) -> float | None:
    """How many of the target unit make one of the source, if that is known."""
    if source == target:
        return 1.0
    one, other = seconds_in(source), seconds_in(target)
    return one / other if one and other else None


def conversion(source: str | None, target: str | None) -> float:
    """How many of the target unit make one of the source; 1 if either is not known."""
    lengths = [_MICROMETRES.get(unit_name(unit or "")) for unit in (source, target)]
    return lengths[0] / lengths[1] if lengths[0] and lengths[1] else 1.0


def is_length(unit: str | None) -> bool:
    return unit is not None and unit_name(unit) in _MICROMETRES


def has_lengths(recipe: Recipe) -> bool:
    names = ("stride", "forbid", "require", "spacing", "prototype_spacing")
    return any(getattr(recipe, name) for name in (*_SIZES, *names))


def in_pixels(diameter: float, pixel: float, unit: str | None) -> str:
    """A sentence for a user who gave a diameter in a unit, but may have meant pixels."""
    return (
        f"The diameter, {diameter:g} {unit}, is {diameter / pixel:.3g} px. "
        'If you meant pixels, pass --unit px, or unit="px".'
    )


def _uncalibrated(recipe: Recipe) -> Recipe:
    """The recipe for an image with no pixel size. Lengths in a physical unit are refused."""
    if recipe.spacing is not None or not is_length(recipe.unit):
        return recipe
    if has_lengths(recipe.replace(prototype_spacing=None)):
        raise InputError(
            f"The lengths are in {unit_name(recipe.unit or '')}, but the image has no pixel size. "
            "Give that with --spacing or as the layer's scale, or give lengths with --unit px."
        )
    return recipe.replace(unit=PIXELS)


def scaled_sizes(recipe: Recipe, factor: float) -> Recipe:
    """With every diameter and width multiplied by a factor."""
    return recipe.replace(**{n: size * factor for n in _SIZES if (size := getattr(recipe, n))})


def calibrated(recipe: Recipe, spacing: tuple[float, ...] | None, unit: str | None) -> Recipe:
    """The recipe for an image of this pixel size. Lengths that it gives in another unit keep
    their meaning; those with no unit are taken to be in the image's.
    """
    if spacing is None:
        return _uncalibrated(recipe)
    is_in_pixels = recipe.unit is not None and unit_name(recipe.unit) == PIXELS
    factor = spacing[-1] if is_in_pixels else conversion(recipe.unit, unit)

    def scaled(lengths: tuple[float, ...] | None) -> list[float] | None:
        return None if lengths is None else [length * factor for length in lengths]

    def points(rows: tuple[tuple[float, ...], ...]) -> list[list[float]]:
        # A time comes first, and is no length. Points in pixels count planes along z.
        steps = spacing if is_in_pixels and recipe.spacing is None else [factor] * len(spacing)
        return [
            [v * s for v, s in zip(row[::-1], [*steps[::-1], 1, 1], strict=False)][::-1]
            for row in rows
        ]

    # Masks were drawn on the pixels of the image that the recipe was made for.
    drawn = any(not isinstance(shape, str) for shape in recipe.prototypes.values())
    drawn_on = recipe.prototype_spacing or (recipe.spacing if drawn else None)
    copy = recipe.made_on and dict(recipe.made_on)
    return scaled_sizes(recipe, factor).replace(
        stride=scaled(recipe.stride),
        prototype_spacing=scaled(drawn_on),
        forbid=points(recipe.forbid),
        require=points(recipe.require),
        made_on=copy and copy | {name: points(copy[name]) for name in ("forbid", "require")},
        spacing=spacing,
        unit=unit,
    )
