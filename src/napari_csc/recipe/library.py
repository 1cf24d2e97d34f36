"""A recipe's prototypes: their families, and adding more. Its masks share one pixel size."""

from collections.abc import Iterable

import numpy as np
from skimage.transform import rescale

from napari_csc.base.arrays import FloatArray
from napari_csc.base.errors import InputError
from napari_csc.recipe.settings import Recipe
from napari_csc.recipe.units import PIXELS, conversion
from napari_csc.shapes import Family, built_in, from_mask


def make_families(recipe: Recipe, pixel: FloatArray, diameter: float) -> tuple[Family, ...]:
    """The built-in families get the ``diameter``; masks have the size that they were drawn at."""
    families, ndim = [], len(pixel)
    spacing = pixel if recipe.prototype_spacing is None else np.array(recipe.prototype_spacing)
    for name, shape in recipe.prototypes.items():
        if isinstance(shape, str):
            families.append(built_in(name, shape, diameter, ndim))
        elif shape.ndim == ndim and len(spacing) in (1, ndim):
            families.append(from_mask(name, shape, np.broadcast_to(spacing, ndim)))
        else:
            raise InputError(
                f'The prototype "{name}" is {shape.ndim}D with {len(spacing)} pixel sizes, and the '
                f"image is {ndim}D. Use a {ndim}D mask, or a built-in family."
            )
    return tuple(families)


def with_family(recipe: Recipe, family: str) -> Recipe:
    """The recipe with a family in the place of "auto"."""
    if not leaves_family_open(recipe):
        return recipe
    prototypes = {
        family if name == "auto" else name: family if _is_auto(shape) else shape
        for name, shape in recipe.prototypes.items()
    }
    return recipe.replace(prototypes=prototypes)


def leaves_family_open(recipe: Recipe) -> bool:
    return any(map(_is_auto, recipe.prototypes.values()))


def _is_auto(shape: object) -> bool:
    return isinstance(shape, str) and shape == "auto"


def with_prototypes(recipe: Recipe, library: Recipe, keep: bool = True) -> Recipe:
    """The recipe with the library's prototypes, after its own if ``keep``."""
    prototypes = dict(recipe.prototypes) if keep else {}
    own = recipe.prototype_spacing if any(map(np.ndim, prototypes.values())) else None
    physical = library.prototype_spacing is not None and library.unit != PIXELS
    unit = library.unit if physical and recipe.unit is None else recipe.unit
    spacing = library.prototype_spacing if physical and unit != PIXELS else None
    spacing = spacing and tuple(step * conversion(library.unit, unit) for step in spacing)
    for name, shape in library.prototypes.items():
        is_mask = not isinstance(shape, str)
        if is_mask and own and spacing and len(own) == len(spacing) and own != spacing:
            shape = rescale(shape.astype(float), np.divide(spacing, own), order=1) > 0.5
        prototypes[unused_name(name, prototypes)] = shape
    return recipe.replace(prototypes=prototypes, prototype_spacing=own or spacing, unit=unit)


def unused_name(name: str, taken: Iterable[str]) -> str:
    names = set(taken)
    candidates = (name if n == 1 else f"{name} {n}" for n in range(1, len(names) + 2))
    return next(candidate for candidate in candidates if candidate not in names)


def has_masks(recipe: Recipe) -> bool:
    """Whether a prototype was drawn or loaded, and so has a size of its own."""
    return any(not isinstance(shape, str) for shape in recipe.prototypes.values())
